"""Many small Lyapunov equations at once, by Smith's doubling.

A Cayley transform T = (pI − A)⁻¹(pI + A) turns A P + P Aᵀ + Q = 0 into P = Σ Tᵏ P₀ Tᵏᵀ, and
squaring T doubles the terms summed. The sum converges exactly when A is stable, so no eigenvalues
are needed. Very small samples lie side by side in memory, so that every product runs in the
processor's lanes. Larger ones go to BLAS, a stack at a time.
"""

from typing import Any

import numpy as np

from rbcontrol.dynamics.lanes import LANES, multiply, sum_of_products
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.stability import balance
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inner, lean_kernel

# Lanes are the faster up to the second of these numbers of states. Beyond the first, that is worth
# compiling them only for more than `_FEW_SAMPLES`.
_MOST_STATES_IN_LANES, _FEW_SAMPLES = (12, 20), 256
_DOUBLINGS = 42
# The sum has converged, or diverged, once the squares of the entries of T add up to these.
_CONVERGED, _DIVERGED = 1e-14, 1e60
# The squared residual of an accurate solution, over the squared size of A P.
_ACCURATE = 1e-18
_STACKED_NUMBERS = 2**14
_TRIED_SHIFTS = np.linspace(0, 1, 16)[:, None]  # from the least pole to the largest, in the log
_SOLVED, _UNSTABLE, _INACCURATE = range(3)
_NEXT: Any = np.int64(1)  # a literal 1 would have Numba compile another copy


def solve_lyapunov_batch(A: Array, Q: Array) -> Array:
    """P for each A of shape (samples, n, n), and one Q or as many; all NaN where A is not stable.

    The samples should be alike, since they share one scaling and one shift.
    """
    A, Q = (
        np.require(A, float, ["C", "W"]),
        np.require(Q, float, ["C", "W"]).reshape(-1, *A.shape[1:]),
    )
    # Of the first few, the one of middling size is unlikely to be wild.
    sizes = np.abs(A[:7]).sum(axis=(1, 2))
    typical = A[np.argsort(sizes)[(len(sizes) - 1) // 2]]
    typical = np.where(np.isfinite(typical), typical, 0.0)
    scale, shift = balance(typical)[1], _best_shift(np.linalg.eigvals(typical))
    P, status, n = np.empty(A.shape), np.empty(len(A), np.int8), A.shape[1]
    if n <= _MOST_STATES_IN_LANES[len(A) > _FEW_SAMPLES]:
        work = np.empty((6, n, n, LANES)), np.empty((4, LANES))
        _solve_in_lanes(A, Q, scale, shift, *work, P, status)
    else:
        size, squares = max(_STACKED_NUMBERS // n**2, 1), np.outer(scale, scale)
        for part in (slice(start, start + size) for start in range(0, len(A), size)):
            own = (Q[part] if len(Q) > 1 else Q) / squares
            P[part], status[part] = _solve_stack(A[part] * (scale / scale[:, None]), own, shift)
        P *= squares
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
    shifts = sizes.min() * (sizes.max() / sizes.min()) ** _TRIED_SHIFTS
    # An undamped or unstable pole is taken as a lightly damped one.
    decay = np.maximum(np.abs(poles.real), 1e-4 * sizes)
    return float(shifts[np.min(decay * shifts / (shifts**2 + sizes**2), axis=1).argmax(), 0])


def _squared_norm(X: Array) -> Array:
    return np.einsum("sij,sij->s", X, X)


@np.errstate(all="ignore")
def _solve_stack(A: Array, Q: Array, shift: float) -> tuple[Array, Array]:
    eye = np.eye(A.shape[1])
    try:
        inverse = np.linalg.inv(shift * eye - A)
    except np.linalg.LinAlgError:  # one sample has its pole at the shift
        return np.zeros(A.shape), np.full(len(A), _INACCURATE)
    X, T = 2 * shift * inverse @ Q @ inverse.mT, 2 * shift * inverse - eye
    is_stable = np.ones(len(A), bool)
    for _ in range(_DOUBLINGS):
        # BLAS is quicker on small matrices that it need not transpose.
        X += T @ X @ np.ascontiguousarray(T.mT)
        T = T @ T
        norms = _squared_norm(T)
        is_stable &= norms < _DIVERGED
        is_running = is_stable & (norms > _CONVERGED)
        if not is_running.any():
            break
        if not is_running.all():
            T[~is_running] = 0.0
    product = A @ X
    is_accurate = _squared_norm(product + product.mT + Q) <= _ACCURATE * _squared_norm(product)
    status = np.where(is_accurate, _SOLVED, _INACCURATE)
    return X, np.where(is_stable & ~is_running, status, _UNSTABLE)


@inner
def _invert(M: Array, row: Array) -> None:
    """Gauss–Jordan in place. The shift keeps the pivots large, and the residual checks that."""
    n = len(M)
    for k in range(n):
        for lane in range(LANES):
            row[lane], M[k, k, lane] = 1 / M[k, k, lane], 1.0
        for j in range(n):
            for lane in range(LANES):
                M[k, j, lane] *= row[lane]
        for i in range(n):
            if i == k:
                continue
            for lane in range(LANES):
                row[lane], M[i, k, lane] = M[i, k, lane], 0.0
            for j in range(n):
                for lane in range(LANES):
                    M[i, j, lane] -= row[lane] * M[k, j, lane]


@inner
def _squared_norms(X: Array, norms: Array) -> None:
    sum_of_products(norms, 0, X, 0, X, 0, 1, len(X) ** 2)


@lean_kernel
def _solve_in_lanes(
    A: Array,
    Q: Array,
    scale: Array,
    shift: float,
    work: Array,
    norms: Array,
    P: Array,
    status: Array,
) -> None:
    n = A.shape[1]
    a, q, T, X, first, second = work[0], work[1], work[2], work[3], work[4], work[5]
    for start in range(0, len(A), LANES):
        for i in range(n):
            for j in range(n):
                ratio, inverse = scale[j] / scale[i], 1 / (scale[i] * scale[j])
                for lane in range(LANES):
                    s = min(start + lane, len(A) - 1)
                    a[i, j, lane] = A[s, i, j] * ratio
                    q[i, j, lane] = Q[min(s, len(Q) - 1), i, j] * inverse
                    second[i, j, lane] = shift * (i == j) - a[i, j, lane]
        _invert(second, norms[0])
        for i in range(n):
            for j in range(n):
                for lane in range(LANES):
                    T[i, j, lane] = 2 * shift * second[i, j, lane] - (i == j)
                    second[i, j, lane] *= np.sqrt(2 * shift)
        multiply(second, q, n, _NEXT, first)
        multiply(first, second, _NEXT, n, X)
        _double(T, X, first, second, norms[0], norms[3])
        multiply(a, X, n, _NEXT, first)
        for i in range(n):
            for j in range(n):
                for lane in range(LANES):
                    second[i, j, lane] = first[i, j, lane] + first[j, i, lane] + q[i, j, lane]
        _squared_norms(second, norms[1])
        _squared_norms(first, norms[2])
        for lane in range(min(LANES, len(A) - start)):
            found = _SOLVED if norms[1, lane] <= _ACCURATE * norms[2, lane] else _INACCURATE
            status[start + lane] = found if norms[3, lane] <= _CONVERGED else _UNSTABLE
            for i in range(n):
                for j in range(n):
                    P[start + lane, i, j] = X[i, j, lane] * scale[i] * scale[j]


@inner
def _double(T: Array, X: Array, first: Array, second: Array, norms: Array, last: Array) -> None:
    """Sum the series into X. `last` is each lane's squared norm of T when it ended."""
    n = len(T)
    for lane in range(LANES):
        last[lane] = 1.0
    for _ in range(_DOUBLINGS):
        multiply(T, X, n, _NEXT, first)
        multiply(first, T, _NEXT, n, second)
        multiply(T, T, n, _NEXT, first)
        _squared_norms(first, norms)
        running = 0
        for lane in range(LANES):
            if _CONVERGED < last[lane] < _DIVERGED:
                last[lane] = norms[lane]
            norms[lane] = _CONVERGED < last[lane] < _DIVERGED
            running += norms[lane] > 0
        for i in range(n):
            for j in range(n):
                for lane in range(LANES):
                    X[i, j, lane] += second[i, j, lane]
                    T[i, j, lane] = first[i, j, lane] if norms[lane] > 0 else 0.0
        if not running:
            break
