"""Many small Lyapunov equations at once, by Smith's doubling.

A Cayley transform T = (pI − A)⁻¹(pI + A) turns A P + P Aᵀ + Q = 0 into P = Σ Tᵏ P₀ Tᵏᵀ, and
squaring T doubles the terms summed. The sum converges exactly when A is stable, so no eigenvalues
are needed. Samples lie side by side in memory, so every product runs in the processor's lanes.
"""

import numpy as np

from rbcontrol._checks import Array
from rbcontrol._runtime import inlined, kernel
from rbcontrol.dynamics.lanes import LANES, multiply
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.stability import balance
from rbcontrol.errors import AnalysisError

_MOST_STATES_IN_LANES = 20  # BLAS is faster on larger matrices
_MOST_STATES_INVERTED_HERE = 36
_DOUBLINGS = 42
_TRIED_SHIFTS = 16
_SOLVED, _UNSTABLE, _INACCURATE = range(3)


def solve_lyapunov_batch(A: Array, Q: Array) -> Array:
    """P for each A of shape (samples, n, n), and one Q or as many; all NaN where A is not stable.

    The samples should be alike, since they share one scaling and one shift.
    """
    A, Q = (
        np.require(A, float, ["C", "W"]),
        np.require(Q, float, ["C", "W"]).reshape(-1, *A.shape[1:]),
    )
    typical = np.nan_to_num(np.median(A[:7], axis=0), posinf=0.0, neginf=0.0)
    _, scale = balance(typical)
    shift = _best_shift(np.linalg.eigvals(typical))
    P, status = np.empty(A.shape), np.empty(len(A), np.int8)
    lanes = LANES if A.shape[1] <= _MOST_STATES_IN_LANES else 1
    _solve(A, Q, scale, shift, lanes, P, status)
    P[status != _SOLVED] = np.nan
    for sample in np.flatnonzero(status == _INACCURATE):
        try:
            P[sample] = solve_lyapunov(A[sample], Q[sample % len(Q)])
        except AnalysisError:
            continue
    return P


def _best_shift(poles: Array) -> float:
    """The p with the least largest |p + λ| / |p − λ|, which needs the fewest doublings."""
    sizes = np.abs(poles)
    poles, sizes = (each[sizes > 1e-12 * sizes.max()] for each in (poles, sizes))
    if not sizes.size:
        return 1.0
    shifts = np.geomspace(sizes.min(), sizes.max(), _TRIED_SHIFTS)[:, None]
    # An undamped or unstable pole is taken as a lightly damped one.
    decay = np.maximum(np.abs(poles.real), 1e-4 * sizes)
    return float(shifts[np.min(decay * shifts / (shifts**2 + sizes**2), axis=1).argmax(), 0])


@kernel
def _invert(M: Array, swaps: Array) -> None:
    """Gauss–Jordan in place, with row pivoting."""
    n = len(M)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(M[i, k]) > abs(M[best, k]) else best
        swaps[k] = best
        for j in range(n):
            M[k, j], M[best, j] = M[best, j], M[k, j]
        inverse, M[k, k] = 1 / M[k, k], 1.0
        for j in range(n):
            M[k, j] *= inverse
        for i in range(n):
            if i != k:
                factor, M[i, k] = M[i, k], 0.0
                for j in range(n):
                    M[i, j] -= factor * M[k, j]
    for k in range(n - 1, -1, -1):
        for i in range(n):
            M[i, k], M[i, swaps[k]] = M[i, swaps[k]], M[i, k]


@kernel
def _invert_by_lapack(M: Array) -> bool:
    """In place. False, with M as it was, if it is singular or not finite."""
    try:
        M[:] = np.linalg.inv(M)
    except Exception:  # Numba can catch no narrower kind
        return False
    return True


@inlined
def _squared_norms(X: Array, norms: Array) -> None:
    if len(norms) == 1:
        norms[0] = X.ravel() @ X.ravel()
        return
    norms[:] = 0.0
    for i in range(len(X)):
        for j in range(len(X)):
            for lane in range(len(norms)):
                norms[lane] += X[i, j, lane] ** 2


@kernel
def _solve(
    A: Array, Q: Array, scale: Array, shift: float, lanes: int, P: Array, status: Array
) -> None:
    n, inverse = A.shape[1], 1 / scale
    work = np.empty((6, n, n, lanes))
    a, q, T, X, first, second = work[0], work[1], work[2], work[3], work[4], work[5]
    one, swaps, norms = np.empty((n, n)), np.empty(n, np.int64), np.empty((4, lanes))
    for start in range(0, len(A), lanes):
        for lane in range(lanes):
            s = min(start + lane, len(A) - 1)
            shared = s % len(Q)
            for i in range(n):
                for j in range(n):
                    a[i, j, lane] = A[s, i, j] * inverse[i] * scale[j]
                    q[i, j, lane] = Q[shared, i, j] * inverse[i] * inverse[j]
                    one[i, j] = shift * (i == j) - a[i, j, lane]
            if n <= _MOST_STATES_INVERTED_HERE or not _invert_by_lapack(one):
                _invert(one, swaps)
            for i in range(n):
                for j in range(n):
                    second[i, j, lane] = one[i, j] * np.sqrt(2 * shift)
                    T[i, j, lane] = 2 * shift * one[i, j] - (i == j)
        multiply(second, q, False, first)
        multiply(first, second, True, X)
        stable = _double(T, X, first, second, norms[0])
        multiply(a, X, False, first)
        for i in range(n):
            for j in range(n):
                for lane in range(lanes):
                    second[i, j, lane] = first[i, j, lane] + first[j, i, lane] + q[i, j, lane]
        _squared_norms(second, norms[1])
        _squared_norms(first, norms[2])
        for lane in range(min(lanes, len(A) - start)):
            accurate = norms[1, lane] <= 1e-18 * norms[2, lane]
            status[start + lane] = (
                (_SOLVED if accurate else _INACCURATE) if stable[lane] else _UNSTABLE
            )
            for i in range(n):
                for j in range(n):
                    P[start + lane, i, j] = X[i, j, lane] * scale[i] * scale[j]


@kernel
def _double(T: Array, X: Array, first: Array, second: Array, norms: Array) -> Array:
    """Sum the series into X. Returns the lanes in which it converged."""
    stable, running = np.zeros(len(norms), np.bool_), np.ones(len(norms), np.bool_)
    total = X.ravel()
    for _ in range(_DOUBLINGS):
        multiply(T, X, False, first)
        multiply(first, T, True, second)
        added = second.ravel()
        for i in range(len(total)):
            total[i] += added[i]
        multiply(T, T, False, first)
        T, first = first, T
        _squared_norms(T, norms)
        for lane in range(len(norms)):
            if running[lane] and not 1e-14 < norms[lane] < 1e60:
                stable[lane], running[lane] = norms[lane] <= 1e-14, False
                T[:, :, lane] = 0.0
        if not running.any():
            break
    return stable
