"""Projections onto fewer states."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.discretize import covariance_root
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.runtime.checks import Array

# A reduced model keeps a mode if it has a pole within this share of that mode's.
_SAME_POLE = 0.01


class Projection(NamedTuple):
    """The reduced state is `restrict` @ x, and x is about `extend` @ that."""

    restrict: Array
    extend: Array


class KeptModes(NamedTuple):
    """The nominal A, and the projection onto those of its modes that a reduced model keeps."""

    A: Array
    modes: Projection

    def stray(self, changed: Array, extend: Array) -> Array:
        """The part of a change in A that does not act among the kept modes, by reduced state.

        If one story is off, the kept shapes are no longer in equilibrium. The modes that were left
        out take up those forces. Projected as they are, they would show as accelerations, and
        could even make a passive structure unstable.
        """
        change, (restrict, shapes) = changed - self.A, self.modes
        return change @ extend - shapes @ (restrict @ change @ shapes) @ (restrict @ extend)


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
    return _onto(poles, left, right, kept)


def kept_modes(A: Array, projection: Projection) -> KeptModes:
    """Those whose poles the reduced model has too."""
    poles, left, right = scipy.linalg.eig(A, left=True)
    own = np.linalg.eigvals(projection.restrict @ A @ projection.extend)
    gaps = np.abs(poles[:, None] - own)
    nearest = np.isclose(gaps, gaps.min(axis=0), rtol=1e-6, atol=1e-9 * np.abs(poles).max())
    kept = (nearest & (gaps <= _SAME_POLE * np.abs(own))).any(axis=1)
    return KeptModes(A, _onto(poles, left, right, kept))


def _onto(poles: Array, left: Array, right: Array, kept: Array) -> Projection:
    left, right = (np.where(poles.imag >= 0, v.real, v.imag)[:, kept] for v in (left, right))
    return Projection(np.linalg.solve(left.T @ right, left.T), right)
