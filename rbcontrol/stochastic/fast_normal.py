"""The normal density, distribution and quantile, without branches, for use inside kernels.

They are polynomials, fitted to SciPy's functions on import. The distribution is good to 1e-9
and the quantile to 1e-5, far below the error of the integration that they serve.
"""

import math

import numpy as np
from scipy import special

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.fast_math import LN2, exp2, fit, log, polynomial
from rbcontrol.runtime.kernels import inlined

SMALLEST = 1e-11  # `quantile` clips probabilities this near to 0 and 1
_SPREAD = 2.0
_ROOT_LOW, _ROOT_HIGH = math.sqrt(_SPREAD), math.sqrt(_SPREAD - math.log(4 * SMALLEST))
_ROOT_MIDDLE, _ROOT_SCALE = (_ROOT_HIGH + _ROOT_LOW) / 2, 2 / (_ROOT_HIGH - _ROOT_LOW)


def _mills(t: Array) -> Array:
    x = 4 * (1 + t) / (1 - t)
    return special.erfcx(x / math.sqrt(2)) / 2 * (x + 4)


def _quantile_ratio(t: Array) -> Array:
    product = np.exp(_SPREAD - (t / _ROOT_SCALE + _ROOT_MIDDLE) ** 2)  # 4 p (1 − p)
    centred = np.sqrt(1 - product)
    return -special.ndtri(product / (2 + 2 * centred)) / centred


_MILLS = fit(_mills, 13)
_QUANTILE = fit(_quantile_ratio, 15)


@inlined
def _gaussian(x: float) -> float:
    """exp(−x²/2)."""
    return exp2(x * x * (-0.5 / LN2))


@inlined
def density(x: float) -> float:
    return _gaussian(x) * (1 / math.sqrt(2 * math.pi))


@inlined
def distribution(x: float) -> float:
    inverse = 1 / (abs(x) + 4)
    tail = _gaussian(x) * inverse * polynomial(_MILLS, 1 - 8 * inverse)
    return tail if x < 0 else 1 - tail


@inlined
def quantile(p: float) -> float:
    p = min(max(p, SMALLEST), 1 - SMALLEST)
    root = math.sqrt(_SPREAD - log(4 * p * (1 - p)))
    return (2 * p - 1) * polynomial(_QUANTILE, (root - _ROOT_MIDDLE) * _ROOT_SCALE)
