"""[controller]"""

import math
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from rbcontrol._checks import finite_array
from rbcontrol.errors import InputError
from rbcontrol.models.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    OutputFeedback,
    StateFeedback,
)
from rbcontrol.models.regulators import COSTS, LQG, LQR, Regulator
from rbcontrol.study.schema.base import ANY_CASE, BY_KIND, Bare, Matrix, Ratio, Section, Whole, word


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
    """A regulator on a Kalman filter's estimate from the sensors."""

    kind: Literal["lqg"]
    assumed_noise: Ratio = 0.03

    def build(self) -> Regulator:
        return LQG(**self.model_dump(exclude={"kind"}))


ControllerSection = Annotated[
    Uncontrolled | Static | Dynamic | LqrSection | LqgSection, BY_KIND, ANY_CASE
]
