"""[task]"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rbcontrol.design.judging import ALL_BASELINES, USUAL_BASELINES
from rbcontrol.errors import InputError
from rbcontrol.loops.reduction import REDUCTIONS, Reduction
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Force,
    Ratio,
    Section,
    Switch,
    Whole,
    word,
)
from rbcontrol.study.schema.tuning import Tune, by_path

MOST_POINTS = 1_000_000


class Judged(Section):
    sensitivities: Switch = False
    """Whether the report ranks the parameters by their effect on the probability."""


class OneDesign(Judged):
    baselines: list[Annotated[str, word(ALL_BASELINES)]] = Field(
        default=[*USUAL_BASELINES, "passive"]
    )
    """The designs to compare with. `no-control` keeps any dampers, and the bare building is then
    added. For semi-active devices it gives three baselines: off, on, and the best fixed setting.
    `lqr-or-lqg` is the best-tuned regulator on the same sensors, and `passive` is the best dampers
    in the actuators' places.
    """


class Analyze(OneDesign):
    """Estimate and verify the failure probability of the given controller."""

    kind: Literal["analyze"]


class ReductionSection(Section):
    """A smaller model to search on. Results are of the full one."""

    states: Whole
    """The number of the structure's states to keep, which is two for each mode."""
    method: Annotated[str, word(REDUCTIONS)] = "balanced"
    """`modal` keeps the lowest modes. `balanced` keeps the states that the shaking and the
    actuators excite most, and that the limits and sensors see most.
    """

    def build(self) -> Reduction:
        return Reduction(self.states, self.method)


class Optimize(OneDesign):
    """Find the gains, or a regulator's weight, that make failure least likely.

    Give at most one of `tune`, `target_probability`, `front_points` and `choose`.
    """

    kind: Literal["optimize"]
    tune: Tune | None = None
    """Model parameters to tune as well. Each dotted path has a range with `from` and `to`, and
    optionally a `total` that fixes the sum of its numbers.
    """
    max_effort: Force | None = Field(None, gt=0)
    """A cap on the control effort, which is the root of the sum of the actuators' mean-square
    forces.
    """
    reduction: ReductionSection | Literal[False] | None = None
    """A smaller model to search on. All results are still those of the full model. A structure of
    more than 60 states gets one by default, and `false` keeps every state.
    """
    target_probability: Ratio | None = Field(None, gt=0, lt=1)
    """Find the least limit on actuator force that meets this failure probability."""
    front_points: Whole | None = Field(None, ge=2, le=200)
    """Trace the Pareto front of probability against effort, with this many designs."""
    choose: Whole | None = Field(None, ge=1)
    """Keep only this many of the actuators, in the best places."""

    def build(self) -> None:
        aims = (self.target_probability, self.front_points, self.choose, self.tune)
        if sum(each is not None for each in aims) > 1:
            raise InputError(
                "Give at most one of target_probability, front_points, choose and tune."
            )
        if self.target_probability is not None and self.max_effort is not None:
            raise InputError("max_effort has no effect beside target_probability. Leave it out.")


class Compare(Judged):
    """Rank the `[[layouts]]`, each with the controller that it gives or with a tuned one."""

    kind: Literal["compare"]
    equal_effort: Force | None = Field(None, gt=0)
    """Tune every layout for this control effort, so that all work equally hard."""


class Sweep(Section):
    """Run the study at many values of its keys."""

    kind: Literal["sweep"]
    vary: Annotated[dict[str, Any], BeforeValidator(by_path)]
    """The values for each dotted path. Give a list, or a range with `from`, `to`, `points` and
    optionally `scale = "log"`.
    """
    latin_hypercube: Whole | None = Field(None, ge=2, le=MOST_POINTS)
    """Draw a Latin hypercube of this many points, in place of the full grid. Ranges then have no
    `points`.
    """
    retune: Switch | None = None
    """Whether the controller is tuned again at each point. By default it is tuned only if it has no
    gains or weight.
    """
    max_effort: Force | None = Field(None, gt=0)
    """A cap on the control effort at each point that is tuned."""
    verify: Switch = False
    """Whether each point is also verified by sampling."""
    margins: Switch | None = None
    """Whether the table has the stability margins. By default it does, except in a sweep of
    approximations with over 1,000 different loops.
    """


TaskSection = Annotated[Analyze | Optimize | Compare | Sweep, BY_KIND, ANY_CASE]
