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
    """The rate at which a computer reads the sensors and updates the commands. Without it, the
    controller is continuous.
    """

    def rate(self) -> float | None:
        return None if self.sample_rate is None else positive(self.sample_rate, "sample_rate")


class Uncontrolled(Section):
    """There is no control."""

    kind: Literal["none"]

    def rate(self) -> None:
        return None

    def build(self) -> Feedback:
        return NoControl()


class Gains(Computed):
    gains: Matrix | None = None
    """The matrix K, with one row for each actuator. When optimizing, it is one more starting point,
    and may be left out.
    """
    bounds: tuple[Bound, Bound] | None = None
    """The lower and the upper bound on the gains when optimizing. Each is a number, `inf` or
    `-inf`, or a matrix of the shape of the gains.
    """
    mask: Matrix | None = None
    """A matrix of the shape of the gains, which is 0 where a gain must stay 0 when optimizing."""

    def options(self) -> dict[str, Any]:
        return {"gains": self.gains, "bounds": self.bounds, "mask": self.mask}


class Static(Gains):
    """Static gains, u = −K y. The kind says what y is.

    - `state-feedback` reads [x; ẋ], relative to the ground. The floors come first, and then the
      dampers that have mass. The stretch of any linear damper's brace comes last.
    - `output-feedback` reads the sensors, in their order.
    - `observer-feedback` reads the state estimate of the best-tuned LQG's Kalman filter, which the
      search may also reduce and tune. This kind can only be optimized.
    """

    kind: Literal["state-feedback", "output-feedback", "observer-feedback"]

    def build(self) -> Feedback:
        laws = {law.kind: law for law in (StateFeedback, OutputFeedback, ObserverFeedback)}
        return laws[self.kind](**self.options())


class Dynamic(Gains):
    """A controller with states c of its own, [u; ċ] = −K [y; c], where y holds the readings."""

    kind: Literal["dynamic"]
    order: Whole
    """The number of the controller's own states."""

    def build(self) -> Feedback:
        return DynamicFeedback(order=self.order, **self.options())


class Weighted(Computed):
    weight: Bare | None = None
    """The weight on the control cost, so a larger weight means less control. Leave it out to have
    it tuned.
    """
    cost: Annotated[str, word(COSTS)] = "energy"
    """The quadratic cost. We recommend `tuned`, which gives each limit a weight of its own, so that
    a `weight` of 1 is near the best. With `energy` (strain energy) and `limits` (each response over
    its threshold), there is one weight for all.
    """


class LqrSection(Weighted):
    """The linear-quadratic regulator, which feeds back the whole state."""

    kind: Literal["lqr"]
    Q: Matrix | None = None
    """Your own cost matrix on [x; ẋ], in place of the response cost."""
    R: Matrix | None = None
    """Your own cost matrix on the commands, in place of the control cost."""

    def build(self) -> Regulator:
        return LQR(**self.model_dump(exclude={"kind", "sample_rate"}))


class LqgSection(Weighted):
    """An LQG, H2 or H∞ controller. It reads the sensors, and has the order of the plant."""

    kind: Literal["lqg", "h2", "h-infinity"]
    assumed_noise: Ratio = 0.03
    """The white noise that the design assumes on each reading beyond the real noise, as a fraction
    of the reading's RMS. With `cost = "tuned"`, optimizing tunes this too.
    """

    def build(self) -> Regulator:
        regulators = {regulator.kind: regulator for regulator in (LQG, H2, HInfinity)}
        return regulators[self.kind](**self.model_dump(exclude={"kind", "sample_rate"}))


class OwnController(Matrices, Computed):
    """Your own controller, ċ = A c + B y and u = C c + D y.

    It leads from the readings y to the commands u, with the sign included. Its matrices are given
    in the same ways as a structure's.
    """

    kind: Literal["state-space"]
    A: Source = None
    """The controller's state matrix."""
    B: Source = None
    """The matrix from the readings to the controller's states."""
    C: Source = None
    """The matrix from the controller's states to the commands."""
    D: Source = None
    """The direct term from the readings to the commands. By default it is zero."""
    dt: Time | None = None
    """The time step, if the matrices are discrete. A c + B y is then the next state, and `dt` takes
    the place of `sample_rate`.
    """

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
                raise InputError(
                    "dt sets the sample rate of discrete matrices, so give either dt or "
                    "sample_rate."
                )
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
