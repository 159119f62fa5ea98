"""The normal density, distribution and quantile, without branches, for use inside kernels.

A call into the C library stops a loop from vectorizing, so these are polynomials. Their
coefficients are fitted to SciPy's functions on import. The distribution is good to 1e-9
and the quantile to 1e-5, far below the error of the integration that they serve.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, intrinsic

SMALLEST = 1e-11  # `quantile` clips probabilities this near to 0 and 1
_LN2 = math.log(2)
_SPREAD = 2.0
_ROOT_LOW, _ROOT_HIGH = math.sqrt(_SPREAD), math.sqrt(_SPREAD - math.log(4 * SMALLEST))
_ROOT_MIDDLE, _ROOT_SCALE = (_ROOT_HIGH + _ROOT_LOW) / 2, 2 / (_ROOT_HIGH - _ROOT_LOW)


def _fit(function: Callable[..., Any], degree: int) -> tuple[tuple[float, float], ...]:
    """Interpolate on [−1, 1]. Returns (odd, even) pairs of coefficients, highest first."""
    coefficients = chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree))
    return tuple((float(odd), float(even)) for odd, even in coefficients[::-1].reshape(-1, 2))


def _mills(t: Array) -> Array:
    x = 4 * (1 + t) / (1 - t)
    return special.erfcx(x / math.sqrt(2)) / 2 * (x + 4)


def _quantile_ratio(t: Array) -> Array:
    product = np.exp(_SPREAD - (t / _ROOT_SCALE + _ROOT_MIDDLE) ** 2)  # 4 p (1 − p)
    centred = np.sqrt(1 - product)
    return -special.ndtri(product / (2 + 2 * centred)) / centred


_EXP = _fit(lambda t: 2 ** (t / 2), 9)
_MILLS = _fit(_mills, 13)
_QUANTILE = _fit(_quantile_ratio, 15)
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
def _polynomial(pairs: tuple[tuple[float, float], ...], t: float) -> float:
    # Two short Horner chains run side by side, where one long one would wait on itself.
    odd, even, square = 0.0, 0.0, t * t
    for k in range(len(pairs)):
        odd = odd * square + pairs[k][0]
        even = even * square + pairs[k][1]
    return odd * t + even


@inlined
def _gaussian(x: float) -> float:
    """exp(−x²/2)."""
    power = max(x * x * (-0.5 / _LN2), -1000.0)
    whole = np.floor(power + 0.5)
    scale = _from_bits(np.int64(np.int32(whole + 1023.0)) << 52)
    return scale * _polynomial(_EXP, 2 * (power - whole))


@inlined
def _log(x: float) -> float:
    bits = _bits(x)
    exponent = ((bits + 0x00095F619980C433) >> 52) - 1023  # puts the mantissa in [1/√2, √2)
    mantissa = _from_bits(bits - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    return float(np.int32(exponent)) * _LN2 + s * _polynomial(_ATANH, s * s)


@inlined
def density(x: float) -> float:
    return _gaussian(x) * (1 / math.sqrt(2 * math.pi))


@inlined
def distribution(x: float) -> float:
    inverse = 1 / (abs(x) + 4)
    tail = _gaussian(x) * inverse * _polynomial(_MILLS, 1 - 8 * inverse)
    return tail if x < 0 else 1 - tail


@inlined
def quantile(p: float) -> float:
    p = min(max(p, SMALLEST), 1 - SMALLEST)
    root = math.sqrt(_SPREAD - _log(4 * p * (1 - p)))
    return (2 * p - 1) * _polynomial(_QUANTILE, (root - _ROOT_MIDDLE) * _ROOT_SCALE)
