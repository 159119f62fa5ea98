"""[task]"""

from typing import Annotated, Literal

from pydantic import Field

from rbcontrol.design.optimizer import ALL_BASELINES, USUAL_BASELINES
from rbcontrol.errors import InputError
from rbcontrol.models.reduction import REDUCTIONS, Reduction
from rbcontrol.study.schema.base import ANY_CASE, BY_KIND, Force, Ratio, Section, Whole, word


class OneDesign(Section):
    baselines: list[Annotated[str, word(ALL_BASELINES)]] = Field(default=list(USUAL_BASELINES))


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
    """Find the gains, or the regulator's weight, that make failure least likely."""

    kind: Literal["optimize"]
    max_effort: Force | None = Field(None, gt=0)
    reduction: ReductionSection | None = None
    target_probability: Ratio | None = Field(None, gt=0, lt=1)
    front_points: Whole | None = Field(None, ge=2, le=200)
    choose: Whole | None = Field(None, ge=1)

    def build(self) -> None:
        if (
            sum(
                each is not None
                for each in (self.target_probability, self.front_points, self.choose)
            )
            > 1
        ):
            raise InputError("Give at most one of target_probability, front_points and choose.")
        if self.target_probability is not None and self.max_effort is not None:
            raise InputError("max_effort has no effect beside target_probability. Leave it out.")


class Compare(Section):
    """Compare the [[layouts]], each with its given controller or its own tuned one."""

    kind: Literal["compare"]
    equal_effort: Force | None = Field(None, gt=0)


TaskSection = Annotated[Analyze | Optimize | Compare, BY_KIND, ANY_CASE]
