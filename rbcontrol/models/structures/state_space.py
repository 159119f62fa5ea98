"""A structure given by its own state-space matrices."""

from dataclasses import dataclass

import numpy as np

from rbcontrol.dynamics.system import check_states
from rbcontrol.errors import InputError
from rbcontrol.models.structures.stiffness_parts import StateParts, state_modes
from rbcontrol.runtime.checks import Array, Numbers, finite_array, store


def as_columns(value: object, name: str) -> Array:
    """Return the value as a matrix, in which a flat list is one column."""
    columns = finite_array(value, name, 2)
    return columns.T if np.ndim(value) == 1 else columns  # type: ignore[arg-type,unused-ignore]


def require_shape(name: str, array: Array, rows: int | None, columns: int | None, why: str) -> None:
    for axis, (wanted, word) in enumerate(((rows, "rows"), (columns, "columns"))):
        if wanted is not None and array.shape[axis] != wanted:
            hint = " Check whether it is transposed." if array.shape[1 - axis] == wanted else ""
            raise InputError(
                f"{name} must have {wanted} {word}, {why}, but has shape {array.shape}.{hint}"
            )


@dataclass(frozen=True, eq=False)
class StateSpaceStructure:
    """A structure given in state space, ẋ = A x + B f + E a, with the outputs C x + D f + F a.

    Here a is the ground acceleration and f holds the actuator forces. Place actuators by `input`
    number, and sense or limit the response "output" by its number.
    """

    A: Numbers
    E: Numbers
    C: Numbers
    B: Numbers = None
    D: Numbers = None
    F: Numbers = None

    floors = 0
    notes = warnings = tuple[str, ...]()

    def __post_init__(self) -> None:
        check_states(self.A)
        A = finite_array(self.A, "A", 2)
        C = finite_array(self.C, "C", 2)
        E = as_columns(self.E, "E")
        states, outputs = len(A), len(C)
        B = np.zeros((states, 0)) if self.B is None else as_columns(self.B, "B")
        D = np.zeros((outputs, B.shape[1])) if self.D is None else as_columns(self.D, "D")
        F = np.zeros((outputs, E.shape[1])) if self.F is None else as_columns(self.F, "F")
        require_shape("A", A, None, states, "being square")
        require_shape("B", B, states, None, "one for each state")
        require_shape("E", E, states, None, "one for each state")
        require_shape("C", C, None, states, "one for each state")
        require_shape("D", D, outputs, B.shape[1], "to match C and B")
        require_shape("F", F, outputs, E.shape[1], "to match C and E")
        store(self, A=A, B=B, C=C, D=D, E=E, F=F)

    @property
    def directions(self) -> int:
        return self.E.shape[-1]

    def stiffness_parts(self) -> StateParts:
        """Return the parts that the tolerance on stiffness applies to."""
        return state_modes(self.A, self.B, self.C, self.D, self.E)
