"""Products and inverses of small square matrices, for use inside kernels.

Each matrix lies in the top left of a `square`, with zeros around it. Whole, aligned packs then
cover it. At these sizes BLAS would spend up to half its time on calls and copies, and it has no
product that stops at the diagonal.
"""

import math

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, inner
from rbcontrol.runtime.packs import WIDTH, aligned_zeros, entry, filled, load, store


def squares(count: int, n: int) -> Array:
    """Return room for some matrices of n rows. An odd number of packs in a row suits the cache."""
    packs = math.ceil(n / WIDTH)
    return aligned_zeros(count, WIDTH * packs, WIDTH * (packs | 1))


@inner
def multiply(left: Array, right: Array, out: Array, n: int, flipped: bool, half: bool) -> None:
    """Set `out` to left · right, or if `flipped` to leftᵀ · right.

    With `half`, the blocks above the diagonal are left as they are.
    """
    width = out.shape[1]
    down, across = (1, width) if flipped else (width, 1)
    for i in range(0, n, WIDTH):
        for j in range(0, i + 1 if half else n, WIDTH):
            # Eight rows of the result grow at once, each in a register.
            a = b = c = d = e = f = g = h = filled(0)
            for k in range(n):
                row, at = load(right, k * width + j), i * down + k * across
                a += entry(left, at) * row
                b += entry(left, at + down) * row
                c += entry(left, at + 2 * down) * row
                d += entry(left, at + 3 * down) * row
                e += entry(left, at + 4 * down) * row
                f += entry(left, at + 5 * down) * row
                g += entry(left, at + 6 * down) * row
                h += entry(left, at + 7 * down) * row
            sums = a, b, c, d, e, f, g, h
            for r in range(WIDTH):
                store(out, (i + r) * width + j, sums[r])


@inner
def add_symmetric(half: Array, total: Array, n: int) -> None:
    """Add the symmetric matrix whose lower half is given."""
    width = total.shape[1]
    for i in range(0, n, WIDTH):
        for j in range(0, i + 1, WIDTH):
            for at in range(i * width + j, (i + WIDTH) * width, width):
                store(total, at, load(total, at) + load(half, at))
            for r in range(WIDTH * (j < i)):
                for c in range(WIDTH):
                    total[j + r, i + c] = entry(total, (i + c) * width + j + r)


@inlined
def squared_norm(X: Array) -> float:
    total = 0.0
    for at in range(X.size):
        total += entry(X, at) ** 2
    return total


@inner
def invert(M: Array, n: int, pivots: Array) -> None:
    """Gauss–Jordan elimination in place, with the largest pivot of each column."""
    width = M.shape[1]
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(entry(M, i * width + k)) > abs(entry(M, best * width + k)) else best
        pivots[k], inverse = best, 1 / M[best, k]
        M[best, k] = 1.0
        for j in range(0, n, WIDTH):
            row = inverse * load(M, best * width + j)
            store(M, best * width + j, load(M, k * width + j))
            store(M, k * width + j, row)
        for i in range(n):
            factor = entry(M, i * width + k)
            if i != k and factor != 0:
                for j in range(0, n, WIDTH):
                    at = i * width + j
                    store(M, at, load(M, at) - factor * load(M, k * width + j))
                M[i, k] = -factor * inverse
    for k in range(n - 1, -1, -1):
        for i in range(n * (pivots[k] != k)):
            M[i, k], M[i, pivots[k]] = M[i, pivots[k]], M[i, k]
