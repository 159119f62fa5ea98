"""A linear system driven by white noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.control_systems import continuous_matrices, control_system
from rbcontrol.dynamics.discretize import discretize
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, Numbers, finite_array, positive, store
from rbcontrol.runtime.threads import one_blas_thread

MOST_STATES = 6000


@dataclass(frozen=True, eq=False, repr=False)
class LinearSystem:
    """dx = A x dt + E dW and z = C x, where W is a standard Wiener process.

    White noise of two-sided spectral density S enters as a column of E times √(2πS).
    `names` label the outputs in results and errors.
    """

    A: Numbers
    E: Numbers
    C: Numbers
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_states(self.A)
        A = finite_array(self.A, "A", 2)
        E = finite_array(self.E, "E", 2)
        C = finite_array(self.C, "C", 2)
        if np.ndim(self.E) == 1 and len(A) > 1:
            E = E.T
        if A.shape[0] != A.shape[1] or A.size == 0:
            raise InputError(f"A must be square, with at least one state, but has shape {A.shape}.")
        if len(E) != len(A) or C.shape[1] != len(A) or not (E.size and C.size):
            raise InputError(
                f"A has {len(A)} states, so E needs {len(A)} rows and C {len(A)} columns, and "
                f"neither may be empty. E has shape {E.shape} and C {C.shape}."
            )
        names = tuple(self.names) or tuple(f"output {i + 1}" for i in range(len(C)))
        if len(names) != len(C):
            raise InputError(f"C has {len(C)} rows, but there are {len(names)} names.")
        store(self, A=A, E=E, C=C, names=names)

    def __repr__(self) -> str:
        states, noises = self.E.shape
        return f"LinearSystem({states} states, {noises} noises, {len(self.C)} outputs)"

    def poles(self) -> Array:
        """The eigenvalues of A, in 1/s."""
        return np.linalg.eigvals(self.A)

    @one_blas_thread
    def covariance(self, time: float | None = None) -> Array:
        """The state covariance: stationary, or `time` seconds after a start from rest."""
        if time is None:
            return solve_lyapunov(self.A, self.E @ self.E.T)
        return discretize(self.A, self.E, positive(time, "time", or_zero=True))[1]

    def rms(self, time: ArrayLike | None = None) -> Array:
        """The RMS of each output: stationary, or from rest, with one row for each of many times."""
        if time is not None and np.ndim(time):
            return np.array([self.rms(moment) for moment in finite_array(time, "time", 1)])
        P = self.covariance(None if time is None else np.asarray(time).item())
        return np.sqrt(np.maximum(np.sum(self.C @ P * self.C, axis=1), 0.0))

    def to_control(self) -> Any:
        """The `control.StateSpace` from unit white noise to the outputs."""
        direct = np.zeros((len(self.C), self.E.shape[1]))
        noises = [f"noise {i + 1}" for i in range(self.E.shape[1])]
        return control_system(Block(self.A, self.E, self.C, direct), noises, self.names)

    @classmethod
    def from_control(cls, system: Any) -> Self:
        """From a continuous `control.StateSpace` whose inputs are white noises of intensity 1."""
        A, B, C, D = continuous_matrices(system)
        converted = cls(A, B, C, tuple(system.output_labels))
        refuse_direct_noise(D, converted.names)
        return converted


@dataclass(frozen=True, eq=False)
class SystemGradient:
    """The derivatives of one number with respect to each entry of A, E and C."""

    A: Array
    E: Array
    C: Array

    def __add__(self, other: "SystemGradient") -> "SystemGradient":
        return SystemGradient(self.A + other.A, self.E + other.E, self.C + other.C)

    def times(self, factor: float) -> "SystemGradient":
        return SystemGradient(factor * self.A, factor * self.E, factor * self.C)


def check_states(A: object) -> None:
    """Refuse a huge A before a sparse one is made dense."""
    if (states := max(getattr(A, "shape", ()), default=0)) > MOST_STATES:
        raise InputError(
            f"There are {states:,} states, and the most is {MOST_STATES:,}. Condense the model."
        )


def refuse_direct_noise(feedthrough: Array, names: Sequence[str]) -> None:
    """Refuse outputs that hold white noise itself. `feedthrough` is (..., outputs, noises)."""
    reached = np.nonzero(feedthrough)[-2]
    if reached.size:
        raise InputError(
            f"White noise reaches '{names[reached[0]]}' directly, so its variance is infinite. "
            "Filter the noise: use Kanai–Tajimi shaking, a low-pass filter on each noisy sensor, "
            "or an actuator bandwidth."
        )
