"""The one test of stability, and the balancing that makes it independent of units."""

import numpy as np
from scipy.linalg import lapack

from rbcontrol._checks import Array
from rbcontrol.errors import UnstableError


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
