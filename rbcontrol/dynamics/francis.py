"""The steps of Francis's double-shift QR algorithm that serve for one matrix and for many.

The Hessenberg matrix is one `lane` of H, whose last axis may hold several.

Source: Golub and Van Loan, "Matrix Computations", section 7.5.
"""

import math

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, inner
from rbcontrol.runtime.packs import Pack, load, store

# An entry below the diagonal counts as 0 once it is this small beside its neighbours.
NEGLIGIBLE = 2.0**-52
# Each eigenvalue may take this many sweeps on average. One that is stuck gets an odd shift.
MOST_SWEEPS, _ODD_SHIFT_EVERY = 12, 10
# Rows of the scratch array: each lane's unfinished block, its sweeps on that block, and the three
# numbers that start its next sweep.
FIRST, LAST, TRIES, START = range(4)


@inner
def take_finished(H: Array, lane: int, scratch: Array, parts: Array) -> None:
    """Read the eigenvalues of the blocks of one or two rows that have split off at the end."""
    m = int(scratch[LAST, lane])
    while m >= 0:
        if m == 0 or H[m, m - 1, lane] == 0:
            parts[m, 0], parts[m, 1] = H[m, m, lane], 0.0
            m -= 1
        elif m == 1 or H[m - 1, m - 2, lane] == 0:
            half = (H[m - 1, m - 1, lane] - H[m, m, lane]) / 2
            product = H[m, m - 1, lane] * H[m - 1, m, lane]
            spread = math.sqrt(abs(half * half + product))
            one, other, imaginary = half, half, spread
            if half * half + product >= 0:
                one, imaginary = half + math.copysign(spread, half), 0.0
                other = -product / one if one else 0.0
            parts[m - 1, 0], parts[m - 1, 1] = H[m, m, lane] + one, imaginary
            parts[m, 0], parts[m, 1] = H[m, m, lane] + other, -imaginary
            m -= 2
        else:
            break
        scratch[TRIES, lane] = 0
    scratch[LAST, lane] = m


@inner
def start_sweep(H: Array, lane: int, scratch: Array) -> None:
    """Find the unfinished block, and the first column of (H − λ₁)(H − λ₂) for its two shifts."""
    m = int(scratch[LAST, lane])
    k = m - 2
    while k > 0 and H[k, k - 1, lane] != 0:
        k -= 1
    a, d, product = H[m - 1, m - 1, lane], H[m, m, lane], H[m, m - 1, lane] * H[m - 1, m, lane]
    scratch[TRIES, lane] += 1
    if scratch[TRIES, lane] % _ODD_SHIFT_EVERY == 0:
        reach = abs(H[m, m - 1, lane]) + abs(H[m - 1, m - 2, lane])
        a, d, product = d + 0.75 * reach, d + 0.75 * reach, -0.4375 * reach * reach
    top, below = H[k, k, lane], H[k + 1, k, lane]
    x = (top - a) * (top - d) - product + H[k, k + 1, lane] * below
    y, z = below * (top - a + (H[k + 1, k + 1, lane] - d)), below * H[k + 2, k + 1, lane]
    total = abs(x) + abs(y) + abs(z)
    scratch[FIRST, lane], scratch[START, lane] = k, x / total
    scratch[START + 1, lane], scratch[START + 2, lane] = y / total, z / total


@inlined
def reflect(
    H: Array, at: int, step: int, count: int, gap: int, tau: Pack, y: Pack, z: Pack
) -> None:
    """Apply I − τ v vᵀ, with v = (1, y, z), to `count` triples of entries that lie `gap` apart."""
    for _ in range(count):
        a, b, c = load(H, at), load(H, at + gap), load(H, at + 2 * gap)
        along = tau * (a + y * b + z * c)
        store(H, at, a - along)
        store(H, at + gap, b - along * y)
        store(H, at + 2 * gap, c - along * z)
        at += step
