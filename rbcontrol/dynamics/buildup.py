"""How the variances of outputs build up from rest, under noises whose strength varies in time.

With Φ = exp(A dt), and P the stationary covariance under one group of noises at full strength,
u_j = c Φʲ P Φʲᵀ cᵀ is the part of an output's variance that is older than j steps. So after step k

    v_k = Σ_j e²_{k−j} (u_j − u_{j+1}),

which is exact where the strength e is constant within each step. Any array may have a leading axis
of samples.
"""

import math

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.stability import balance
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.runtime.checks import Array

# The exponential is a Taylor series of this degree on a step of at most this norm, then squared.
_DEGREE, _SHORT_STEP = 7, 0.5


class Buildup:
    """`variances` is (..., steps, outputs), at the end of each step; NaN for an unstable sample.

    `factors` is (steps, noises), and takes two forms at most. `total` is the stationary covariance
    under all noises, which saves one equation if it is at hand.
    """

    def __init__(
        self, A: Array, E: Array, C: Array, factors: Array, dt: float, total: Array | None = None
    ) -> None:
        self.A, self.E, self.dt = A, E, dt
        alike = (factors == factors[:, :1]).all(axis=0)
        self.groups = [group for group in (alike, ~alike) if group.any()]
        self.mixes = [_mix(factors[:, group.argmax()] ** 2) for group in self.groups]
        solved = self.groups if total is None else self.groups[1:]
        self.covariances = [_lyapunov(A, (E * group) @ E.mT) for group in solved]
        if total is not None:
            self.covariances.insert(0, total - sum(self.covariances))
        self.step = np.where(np.isfinite(self.covariances[0][..., :1, :1]), A * dt, 0.0)
        self.transition = _exponential(self.step)[0]

        samples = np.broadcast_shapes(A.shape[:-2], C.shape[:-2])
        self.rows = np.empty((*samples, len(factors) + 1, *C.shape[-2:]))  # C Φʲ
        self.rows[..., 0, :, :] = C
        for j in range(len(factors)):
            np.matmul(self.rows[..., j, :, :], self.transition, out=self.rows[..., j + 1, :, :])
        self.lagged = [_times(self.rows, P) for P in self.covariances]
        self.variances = np.zeros((*samples, len(factors), C.shape[-2]))
        for mix, lagged in zip(self.mixes, self.lagged, strict=True):
            self.variances += mix @ np.einsum("...i,...i", lagged, self.rows)

    def pull_back(self, seed: Array) -> SystemGradient:
        """Turn derivatives by the variances into ones by A, E and C."""
        A, rows = self.A, self.rows
        by_a, by_e, by_rows = np.zeros(()), np.zeros(()), np.zeros(rows.shape)
        for group, mix, P, lagged in zip(
            self.groups, self.mixes, self.covariances, self.lagged, strict=True
        ):
            by_old = (mix.T @ seed)[..., None]
            by_rows += 2 * by_old * np.nan_to_num(lagged)
            adjoint = 2 * np.nan_to_num(_lyapunov(A.mT, _flat(rows).mT @ _flat(by_old * rows)))
            by_a, by_e = by_a + adjoint @ np.nan_to_num(P), by_e + adjoint @ (self.E * group)
        for j in range(rows.shape[-3] - 1, 0, -1):
            by_rows[..., j - 1, :, :] += by_rows[..., j, :, :] @ self.transition.mT
        by_transition = _flat(rows[..., :-1, :, :]).mT @ _flat(by_rows[..., 1:, :, :])
        by_step = _exponential(self.step.mT, by_transition)[1]
        return SystemGradient(by_a + self.dt * by_step, by_e, by_rows[..., 0, :, :])


def _mix(squares: Array) -> Array:
    """The matrix that takes the u_j to the v_k."""
    fresh = np.tril(scipy.linalg.toeplitz(squares))
    return np.diff(fresh, axis=1, prepend=0.0, append=0.0)


def _flat(rows: Array) -> Array:
    """With the rows of all steps in one matrix."""
    return rows.reshape(*rows.shape[:-3], -1, rows.shape[-1])


def _times(rows: Array, matrix: Array) -> Array:
    return (_flat(rows) @ matrix).reshape(rows.shape)


def _lyapunov(A: Array, Q: Array) -> Array:
    shape = np.broadcast_shapes(A.shape, Q.shape)
    return solve_lyapunov_batch(np.broadcast_to(A, shape).reshape(-1, *shape[-2:]), Q).reshape(
        shape
    )


def _exponential(X: Array, change: Array | None = None) -> tuple[Array, Array]:
    """exp(X), and its derivative along `change`. SciPy's would take one sample at a time."""
    largest = np.abs(X).reshape(-1, *X.shape[-2:]).max(axis=0)
    norm = float(np.linalg.norm(balance(largest)[0], 1))
    squarings = math.ceil(math.log2(max(norm / _SHORT_STEP, 1.0)))
    step, eye = X / 2**squarings, np.eye(X.shape[-1])
    power, slope = eye, np.zeros(X.shape)
    for k in range(_DEGREE, 0, -1):
        if change is not None:
            slope = (change @ power / 2**squarings + step @ slope) / k
        power = eye + step @ power / k
    for _ in range(squarings):
        if change is not None:
            slope = slope @ power + power @ slope
        power = power @ power
    return power, slope
