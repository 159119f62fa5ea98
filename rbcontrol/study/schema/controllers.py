"""[controller]"""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from rbcontrol.dynamics.bilinear import continuous_controller
from rbcontrol.dynamics.block import Block
from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    OutputFeedback,
    StateFeedback,
)
from rbcontrol.loops.norm_regulators import H2, HInfinity
from rbcontrol.loops.regulators import COSTS, LQG, LQR, Regulator
from rbcontrol.models.structures.state_space import require_shape
from rbcontrol.runtime.checks import finite_array, positive
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Frequency,
    Matrix,
    Ratio,
    Section,
    Time,
    Whole,
    word,
)
from rbcontrol.study.schema.structures import Matrices, Source


def _bound(value: Any) -> Any:
    if value in (math.inf, -math.inf, "inf", "-inf"):
        return float(value)
    if isinstance(value, bool | str):
        raise InputError("A bound is a bare number, inf, or a matrix like the gains.")
    bound = finite_array(value, "A bound", 2)
    return bound.tolist() if isinstance(value, list) else bound.item()


Bound = Annotated[
    Any,
    PlainValidator(_bound, json_schema_input_type=float | str | list[list[float]]),
    # Strict JSON has no infinity.
    PlainSerializer(lambda bound: str(bound) if bound in (math.inf, -math.inf) else bound),
]


class Computed(Section):
    """A controller that may run in a computer, at its `sample_rate`."""

    sample_rate: Frequency | None = None

    def rate(self) -> float | None:
        return None if self.sample_rate is None else positive(self.sample_rate, "sample_rate")


class Uncontrolled(Section):
    """No control."""

    kind: Literal["none"]

    def rate(self) -> None:
        return None

    def build(self) -> Feedback:
        return NoControl()


class Gains(Computed):
    gains: Matrix | None = None
    bounds: tuple[Bound, Bound] | None = None
    mask: Matrix | None = None

    def options(self) -> dict[str, Any]:
        return {"gains": self.gains, "bounds": self.bounds, "mask": self.mask}


class Static(Gains):
    """u = −K y, with y the states, the sensors' readings, or a Kalman filter's estimate."""

    kind: Literal["state-feedback", "output-feedback", "observer-feedback"]

    def build(self) -> Feedback:
        laws = {law.kind: law for law in (StateFeedback, OutputFeedback, ObserverFeedback)}
        return laws[self.kind](**self.options())


class Dynamic(Gains):
    """A controller with `order` states c of its own: [u; ċ] = −K [y; c]."""

    kind: Literal["dynamic"]
    order: Whole

    def build(self) -> Feedback:
        return DynamicFeedback(order=self.order, **self.options())


class Weighted(Computed):
    weight: Bare | None = None
    cost: Annotated[str, word(COSTS)] = "energy"


class LqrSection(Weighted):
    """The linear-quadratic regulator."""

    kind: Literal["lqr"]
    Q: Matrix | None = None
    R: Matrix | None = None

    def build(self) -> Regulator:
        return LQR(**self.model_dump(exclude={"kind", "sample_rate"}))


class LqgSection(Weighted):
    """A controller of the plant's own order that reads the sensors."""

    kind: Literal["lqg", "h2", "h-infinity"]
    assumed_noise: Ratio = 0.03

    def build(self) -> Regulator:
        regulators = {regulator.kind: regulator for regulator in (LQG, H2, HInfinity)}
        return regulators[self.kind](**self.model_dump(exclude={"kind", "sample_rate"}))


class OwnController(Matrices, Computed):
    """ċ = A c + B y and u = C c + D y, from the readings y to the commands u, sign included.

    With `dt` the matrices are discrete, and give the next c.
    """

    kind: Literal["state-space"]
    A: Source = None
    B: Source = None
    C: Source = None
    D: Source = None
    dt: Time | None = None

    sources: ClassVar = tuple("ABCD")

    def build(self) -> Feedback:
        found = self.matrices("A", "B", "C")
        A, B, C = (found[key] for key in "ABC")
        D = found.get("D", np.zeros((len(C), B.shape[1])))
        require_shape("A", A, None, len(A), "being square")
        require_shape("B", B, len(A), None, "one for each state")
        require_shape("C", C, None, len(A), "one for each state")
        require_shape("D", D, len(C), B.shape[1], "to match C and B")
        block, poles = Block(A, B, C, D), np.linalg.eigvals(A)
        if self.dt is not None:
            if self.sample_rate is not None:
                raise InputError("dt sets the sample rate of discrete matrices. Leave one out.")
            block = continuous_controller(block, positive(self.dt, "dt"))
        elif self.sample_rate is not None and poles.real.max() > 0 and np.abs(poles).max() <= 1:
            raise InputError(
                "These matrices look discrete. If so, give dt in place of sample_rate."
            )
        return DynamicFeedback.from_block(block)

    def rate(self) -> float | None:
        return super().rate() if self.dt is None else 1 / self.dt


ControllerSection = Annotated[
    Uncontrolled | Static | Dynamic | LqrSection | LqgSection | OwnController, BY_KIND, ANY_CASE
]
