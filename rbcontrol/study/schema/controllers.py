"""[controller]"""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from rbcontrol._checks import finite_array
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
from rbcontrol.study.schema.base import ANY_CASE, BY_KIND, Bare, Matrix, Ratio, Section, Whole, word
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


class Uncontrolled(Section):
    """No control."""

    kind: Literal["none"]

    def build(self) -> Feedback:
        return NoControl()


class Gains(Section):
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


class Weighted(Section):
    weight: Bare | None = None
    cost: Annotated[str, word(COSTS)] = "energy"


class LqrSection(Weighted):
    """The linear-quadratic regulator."""

    kind: Literal["lqr"]
    Q: Matrix | None = None
    R: Matrix | None = None

    def build(self) -> Regulator:
        return LQR(**self.model_dump(exclude={"kind"}))


class LqgSection(Weighted):
    """A controller of the plant's own order that reads the sensors."""

    kind: Literal["lqg", "h2", "h-infinity"]
    assumed_noise: Ratio = 0.03

    def build(self) -> Regulator:
        regulators = {regulator.kind: regulator for regulator in (LQG, H2, HInfinity)}
        return regulators[self.kind](**self.model_dump(exclude={"kind"}))


class OwnController(Matrices):
    """ċ = A c + B y and u = C c + D y, from the readings y to the commands u, sign included."""

    kind: Literal["state-space"]
    A: Source = None
    B: Source = None
    C: Source = None
    D: Source = None

    sources: ClassVar = tuple("ABCD")

    def build(self) -> Feedback:
        found = self.matrices("A", "B", "C")
        A, B, C = (found[key] for key in "ABC")
        D = found.get("D", np.zeros((len(C), B.shape[1])))
        require_shape("A", A, None, len(A), "being square")
        require_shape("B", B, len(A), None, "one for each state")
        require_shape("C", C, None, len(A), "one for each state")
        require_shape("D", D, len(C), B.shape[1], "to match C and B")
        return DynamicFeedback.from_block(Block(A, B, C, D))


ControllerSection = Annotated[
    Uncontrolled | Static | Dynamic | LqrSection | LqgSection | OwnController, BY_KIND, ANY_CASE
]
