"""[[limits]], [reliability] and [verification]"""

from typing import Annotated

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.design.criteria import Criterion, PeakCriterion
from rbcontrol.design.samplers import Sampling
from rbcontrol.models.limits import Limit
from rbcontrol.reliability.crossing_rates import CORRECTIONS
from rbcontrol.reliability.first_passage import BARRIERS, STARTS
from rbcontrol.study.schema.base import (
    Bare,
    Direction,
    PlanPoint,
    Ratio,
    ResponseKind,
    Section,
    Switch,
    Time,
    Whole,
    context_of,
    response_dimension,
    word,
)


def _threshold(value: object, info: ValidationInfo) -> float:
    if "response" not in info.data:
        return 1.0  # the response has its own error
    dimension = response_dimension(info.data["response"], info.data.get("direction"))
    return context_of(info).units.convert(value, dimension)


class LimitSection(Section):
    """A threshold on a response, at the given stories or numbers, or everywhere."""

    response: ResponseKind
    stories: list[Whole] | None = None
    numbers: list[Whole] | None = None
    direction: Direction | None = None
    points: list[PlanPoint] | None = None
    threshold: (
        Annotated[float, BeforeValidator(_threshold, json_schema_input_type=float | str)] | None
    ) = None
    rms_multiple: Bare | None = None
    barrier: Annotated[str, word(BARRIERS)] = "double"

    def build(self) -> Limit:
        return Limit(**dict(self))


class Reliability(Section):
    """What counts as failure, and how its probability is estimated."""

    duration: Time
    correction: Annotated[str, word(CORRECTIONS)] = "energy"
    weighted: Switch = True
    start: Annotated[str, word(STARTS)] = "stationary"

    def build(self, limits: tuple[Limit, ...] = ()) -> Criterion:
        return PeakCriterion(limits, **dict(self))


class Verification(Section):
    """The independent check by sampling."""

    method: Annotated[str, word(("auto", "isee", "none"))] = "auto"
    samples: Whole | None = None
    target_cov: Ratio = 0.05
    budget: Whole | None = None
    dt: Time | None = None

    def build(self) -> Sampling | None:
        return None if self.method == "none" else Sampling(**dict(self))
