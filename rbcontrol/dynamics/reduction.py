"""Projections onto fewer states."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol._checks import Array
from rbcontrol.dynamics.discretize import covariance_root
from rbcontrol.dynamics.lyapunov import solve_lyapunov


class Projection(NamedTuple):
    """The reduced state is `restrict` @ x, and x is about `extend` @ that."""

    restrict: Array
    extend: Array


def balanced_projection(A: Array, B: Array, C: Array, states: int) -> Projection:
    """Balanced truncation of a stable system, by the square-root method.

    Fewer than `states` are kept if the rest are not both reached and seen.
    """
    reached = covariance_root(solve_lyapunov(A, B @ B.T))
    seen = covariance_root(solve_lyapunov(A.T, C.T @ C))
    left, hankel, right = np.linalg.svd(seen.T @ reached, full_matrices=False)
    kept = min(states, int(np.sum(hankel > 1e-10 * hankel.max(initial=0.0))))
    scale = hankel[:kept] ** -0.5
    return Projection((seen @ left[:, :kept] * scale).T, reached @ right[:kept].T * scale)


def modal_projection(A: Array, states: int) -> Projection:
    """Onto the slowest poles. A complex pair is kept whole."""
    poles, left, right = scipy.linalg.eig(A, left=True)
    kept = np.abs(poles) <= np.sort(np.abs(poles))[states - 1] * (1 + 1e-9)
    left, right = (np.where(poles.imag >= 0, v.real, v.imag)[:, kept] for v in (left, right))
    return Projection(np.linalg.solve(left.T @ right, left.T), right)
