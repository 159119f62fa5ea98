"""The one test of stability, and the balancing that makes it independent of units."""

import numpy as np
from scipy.linalg import lapack

from rbcontrol.errors import UnstableError
from rbcontrol.runtime.checks import Array


def balance(A: Array) -> tuple[Array, Array]:
    """Return D⁻¹ A D with rows and columns of like size, and the diagonal of D."""
    balanced, _, _, scale, _ = lapack.dgebal(A, scale=1, permute=0)
    return balanced, scale


def lasting_pole(poles: Array) -> complex | None:
    """The fastest-growing pole among those that do not decay by more than round-off."""
    size = np.abs(poles)
    lasting = poles[poles.real >= -1e-10 * size - 1e-14 * size.max(initial=0.0)]
    return complex(lasting[lasting.real.argmax()]) if lasting.size else None


def is_stable(A: Array) -> bool:
    return bool(np.isfinite(A).all()) and lasting_pole(np.linalg.eigvals(A)) is None


@np.errstate(all="ignore")  # a repeated pole can overflow, and then gets vectors of 0
def eigenvectors(A: Array, poles: Array) -> tuple[Array, Array]:
    """Rows yᵀ and xᵀ with yᵀ x = 1, left and right, for a few known poles, by inverse iteration."""
    left, right = np.empty((2, len(poles), len(A)), complex)
    start, diagonal = np.cos(np.arange(len(A)) ** 2.0) + 0j, np.diag_indices(len(A))
    for i, pole in enumerate(poles):
        shifted = np.asfortranarray(A, complex).copy("F")
        shifted[diagonal] -= pole + 1e-9 * (abs(pole) or 1e-9)
        factors, pivots, _ = lapack.zgetrf(shifted, overwrite_a=True)
        for vectors, transposed in ((right, 0), (left, 1)):
            vectors[i] = start
            for _ in range(2):
                solved = lapack.zgetrs(factors, pivots, vectors[i], trans=transposed)[0]
                vectors[i] = solved / np.abs(solved).max()
        left[i] /= left[i] @ right[i]
    return np.nan_to_num(left), np.nan_to_num(right)


def describe_pole(pole: complex) -> str:
    if pole.imag == 0:
        return f"{pole.real:.4g} 1/s"
    hertz = abs(pole.imag) / (2 * np.pi)
    return f"{pole.real:.4g} ± {abs(pole.imag):.4g}j 1/s ({hertz:.4g} Hz)"


def require_stable(poles: Array) -> None:
    pole = lasting_pole(poles)
    if pole is not None:
        state = "unstable" if pole.real > 1e-8 * np.abs(poles).max() else "undamped"
        raise UnstableError(
            f"The system is {state}: its pole at {describe_pole(pole)} does not decay, so it has "
            "no stationary response. Add damping, or check the size and sign of the gains."
        )
