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

MOST_POINTS = 1_000_000
RANGE_KEYS = ("from", "to", "points", "scale")


def _by_path(vary: Any, prefix: str = "") -> Any:
    """TOML turns a dotted key without quotes into nested tables. This undoes that."""
    if not isinstance(vary, dict):
        return vary
    flat: dict[str, Any] = {}
    for key, values in vary.items():
        if isinstance(values, dict) and not set(values) & set(RANGE_KEYS):
            flat |= _by_path(values, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = values.tolist() if hasattr(values, "tolist") else values
    return flat


class Judged(Section):
    sensitivities: Switch = False


class OneDesign(Judged):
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


class Compare(Judged):
    """Compare the [[layouts]], each with its given controller or its own tuned one."""

    kind: Literal["compare"]
    equal_effort: Force | None = Field(None, gt=0)


class Sweep(Section):
    """Vary values of this study by dotted path, as a grid or a Latin hypercube."""

    kind: Literal["sweep"]
    vary: Annotated[dict[str, Any], BeforeValidator(_by_path)]
    latin_hypercube: Whole | None = Field(None, ge=2, le=MOST_POINTS)
    retune: Switch | None = None
    max_effort: Force | None = Field(None, gt=0)
    verify: Switch = False
    margins: Switch | None = None


TaskSection = Annotated[Analyze | Optimize | Compare | Sweep, BY_KIND, ANY_CASE]
