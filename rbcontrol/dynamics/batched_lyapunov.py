"""Many small Lyapunov equations at once, by Smith's doubling.

A Cayley transform T = (pI − A)⁻¹(pI + A) turns A P + P Aᵀ + Q = 0 into P = Σ Tᵏ P₀ Tᵏᵀ, and
squaring T doubles the terms summed. The sum converges exactly when A is stable, so no eigenvalues
are needed.
"""

from typing import Any, NamedTuple

import numpy as np

from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.small_matrices import (
    add_symmetric,
    invert,
    multiply,
    squared_norm,
    squares,
)
from rbcontrol.dynamics.stability import balance
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inner, lean_kernel
from rbcontrol.runtime.threads import in_threads

_DOUBLINGS = 42
# The sum has converged, or diverged, once the squares of the entries of T add up to these.
_CONVERGED, _DIVERGED = 1e-14, 1e60
# The squared residual of an accurate solution, over the squared size of A P.
_ACCURATE = 1e-18
_TRIED_SHIFTS = np.linspace(0, 1, 16)[:, None]  # from the least pole to the largest, in the log
_WORTH_THE_POLES = 4
_SOLVED, _UNSTABLE, _INACCURATE = range(3)
# A sample of n states takes about this many times n³ operations.
_OPERATIONS = 30
# With the literals, Numba would compile a copy of `multiply` for each use.
_YES: Any = np.True_
_NO: Any = np.False_


class Cayley(NamedTuple):
    """The scaling of the states, and the shift p, that all samples of a batch share."""

    scale: Array
    shift: float

    @property
    def transposed(self) -> "Cayley":
        """That of the adjoint equations."""
        return Cayley(1 / self.scale, self.shift)


def cayley_of(A: Array) -> Cayley:
    """Return the transform that suits a stack of like matrices."""
    # Of the first few, the one of middling size is unlikely to be wild.
    sizes = np.abs(A[:7]).sum(axis=(1, 2))
    typical = A[np.argsort(sizes)[(len(sizes) - 1) // 2]]
    typical = np.where(np.isfinite(typical), typical, 0.0)
    return Cayley(balance(typical)[1], _shift(typical, len(A)))


def solve_lyapunov_batch(A: Array, Q: Array, cayley: Cayley | None = None) -> Array:
    """Return P for each A of shape (samples, n, n), and one Q or as many; NaN where A is unstable.

    The samples should be alike, since they share one transform.
    """
    A, Q = (
        np.require(A, float, ["C", "W"]),
        np.require(Q, float, ["C", "W"]).reshape(-1, *A.shape[1:]),
    )
    scale, shift = cayley or cayley_of(A)
    P, status, n = np.empty(A.shape), np.empty(len(A), np.int8), A.shape[1]

    def solve(samples: range) -> None:
        work, pivots = squares(6, n), np.empty(n, np.int64)
        _solve(A, Q, scale, shift, samples.start, samples.step, work, pivots, P, status)

    in_threads(solve, len(A), _OPERATIONS * len(A) * n**3)
    P[status != _SOLVED] = np.nan
    for sample in np.flatnonzero(status == _INACCURATE):
        try:
            P[sample] = solve_lyapunov(A[sample], Q[sample % len(Q)])
        except AnalysisError:
            continue
    return P


def _shift(A: Array, samples: int) -> float:
    """For a few samples, the geometric mean of the poles loses less than finding them costs."""
    if samples < _WORTH_THE_POLES:
        sign, log_size = np.linalg.slogdet(A)
        if sign:
            return float(np.exp(log_size / len(A)))
    return _best_shift(np.linalg.eigvals(A))


def _best_shift(poles: Array) -> float:
    """The p with the least largest |p + λ| / |p − λ|, which needs the fewest doublings."""
    sizes = np.abs(poles)
    poles, sizes = (each[sizes > 1e-12 * sizes.max()] for each in (poles, sizes))
    if not sizes.size:
        return 1.0
    shifts = sizes.min() * (sizes.max() / sizes.min()) ** _TRIED_SHIFTS
    # An undamped or unstable pole is taken as a lightly damped one.
    decay = np.maximum(np.abs(poles.real), 1e-4 * sizes)
    return float(shifts[np.min(decay * shifts / (shifts**2 + sizes**2), axis=1).argmax(), 0])


@lean_kernel
def _solve(
    A: Array,
    Q: Array,
    scale: Array,
    shift: float,
    start: int,
    step: int,
    work: Array,
    pivots: Array,
    P: Array,
    status: Array,
) -> None:
    """Set P and `status` for the samples from `start` on, by `step`. S stands for Tᵀ."""
    a, q, S, X, first, second = work[0], work[1], work[2], work[3], work[4], work[5]
    n = len(scale)
    for s in range(start, len(A), step):
        for i in range(n):
            for j in range(n):
                a[i, j] = A[s, i, j] * (scale[j] / scale[i])
                q[i, j] = Q[min(s, len(Q) - 1), i, j] / (scale[i] * scale[j])
        for i in range(n):
            for j in range(n):
                S[i, j] = shift * (i == j) - a[j, i]
        invert(S, n, pivots)
        multiply(q, S, first, n, _NO, _NO)
        multiply(S, first, X, n, _YES, _NO)
        for i in range(n):
            for j in range(n):
                X[i, j], S[i, j] = 2 * shift * X[i, j], 2 * shift * S[i, j] - (i == j)
        converged = _double(S, X, first, second, n)
        multiply(a, X, first, n, _NO, _NO)
        residual = 0.0
        for i in range(n):
            for j in range(n):
                residual += (first[i, j] + first[j, i] + q[i, j]) ** 2
                P[s, i, j] = X[i, j] * scale[i] * scale[j]
        found = _SOLVED if residual <= _ACCURATE * squared_norm(first) else _INACCURATE
        status[s] = found if converged else _UNSTABLE
        if status[s] != _SOLVED:  # an overflow may have reached the zeros around the matrices
            work[:] = 0.0


@inner
def _double(S: Array, X: Array, spare: Array, half: Array, n: int) -> bool:
    """Sum the series into X, and return whether it converged."""
    for _ in range(_DOUBLINGS):
        multiply(X, S, spare, n, _NO, _NO)
        multiply(S, spare, half, n, _YES, _YES)
        add_symmetric(half, X, n)
        multiply(S, S, spare, n, _NO, _NO)
        S, spare = spare, S
        norm = squared_norm(S)
        if not _CONVERGED < norm < _DIVERGED:
            return norm <= _CONVERGED
    return False
