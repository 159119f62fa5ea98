"""The eigenvalues and eigenvectors of one real matrix, which every estimate starts from.

Most of LAPACK's time goes into the sweeps of the QR algorithm. At the sizes of a building's loop,
a kernel that works on whole packs of a row makes those several times faster. LAPACK does the rest.
"""

import math

import numpy as np
from scipy.linalg import lapack

from rbcontrol.dynamics.francis import (
    FIRST,
    LAST,
    MOST_SWEEPS,
    NEGLIGIBLE,
    START,
    reflect,
    start_sweep,
    take_finished,
)
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, inner, lean_kernel
from rbcontrol.runtime.packs import WIDTH, aligned_zeros

# For other numbers of states, LAPACK alone is as fast.
_STATES = range(32, 201)
# LAPACK's blocked routines want this much room for each state.
_WORK = 64


def real_modes(A: Array) -> tuple[Array, Array]:
    """Return the poles of a balanced A, and its eigenvectors. A complex one is two real columns."""
    n, basis = len(A), None
    if n in _STATES:
        A, basis = _nearly_triangular(A)
    real, imaginary, _, pairs, failed = lapack.dgeev(A, compute_vl=0, lwork=_WORK * n)
    if failed:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return real + 1j * imaginary, pairs if basis is None else basis @ pairs


def _nearly_triangular(A: Array) -> tuple[Array, Array]:
    """Return T and an orthogonal Z, with A = Z T Zᵀ. LAPACK finishes what is left undone in T."""
    n = len(A)
    packed, factors, _ = lapack.dgehrd(A, lwork=_WORK * n)
    # Rows and columns of zeros spare the loops their last cases.
    T, Z = aligned_zeros(2, n + 2, WIDTH * (math.ceil((n + 2) / WIDTH) | 1))
    T[:n, :n], Z[:n, :n] = np.triu(packed, -1), lapack.dorghr(packed, factors, lwork=_WORK * n)[0].T
    _iterate(T[..., None], Z, np.zeros((START + 3, 1)), np.empty((n, 2)))
    return T[:n, :n], Z[:n, :n].T


@lean_kernel
def _iterate(H: Array, Z: Array, scratch: Array, parts: Array) -> None:
    n = len(parts)
    scratch[LAST, 0] = n - 1
    lane = len(scratch[0]) - 1  # with a literal 0, Numba would compile the steps once more
    for _ in range(MOST_SWEEPS * n):
        for k in range(1, int(scratch[LAST, 0]) + 1):
            if abs(H[k, k - 1, 0]) <= NEGLIGIBLE * (abs(H[k, k, 0]) + abs(H[k - 1, k - 1, 0])):
                H[k, k - 1, 0] = 0.0
        take_finished(H, lane, scratch, parts)
        if scratch[LAST, 0] <= 0:
            return
        start_sweep(H, lane, scratch)
        _sweep(H, Z, n, scratch)


@inner
def _sweep(H: Array, Z: Array, n: int, scratch: Array) -> None:
    """Chase the bulge down the unfinished block. The rows of Z are the basis."""
    first, last, width = int(scratch[FIRST, 0]), int(scratch[LAST, 0]), Z.shape[1]
    x, y, z = scratch[START, 0], scratch[START + 1, 0], scratch[START + 2, 0]
    for k in range(first, last):
        if y != 0 or z != 0:
            beta = -math.copysign(math.sqrt(x * x + y * y + z * z), x)
            tau, y, z = (beta - x) / beta, y / (x - beta), z / (x - beta)
            # Left of the bulge these rows hold only zeros, so they may begin at a whole pack.
            _reflect_rows(H, k * width, max(k - 1, 0) // WIDTH * WIDTH, n, width, tau, y, z)
            _reflect_rows(Z, k * width, 0, n, width, tau, y, z)
            if k > first:
                H[k, k - 1, 0], H[k + 1, k - 1, 0], H[k + 2, k - 1, 0] = beta, 0.0, 0.0
            for i in range(min(k + 3, last), -1, -1):
                row = H[i, k : k + 3]
                along = tau * (row[0, 0] + y * row[1, 0] + z * row[2, 0])
                row[0, 0] -= along
                row[1, 0] -= along * y
                row[2, 0] -= along * z
        x, y, z = H[k + 1, k, 0], H[k + 2, k, 0], H[min(k + 3, n), k, 0]


@inlined
def _reflect_rows(
    M: Array, at: int, begin: int, end: int, width: int, tau: float, y: float, z: float
) -> None:
    reflect(M, at + begin, WIDTH, (end - begin + WIDTH - 1) // WIDTH, width, tau, y, z)
