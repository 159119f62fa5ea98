"""[[limits]], [[uncertain]], [reliability] and [verification]"""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.assessment.samplers import SAMPLERS, Sampling
from rbcontrol.errors import InputError
from rbcontrol.files.units import is_per_cent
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
    as_list,
    context_of,
    word,
)
from rbcontrol.study.schema.descriptions import Unit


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
    Unit("the response's unit"),
]


class LimitSection(Section):
    """A threshold on a response. It applies everywhere, unless `stories` or `numbers` is given."""

    response: ResponseKind
    """The quantity that is limited. These are picked by `stories`:

    - `displacement` and `velocity` are a floor's, relative to the ground.
    - `acceleration` is a floor's absolute acceleration.
    - `drift` is a story's deformation as a length, and `drift-velocity` is its rate.
    - `drift-ratio` is the drift over the story's height.
    - `ductility` is a yielding story's drift over its yield drift.
    - `residual-drift` and `residual-drift-ratio` are what a yielding story keeps ten periods after
      the shaking, with no force on it.
    - `story-shear` is the inertia force of everything above a story, whatever carries it.
      `base-shear` is that of the whole building, and needs no story.

    These are picked by `numbers`:

    - `actuator-force` and `stroke` are an actuator's, along its own line.
    - `tendon-tension` is the change in the tension of one cable.
    - `damper-stroke` and `damper-force` are those of a damper's spring and dashpot.
    - `output`, `output-velocity` and `output-acceleration` are of an output row of your own model.
      A state-space model has only `output`.
    """
    stories: list[Whole] | None = None
    """The stories, or the floors on top of them, that the limit applies to. By default it applies
    to all.
    """
    numbers: list[Whole] | None = None
    """The actuators, dampers or outputs that the limit applies to. By default it applies to all."""
    direction: Direction | None = None
    """In 3D, the direction that is limited. By default both x and y are."""
    points: list[PlanPoint] | None = None
    """In 3D, the positions (x, y) in plan at which the limit applies, measured from the centre of
    mass.
    """
    threshold: Threshold | None = None
    """The largest allowed value. Give one for all places, or a list with one for each. A drift in
    per cent is taken as a drift ratio.
    """
    rms_multiple: Bare | None = None
    """In place of `threshold`, this sets each threshold to a multiple of the nominal RMS without
    control and without elastic tendons.
    """
    barrier: Annotated[str, word(BARRIERS)] = "double"
    """Whether both signs of the response count (`double`), or only the positive one (`single`)."""

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """Return the keys, with a drift in per cent taken as a drift ratio."""
        has_per_cent = any(map(is_per_cent, as_list(data.get("threshold"))))
        response = str(data.get("response")).strip().lower()
        if has_per_cent and response in ("drift", "residual-drift"):
            return data | {"response": f"{response}-ratio"}
        return data

    def build(self) -> Limit:
        return Limit(**self.model_dump())


class UncertainSection(Section):
    """Each number at a path is its nominal value times a random factor with a mean of 1."""

    parameter: str
    """The dotted path of the numbers, such as `"structure.stiffnesses"`,
    `"structure.stiffnesses.2"`, `"actuators.delay"`, `"excitation.rms"` or
    `"nonlinear.1.yield_drift"`. Actuators have one number for each story here, as in the report. A
    matrix of your own has a single factor.
    """
    cov: Ratio
    """The factor's coefficient of variation."""
    distribution: Annotated[str, word(DISTRIBUTIONS)] = "normal"
    """The factor's distribution."""
    correlation: Ratio = 0.0
    """The correlation between the factors of this path. With 0 they are independent, and with 1
    there is one common factor.
    """

    def build(self) -> Uncertain:
        return Uncertain(**self.model_dump())


class Sampled(Section):
    samples: Whole | None = None
    """The size of the sampler's first batch, or of each level in subset simulation. Without
    `target_cov` and `budget`, exactly this many are drawn.
    """
    target_cov: Ratio | None = None
    """Sampling goes on until the coefficient of variation is this small. By default it is 5 %, or
    10 % for the estimate under RMS limits.
    """
    budget: Whole | None = None
    """The most evaluations to spend on reaching `target_cov`. The default depends on the sampler.
    """
    dt: Time | None = None
    """The time step of the sample paths. By default it is chosen from the response."""

    def sampling(self, method: str, usual_cov: float) -> Sampling:
        """Return these keys as a `Sampling`. `samples` alone means just that many."""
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
    """With `peak`, failure is a response that exceeds its threshold within the `duration`. With
    `rms`, it is a stationary RMS above the threshold, which needs uncertain parameters or `tune`.
    """
    method: Annotated[str, word(("auto", "outcrossing", *SAMPLERS))] = "auto"
    """How the estimate is found. `auto` takes the outcrossing approximation for the peaks of a
    linear model, and subset simulation otherwise. A sampler takes the keys `samples`, `target_cov`,
    `budget` and `dt`.
    """
    duration: Time | None = None
    """How long the shaking or load lasts. The `peak` criterion requires it."""
    annual_rate: Bare | None = None
    """How many times a year the main case occurs, if there are further load cases."""
    max_rate: Bare | None = None
    """A cap on the main case's failures per year, if there are further load cases."""
    correction: Annotated[str, word(CORRECTIONS)] = "energy"
    """How the outcrossing approximation allows for crossings that come in clumps."""
    weighted: Switch = True
    """Whether the outcrossing approximation allows for limits that are exceeded together."""
    start: Annotated[str, word(STARTS)] | None = None
    """Whether the response is already stationary, or starts from rest. By default it is stationary,
    unless the shaking has an envelope or the model is nonlinear.
    """
    peak_factor: Bare = 3.0
    """Under RMS limits, a tendon counts as slack when this multiple of its RMS tension exceeds its
    prestress.
    """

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
    """The sampler. `auto` picks one that suits the problem, and `none` skips the verification."""

    def build(self) -> Sampling | None:
        if self.method == "none":
            self.refuse(Sampled.model_fields, "with method 'none'")
            return None
        return self.sampling(self.method, 0.05)
