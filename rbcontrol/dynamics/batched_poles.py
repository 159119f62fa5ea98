"""The eigenvalues of many like matrices, by Francis's double-shift QR algorithm.

Guards and hunts need the poles of thousands of loops, and LAPACK can vectorize little of that
algorithm within one small matrix. Here each lane of a pack holds another matrix. All lanes take
each step together, and a lane that has nothing to do in it reflects by the identity.
"""

import math

import numpy as np

from rbcontrol.dynamics.francis import (
    FIRST,
    LAST,
    MOST_SWEEPS,
    NEGLIGIBLE,
    START,
    TRIES,
    reflect,
    start_sweep,
    take_finished,
)
from rbcontrol.dynamics.stability import balance
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, inner, lean_kernel
from rbcontrol.runtime.packs import (
    WIDTH,
    Pack,
    aligned_zeros,
    filled,
    load,
    root,
    size,
    store,
    where,
)
from rbcontrol.runtime.threads import in_threads

# LAPACK is the faster for fewer matrices than this, and for those that overflow the cache. For the
# smallest, the kernel is not worth its compiling.
_LEAST_MATRICES, _STATES = 2, range(17, 301)
_STATES_FOR_ONE_MORE = 100
# A matrix of n states takes about this many times n³ operations.
_OPERATIONS = 40


def poles_of(A: Array) -> Array:
    """Return the eigenvalues of one matrix or of each in a stack, with one row for each matrix."""
    A = A.reshape(-1, *A.shape[-2:])
    count, n, _ = A.shape
    is_suited = count >= _LEAST_MATRICES + n // _STATES_FOR_ONE_MORE and n in _STATES
    if not (is_suited and A.dtype == float and np.isfinite(A).all()):
        return np.linalg.eigvals(A)
    A, scale = np.require(A, float, ["C", "W"]), balance(np.abs(A).max(axis=0))[1]
    parts = np.full((count, n, 2), np.nan)

    def solve(groups: range) -> None:
        # Two rows and columns of zeros spare the loops their last cases. An odd width keeps the
        # entries of a column from competing for one place in the cache.
        H, scratch = aligned_zeros(n + 2, (n + 2) | 1, WIDTH), aligned_zeros(2, n + 2, WIDTH)
        for group in groups:
            own = slice(WIDTH * group, WIDTH * (group + 1))
            _eigenvalues(A[own], scale, H, scratch[0], scratch[1], parts[own])

    in_threads(solve, math.ceil(count / WIDTH), _OPERATIONS * count * n**3)
    poles = parts.view(complex)[..., 0]
    if (unfinished := ~np.isfinite(poles).all(axis=1)).any():
        poles[unfinished] = np.linalg.eigvals(A[unfinished])
    return poles


@lean_kernel
def _eigenvalues(
    A: Array, scale: Array, H: Array, reflector: Array, scratch: Array, parts: Array
) -> None:
    """Set `parts` to the real and imaginary parts, for up to one pack of matrices."""
    n = len(scale)
    for i in range(n):
        for j in range(n):
            ratio = scale[j] / scale[i]
            for lane in range(WIDTH):
                H[i, j, lane] = A[min(lane, len(A) - 1), i, j] * ratio
    for k in range(n - 2):
        _clear_column(H, n, k, reflector, scratch)
    store(scratch, WIDTH * LAST, filled(n - 1))
    store(scratch, WIDTH * TRIES, filled(0))
    last = n - 1
    for _ in range(MOST_SWEEPS * n):
        _split(H, last)
        first, last = n, -1
        for lane in range(WIDTH):
            take_finished(H, lane, scratch, parts[min(lane, len(A) - 1)])
            if scratch[LAST, lane] > 0:
                start_sweep(H, lane, scratch)
                first = min(first, int(scratch[FIRST, lane]))
                last = max(last, int(scratch[LAST, lane]))
        if last < 0:
            return
        _sweep(H, first, last, scratch)


@inlined
def _householder(head: Pack, rest: Pack) -> tuple[Pack, Pack, Pack]:
    """Return β, τ and s, such that I − τ v vᵀ with v = (1, s · tail) takes a vector to (β, 0).

    The vector is (`head`, tail), and `rest` is the tail's sum of squares. If that is 0, so is τ.
    """
    length, acts = root(head * head + rest), filled(0) < rest
    beta = where(acts, where(head < 0, length, 0 - length), head)
    return beta, where(acts, (beta - head) / beta, 0), where(acts, 1 / (head - beta), 0)


@inner
def _clear_column(H: Array, n: int, k: int, v: Array, w: Array) -> None:
    """One step toward Hessenberg form: a reflection that clears column k below its subdiagonal."""
    down, column, rest = WIDTH * H.shape[1], WIDTH * k, filled(0)
    for i in range(k + 2, n):
        rest += load(H, i * down + column) * load(H, i * down + column)
    beta, tau, factor = _householder(load(H, (k + 1) * down + column), rest)
    for i in range(n + 1):
        store(v, WIDTH * i, where(i > k + 1, factor * load(H, i * down + column), i == k + 1))
        store(w, WIDTH * i, filled(0))
        if i > k:
            store(H, i * down + column, where(i == k + 1, beta, 0))
    # Two rows at a time, here and below, keep the processor from waiting on one sum.
    for i in range(k + 1, n, 2):
        upper, lower = tau * load(v, WIDTH * i), tau * load(v, WIDTH * (i + 1))
        for j in range(column + WIDTH, WIDTH * n, WIDTH):
            at = i * down + j
            store(w, j, load(w, j) + upper * load(H, at) + lower * load(H, at + down))
    for i in range(0, n, 2):
        upper, lower = load(v, WIDTH * i), load(v, WIDTH * (i + 1))
        first, second = filled(0), filled(0)
        for j in range(column + WIDTH, WIDTH * n, WIDTH):
            at = i * down + j
            first += (load(H, at) - upper * load(w, j)) * load(v, j)
            second += (load(H, at + down) - lower * load(w, j)) * load(v, j)
        first, second = tau * first, tau * second
        for j in range(column + WIDTH, WIDTH * n, WIDTH):
            at, by_w, by_v = i * down + j, load(w, j), load(v, j)
            store(H, at, load(H, at) - upper * by_w - first * by_v)
            store(H, at + down, load(H, at + down) - lower * by_w - second * by_v)


@inlined
def _split(H: Array, last: int) -> None:
    """Set the negligible entries of the subdiagonal to 0."""
    diagonal = WIDTH * (H.shape[1] + 1)
    for at in range(diagonal, (last + 1) * diagonal, diagonal):
        neighbours, below = size(load(H, at)) + size(load(H, at - diagonal)), load(H, at - WIDTH)
        store(H, at - WIDTH, where(size(below) <= NEGLIGIBLE * neighbours, 0, below))


@inner
def _sweep(H: Array, first: int, last: int, scratch: Array) -> None:
    """Chase each lane's bulge down its own block, which lies within `first` and `last`."""
    down = WIDTH * H.shape[1]
    firsts, lasts = load(scratch, WIDTH * FIRST), load(scratch, WIDTH * LAST)
    for k in range(first, last):
        bulge, begun = k * down + WIDTH * max(k - 1, 0), firsts < k
        acts = (firsts <= k) * (filled(k) < lasts)
        old = load(H, bulge), load(H, bulge + down), load(H, bulge + 2 * down)
        x = where(begun, old[0], load(scratch, WIDTH * START))
        y = where(acts, where(begun, old[1], load(scratch, WIDTH * (START + 1))), 0)
        z = where(acts, where(begun, old[2], load(scratch, WIDTH * (START + 2))), 0)
        beta, tau, factor = _householder(x, y * y + z * z)
        store(H, bulge, where(acts * begun, beta, old[0]))
        store(H, bulge + down, where(acts * begun, 0, old[1]))
        store(H, bulge + 2 * down, where(acts * begun, 0, old[2]))
        y, z, rows = y * factor, z * factor, min(k + 3, last) + 1 - first
        reflect(H, k * down + WIDTH * k, WIDTH, last + 1 - k, down, tau, y, z)
        reflect(H, first * down + WIDTH * k, down, rows, WIDTH, tau, y, z)
