"""[[limits]], [[uncertain]], [reliability] and [verification]"""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.assessment.samplers import SAMPLERS, Sampling
from rbcontrol.errors import InputError
from rbcontrol.loops.limits import Limit
from rbcontrol.models.responses import response_dimension
from rbcontrol.models.uncertain import DISTRIBUTIONS, Uncertain
from rbcontrol.reliability.passage.crossing_rates import CORRECTIONS
from rbcontrol.reliability.passage.first_passage import BARRIERS, STARTS
from rbcontrol.study.schema.base import (
    Bare,
    Context,
    Direction,
    PlanPoint,
    Ratio,
    ResponseKind,
    Section,
    Switch,
    Time,
    Whole,
    context_of,
    word,
)


def _threshold(value: object, info: ValidationInfo) -> float | list[float]:
    if "response" not in info.data:
        return 1.0  # the response has its own error
    dimension = response_dimension(info.data["response"], info.data.get("direction"))
    if isinstance(value, list):
        return [context_of(info).units.convert(each, dimension) for each in value]
    return context_of(info).units.convert(value, dimension)


Threshold = Annotated[
    float | list[float],
    BeforeValidator(_threshold, json_schema_input_type=float | str | list[float | str]),
]


class LimitSection(Section):
    """A threshold on a response, at the given stories or numbers, or everywhere."""

    response: ResponseKind
    stories: list[Whole] | None = None
    numbers: list[Whole] | None = None
    direction: Direction | None = None
    points: list[PlanPoint] | None = None
    threshold: Threshold | None = None
    rms_multiple: Bare | None = None
    barrier: Annotated[str, word(BARRIERS)] = "double"

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """A drift in per cent is a drift ratio."""
        given = data.get("threshold")
        values = given if isinstance(given, list) else [given]
        is_percent = any(str(value).strip().endswith("%") for value in values)
        response = str(data.get("response")).strip().lower()
        if is_percent and response in ("drift", "residual-drift"):
            return data | {"response": f"{response}-ratio"}
        return data

    def build(self) -> Limit:
        return Limit(**self.model_dump())


class UncertainSection(Section):
    """Every number at a dotted path, times a random factor with mean 1."""

    parameter: str
    cov: Ratio
    distribution: Annotated[str, word(DISTRIBUTIONS)] = "normal"
    correlation: Ratio = 0.0

    def build(self) -> Uncertain:
        return Uncertain(**self.model_dump())


class Sampled(Section):
    samples: Whole | None = None
    target_cov: Ratio | None = None
    budget: Whole | None = None
    dt: Time | None = None

    def sampling(self, method: str, usual_cov: float) -> Sampling:
        """`samples` alone means just that many."""
        fixed = self.samples is not None and self.budget is None
        target = self.target_cov if self.target_cov is not None or fixed else usual_cov
        return Sampling(method, self.samples, target, self.budget, self.dt)

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} has no effect {reason}. Leave it out.")


class Reliability(Sampled):
    """What counts as failure, and how its probability is estimated."""

    criterion: Annotated[str, word(("peak", "rms"))] = "peak"
    method: Annotated[str, word(("auto", "outcrossing", *SAMPLERS))] = "auto"
    duration: Time | None = None
    annual_rate: Bare | None = None
    max_rate: Bare | None = None
    correction: Annotated[str, word(CORRECTIONS)] = "energy"
    weighted: Switch = True
    start: Annotated[str, word(STARTS)] | None = None
    peak_factor: Bare = 3.0

    def build(self, limits: tuple[Limit, ...] = ()) -> Criterion:
        if self.criterion == "rms":
            self.refuse(("duration", "correction", "weighted", "start", "dt"), "on RMS limits")
            sampling = self.sampling(self.method, 0.1)
            return RmsCriterion(limits, sampling=sampling, peak_factor=self.peak_factor)
        self.refuse(["peak_factor"], "unless criterion is 'rms'")
        if self.duration is None:
            raise InputError("duration is required, but is missing.")
        options = self.model_dump(include={"correction", "weighted", "start"})
        if self.method in ("auto", "outcrossing"):
            self.refuse(Sampled.model_fields, "unless method names a sampler")
            options["method"] = self.method
        else:
            options["sampling"] = self.sampling(self.method, 0.05)
        return PeakCriterion(limits, self.duration, **options)


class Verification(Sampled):
    """The independent check by sampling."""

    method: Annotated[str, word(("auto", "none", *SAMPLERS))] = "auto"

    def build(self) -> Sampling | None:
        if self.method == "none":
            self.refuse(Sampled.model_fields, "with method 'none'")
            return None
        return self.sampling(self.method, 0.05)
