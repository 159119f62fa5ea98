"""How often shaking of each strength is exceeded."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, Numbers, positive, positive_array, store

_WIDEST_RANGE = 1e6
# Rates that differ by less than this share are the same.
_FLAT = 1e-6


def _falling_part(factors: Array, rates: Array) -> tuple[Array, Array]:
    is_used = (factors > 0) & (rates > 0)
    factors, rates = factors[is_used], rates[is_used]
    first = int(np.sum(rates >= (1 - _FLAT) * rates.max(initial=0.0))) - 1
    factors, rates = factors[max(first, 0) :], rates[max(first, 0) :].copy()
    if len(rates) < 2:
        raise InputError(
            "annual_rates must fall as the shaking grows, over two or more points above 0."
        )
    for i in range(1, len(rates)):  # a flat stretch has no logarithm of its earthquakes' rate
        rates[i] = min(rates[i], (1 - _FLAT) * rates[i - 1])
    return factors, rates


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """Shaking times each of `factors` is exceeded at its one of `annual_rates`.

    The curve is straight between them in log-log. Stronger shaking counts as the last, and weaker
    shaking than the first is left out. So are a flat start, and an end at a rate of 0.
    `service_life` is in years. With `minimize`, searches and
    comparisons go by the annual rate of failure, and not by the probability at a factor of 1.
    """

    factors: Numbers
    annual_rates: Numbers
    _: KW_ONLY
    service_life: float = 50.0
    minimize: bool = True

    def __post_init__(self) -> None:
        factors = positive_array(self.factors, "factors", or_zero=True)
        rates = positive_array(self.annual_rates, "annual_rates", or_zero=True)
        if len(factors) != len(rates) or len(factors) < 2:
            raise InputError("A hazard curve needs two or more factors, and a rate for each.")
        if (unsorted := np.flatnonzero(np.diff(factors) <= 0)).size:
            raise InputError(
                f"The factors must rise, but entry {unsorted[0] + 2} does not. Sort the curve."
            )
        if (rising := np.flatnonzero(np.diff(rates) > _FLAT * rates[1:])).size:
            raise InputError(
                f"annual_rates must fall as the shaking grows, but entry {rising[0] + 2} does not. "
                "They are rates of exceeding: 1 over a return period."
            )
        factors, rates = (positive_array(e, "The curve") for e in _falling_part(factors, rates))
        if factors[-1] > _WIDEST_RANGE * factors[0]:
            raise InputError("The factors span over six decades. Leave out the weakest.")
        life = positive(self.service_life, "service_life")
        store(self, factors=factors, annual_rates=rates, service_life=life)

    def rate(self, factors: Array) -> Array:
        """Return the annual rate of exceeding each factor, within the curve."""
        return np.exp(np.interp(np.log(factors), np.log(self.factors), np.log(self.annual_rates)))

    def factor_at(self, log_shares: Array) -> Array:
        """Return the factors that these shares of all the curve's earthquakes exceed."""
        falls = np.log(self.annual_rates[0] / self.annual_rates)
        return np.exp(np.interp(-log_shares, falls, np.log(self.factors)))

    def cells(self, width: float) -> tuple[Array, Array]:
        """Return factors, about `width` apart in their log, and the annual rate near each.

        The last is the end of the curve, with the rate of all that is stronger.
        """
        first, last = self.factors[[0, -1]]
        edges = np.geomspace(first, last, 2 + math.ceil(math.log(last / first) / width))
        rates = self.rate(edges)
        return np.append(np.sqrt(edges[1:] * edges[:-1]), last), -np.diff(rates, append=0.0)
