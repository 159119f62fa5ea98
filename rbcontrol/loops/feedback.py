"""Linear feedback laws. Each is u = −K y for its own choice of y."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.control_systems import continuous_matrices, control_system
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.plant import Plant
from rbcontrol.models.devices.semi_active import semi_active_numbers
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import (
    Array,
    Numbers,
    finite_array,
    store,
    unchecked_copy,
    whole_number,
)


@dataclass(frozen=True, eq=False)
class Feedback:
    """`gains` has one row for each actuator. Leave it out to have it found.

    For the optimizer, `bounds` is (lower, upper), each a number or a matrix like the gains, and
    `mask` is a matrix that is 0 where a gain must stay 0.
    """

    gains: Numbers = None
    _: KW_ONLY
    bounds: tuple[Any, Any] | None = None
    mask: Numbers = None
    # The semi-active devices whose forces it reads after the sensors, by their numbers.
    _told: tuple[int, ...] = field(default=(), repr=False)

    kind: ClassVar[str]
    columns: ClassVar[str]

    def __post_init__(self) -> None:
        if self.gains is not None:
            store(self, gains=finite_array(self.gains, "gains", 2))
        if self.mask is not None:
            store(self, mask=finite_array(self.mask, "mask", 2) != 0)

    def plant(self, model: Model, responses: Sequence[Response]) -> Plant:
        """The open loop on which this law is static."""
        return self._around(self._open_loop(model, responses))

    def _around(self, plant: Plant) -> Plant:
        """The plant with the controller's own states added."""
        return plant

    def _open_loop(self, model: Model, responses: Sequence[Response]) -> Plant:
        if not model.sensors:
            raise InputError(f"{self.kind} needs sensors. Add some, or use state feedback.")
        return assemble(unchecked_copy(model, sensors=self._sensors(model)), responses, sensed=True)

    def _sensors(self, model: Model) -> tuple[Sensor, ...]:
        return *model.sensors, *(Sensor("actuator-force", number=i) for i in self._told)

    def fitted(self, matrix: Array, plant: Plant, name: str) -> Array:
        """The matrix, checked to have the shape of the gains. `name` is for the error."""
        if matrix.shape != plant.gain_shape:
            rows, columns = plant.gain_shape
            raise InputError(
                f"{name} must be {rows} × {columns} (one row for each actuator; {self.columns}), "
                f"but has shape {matrix.shape}."
            )
        return matrix

    def required_gains(self, plant: Plant) -> Array:
        """The gains, checked to be there and to fit the plant."""
        if self.gains is None:
            raise InputError(
                "The controller has no gains to analyze. Give gains, or optimize them."
            )
        return self.fitted(self.gains, plant, "gains")

    def realization(self) -> Block:
        """The controller as a system from the measurements to the commands."""
        assert self.gains is not None
        inputs, signals = self.gains.shape
        return Block(np.zeros((0, 0)), np.zeros((0, signals)), np.zeros((inputs, 0)), -self.gains)

    def to_control(self) -> Any:
        """The `control.StateSpace` from the measurements to the commands, minus sign included."""
        if self.gains is None:
            raise InputError("The controller has no gains yet. Give gains, or optimize them.")
        block = self.realization()
        commands, readings = block.D.shape
        return control_system(
            block,
            [f"reading {i + 1}" for i in range(readings)],
            [f"command {i + 1}" for i in range(commands)],
        )


@dataclass(frozen=True, eq=False)
class StateFeedback(Feedback):
    """u = −K [x; ẋ], floors bottom first and then dampers, relative to the ground."""

    kind = "state-feedback"
    columns = "one column for each displacement, then each velocity"

    def _open_loop(self, model: Model, responses: Sequence[Response]) -> Plant:
        return assemble(model, responses, sensed=False)


@dataclass(frozen=True, eq=False)
class NoControl(StateFeedback):
    """Every command is 0."""

    kind = "none"

    def required_gains(self, plant: Plant) -> Array:
        return np.zeros(plant.gain_shape)


@dataclass(frozen=True, eq=False)
class OutputFeedback(Feedback):
    """u = −K y, with y the sensors' filtered readings."""

    kind = "output-feedback"
    columns = "one column for each sensor"


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicFeedback(Feedback):
    """A controller with `order` states c of its own: [u; ċ] = −K [y; c]."""

    order: int

    kind = "dynamic"
    columns = "one column for each sensor; then a row and a column for each controller state"

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, order=whole_number(self.order, "order", 0, 1000))

    @classmethod
    def from_block(cls, block: Block) -> Self:
        """From the matrices of a system from the readings to the commands."""
        return cls(-np.block([[block.D, block.C], [block.B, block.A]]), order=block.order)

    @classmethod
    def from_control(cls, system: Any) -> Self:
        """From a `control.StateSpace` from the readings y to the commands u, sign included."""
        return cls.from_block(continuous_matrices(system))

    def _around(self, plant: Plant) -> Plant:
        (inputs, sensors), order = plant.gain_shape, self.order
        taken = np.eye(inputs + order + sensors)
        return plant.through(
            Block(
                np.zeros((order, order)),
                taken[inputs : inputs + order],
                np.eye(sensors + order, order, k=-sensors),
                np.vstack([taken[inputs + order :], np.zeros((order, len(taken)))]),
            )
        )

    def realization(self) -> Block:
        assert self.gains is not None
        (inputs, sensors), law = np.subtract(self.gains.shape, self.order), -self.gains
        return Block(
            law[inputs:, sensors:],
            law[inputs:, :sensors],
            law[:inputs, sensors:],
            law[:inputs, :sensors],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ObserverFeedback(Feedback):
    """u = −K x̂, with x̂ a Kalman filter's estimate of every state of the open loop.

    Without an `observer` (from [u; y] to x̂), that of the best-tuned LQG is used. Tuning for
    tolerances or uncertain parameters reduces that observer and tunes it too, unless there are
    bounds or a mask. Its x̂ is then no longer an unbiased estimate.

    For a semi-active device the observer gets the force that acts, in place of the command. Those
    forces are then the controller's last readings.
    """

    observer: Block | None = None

    kind = "observer-feedback"
    columns = (
        "one column for each state of the structure, the shaking, the actuators and the sensors"
    )

    def _around(self, plant: Plant) -> Plant:
        return plant.through(self._wired_observer())

    def _wired_observer(self) -> Block:
        """Return it from [u; y; the forces that it is told]."""
        assert self.observer is not None
        if not self._told:
            return self.observer
        A, B, C, D = self.observer
        told, taken = np.array(self._told) - 1, np.eye(B.shape[1])
        taken = np.hstack([taken, taken[:, told]])
        taken[:, told] = 0.0
        return Block(A, B @ taken, C, D @ taken)

    def realization(self) -> Block:
        assert self.gains is not None
        inputs, (A, B, C, _) = len(self.gains), self._wired_observer()
        commands = -self.gains @ C
        direct = np.zeros((inputs, B.shape[1] - inputs))
        return Block(A + B[:, :inputs] @ commands, B[:, inputs:], commands, direct)


def told_of_forces(law: Feedback, model: Model) -> Feedback:
    """Return the law with any observer told the forces of the model's semi-active devices."""
    numbers = semi_active_numbers(model.actuators)
    if not isinstance(law, ObserverFeedback) or law._told == numbers:
        return law
    return replace(law, _told=numbers)


def controller_alone(law: Feedback, model: Model) -> Plant:
    """A plant whose closed loop is the controller with nothing attached."""
    inputs, sensors = law._open_loop(model, ()).gain_shape
    nothing = np.zeros((0, inputs))
    return law._around(Plant(nothing, nothing, np.zeros((sensors, inputs)), inputs, 0, ()))
