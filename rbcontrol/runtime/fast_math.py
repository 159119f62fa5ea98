"""The exponential and the logarithm without branches, for use inside kernels.

A call into the C library stops a loop from vectorizing, so these are polynomials, good to 1e-10.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from rbcontrol.runtime.kernels import inlined, intrinsic

LN2 = math.log(2)


def fit(function: Callable[..., Any], degree: int) -> tuple[tuple[float, float], ...]:
    """Interpolate on [−1, 1]. Returns (odd, even) pairs of coefficients, highest first."""
    coefficients = chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree))
    return tuple((float(odd), float(even)) for odd, even in coefficients[::-1].reshape(-1, 2))


_EXP = fit(lambda t: 2 ** (t / 2), 9)
_ATANH = tuple((2 / (2 * k + 3), 2 / (2 * k + 1)) for k in (4, 2, 0))


def _as_integer(context: Any, value: Any) -> Any:
    from llvmlite import ir
    from numba import types

    return types.int64(types.float64), lambda _, b, __, a: b.bitcast(a[0], ir.IntType(64))


def _as_float(context: Any, value: Any) -> Any:
    from llvmlite import ir
    from numba import types

    return types.float64(types.int64), lambda _, b, __, a: b.bitcast(a[0], ir.DoubleType())


_bits: Any = intrinsic(_as_integer)
_from_bits: Any = intrinsic(_as_float)


@inlined
def polynomial(pairs: tuple[tuple[float, float], ...], t: float) -> float:
    # Two short Horner chains run side by side, where one long one would wait on itself.
    odd, even, square = 0.0, 0.0, t * t
    for k in range(len(pairs)):
        odd = odd * square + pairs[k][0]
        even = even * square + pairs[k][1]
    return odd * t + even


@inlined
def exp2(power: float) -> float:
    """2 to a power of at most 1000."""
    power = max(power, -1000.0)
    whole = np.floor(power + 0.5)
    scale = _from_bits(np.int64(np.int32(whole + 1023.0)) << 52)
    return scale * polynomial(_EXP, 2 * (power - whole))


@inlined
def log(x: float) -> float:
    bits = _bits(x)
    exponent = ((bits + 0x00095F619980C433) >> 52) - 1023  # puts the mantissa in [1/√2, √2)
    mantissa = _from_bits(bits - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    return float(np.int32(exponent)) * LN2 + s * polynomial(_ATANH, s * s)
