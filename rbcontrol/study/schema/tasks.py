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


class OneDesign(Judged):
    baselines: list[Annotated[str, word(ALL_BASELINES)]] = Field(
        default=[*USUAL_BASELINES, "passive"]
    )


class Analyze(OneDesign):
    """Estimate and verify the failure probability of the given controller."""

    kind: Literal["analyze"]


class ReductionSection(Section):
    """A smaller model to search on. Results are of the full one."""

    states: Whole
    method: Annotated[str, word(REDUCTIONS)] = "balanced"

    def build(self) -> Reduction:
        return Reduction(self.states, self.method)


class Optimize(OneDesign):
    """Find the gains or weight, and any numbers in `tune`, that make failure least likely."""

    kind: Literal["optimize"]
    tune: Tune | None = None
    max_effort: Force | None = Field(None, gt=0)
    reduction: ReductionSection | None = None
    target_probability: Ratio | None = Field(None, gt=0, lt=1)
    front_points: Whole | None = Field(None, ge=2, le=200)
    choose: Whole | None = Field(None, ge=1)

    def build(self) -> None:
        aims = (self.target_probability, self.front_points, self.choose, self.tune)
        if sum(each is not None for each in aims) > 1:
            raise InputError(
                "Give at most one of target_probability, front_points, choose and tune."
            )
        if self.target_probability is not None and self.max_effort is not None:
            raise InputError("max_effort has no effect beside target_probability. Leave it out.")


class Compare(Judged):
    """Compare the [[layouts]], each with its given controller or its own tuned one."""

    kind: Literal["compare"]
    equal_effort: Force | None = Field(None, gt=0)


class Sweep(Section):
    """Vary values of this study by dotted path, as a grid or a Latin hypercube."""

    kind: Literal["sweep"]
    vary: Annotated[dict[str, Any], BeforeValidator(by_path)]
    latin_hypercube: Whole | None = Field(None, ge=2, le=MOST_POINTS)
    retune: Switch | None = None
    max_effort: Force | None = Field(None, gt=0)
    verify: Switch = False
    margins: Switch | None = None


TaskSection = Annotated[Analyze | Optimize | Compare | Sweep, BY_KIND, ANY_CASE]
