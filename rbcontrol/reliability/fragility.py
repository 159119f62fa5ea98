"""The probability of failure against the strength of the shaking, and the annual rate of failure.

    rate = ∫ P(s) |dλ(s)|,

where λ is the hazard curve. P is estimated at a few factors s, placed where they matter. Between
them, Φ⁻¹(P) is a smooth, rising function of log s: a straight one if the fragility is lognormal.
Where P need not rise, as when a speed passes a resonance, the factors must cover the whole curve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.sampling import Z95, skewed_interval
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# The integral is over cells of this width in log s.
_CELL = 0.005
# Points are wanted at these shares of the rate, counted by the factor at which failure sets in.
_WANTED_SHARES = np.array([0.02, 0.15, 0.45, 0.75, 0.95])
# A wanted point is there if one lies within this share of the range of all wanted ones.
_NEAR, _MOST_POINTS = 0.14, 16
# Beyond these, Φ⁻¹(P) is too uncertain or too steep to interpolate. A lone point has this slope.
_PROBIT_RANGE, _USUAL_SLOPE, _LEAST_SLOPE = (-30.0, 3.0), 6.0, 0.05
# An end of the hazard curve gets a warning where it leaves this share of the rate in doubt.
_END_SHARE = 0.05
# Shares of the rate between which the factors are said to contribute.
_CONTRIBUTING = (0.05, 0.95)
# A sampled fragility is also drawn at these multiples of its last wanted point. The lower end of
# the hazard curve reaches to this multiple of its first factor.
_BEYOND, _LOWER_END = np.array([1.15, 1.4]), 1.1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AnnualRate(Estimate):
    """`rate` is of failure, in a year. `probability` is in one year, as are `cov` and `interval`.

    `life_probability` is in `service_life` years. The fragility is `probabilities` at `factors` on
    the shaking. Its lognormal fit has that `median` factor, and the log's `dispersion`. Nine tenths
    of the rate come from the factors between the two in `contributing`.
    """

    rate: float
    service_life: float
    life_probability: float
    factors: Array
    probabilities: Array
    intervals: Array | None
    median: float
    dispersion: float
    contributing: tuple[float, float]
    # For drawing: cumulative shares of the rate, up to each of some factors.
    share_factors: Array
    shares: Array


class _Fragility:
    def __init__(self, factors: Array, probits: Array, rises: bool = True) -> None:
        self.logs, self.probits = np.log(factors), probits
        if rises:  # sampling noise must not make it fall
            self.probits = np.maximum.accumulate(probits) + _LEAST_SLOPE * np.cumsum(
                np.diff(self.logs, prepend=self.logs[0]) * (np.diff(probits, prepend=-np.inf) <= 0)
            )

    def __call__(self, factors: Array) -> Array:
        """The log of P."""
        from scipy.interpolate import PchipInterpolator

        logs, probits, wanted = self.logs, self.probits, np.log(factors)
        inside = np.clip(wanted, logs[0], logs[-1])
        if len(logs) == 1:
            return special.log_ndtr(probits[0] + _USUAL_SLOPE * (wanted - inside))
        slopes = np.diff(probits) / np.diff(logs)
        # The last probit may have been cut off, which would flatten the slope before it.
        beyond = np.where(wanted < inside, max(slopes[0], 0.0), slopes[-2:].max()) * (
            wanted - inside
        )
        return special.log_ndtr(PchipInterpolator(logs, probits)(inside) + beyond)


def _probit(estimate: Estimate) -> float:
    if estimate.probability == 0 and estimate.interval is not None and estimate.interval[1]:
        return float(special.ndtri(estimate.interval[1] / 10))  # no sample failed
    return float(np.clip(-estimate.beta, *_PROBIT_RANGE))


def annual_rate(
    curve: HazardCurve, estimate_at: Callable[[float], Estimate], first: Sequence[float] = (1.0,)
) -> AnnualRate:
    """Return the annual rate of failure, where `estimate_at` gives the probability at any factor.

    It is asked at the `first` factors, and then where more are needed.
    """
    found = {each: estimate_at(each) for each in np.unique(np.clip(first, *curve.factors[[0, -1]]))}
    for _ in range(_MOST_POINTS - len(found)):
        factors = np.array(sorted(found))
        wanted = wanted_factors(
            curve, _Fragility(factors, np.array([_probit(found[s]) for s in factors]))
        )
        gaps = np.abs(np.log(wanted[:, None] / factors)).min(axis=1)
        if gaps.max() <= _NEAR * math.log(wanted[-1] / wanted[0]) + _CELL:
            break
        # Far from the known points the curve is a guess, so the middle one is tried first.
        middle = len(wanted) // 2
        is_far = gaps[middle] > math.log(wanted[-1] / wanted[0]) / 2
        factor = float(wanted[middle if is_far else gaps.argmax()])
        found[factor] = estimate_at(factor)
    return _integrated(curve, np.array(sorted(found)), [found[s] for s in sorted(found)])


def scanned_annual_rate(
    curve: HazardCurve, estimate_at: Callable[[float], Estimate], factors: Array
) -> AnnualRate:
    """Return the annual rate from the probability at just these `factors`, which need not rise."""
    return _integrated(curve, factors, [estimate_at(each) for each in factors], rises=False)


def wanted_factors(curve: HazardCurve, log_probability: Callable[[Array], Array]) -> Array:
    """Return the factors at which P is worth estimating: quantiles of the rate, ∫ λ dP by parts."""
    factors = curve.cells(_CELL)[0]
    logs = log_probability(factors)
    terms = curve.rate(factors) * np.diff(np.exp(logs - logs.max()), prepend=0.0)
    shares = np.cumsum(np.maximum(terms, 0.0))
    return np.interp(_WANTED_SHARES * shares[-1], shares, factors)


def _integrated(
    curve: HazardCurve, factors: Array, estimates: list[Estimate], rises: bool = True
) -> AnnualRate:
    cells, rates = curve.cells(_CELL)
    probits = np.array([_probit(each) for each in estimates])

    def log_terms(probits: Array) -> Array:
        return np.log(rates + 1e-300) + _Fragility(factors, probits, rises)(cells)

    log_rate = float(special.logsumexp(terms := log_terms(probits)))
    shares, cov, interval = np.cumsum(np.exp(terms - log_rate)), None, None
    if all(each.interval is not None for each in estimates):
        # The points are independent. Each is moved by its own standard error in turn.
        moves = np.diag([_probit_error(each) for each in estimates])
        changes = [
            np.subtract(*(special.logsumexp(log_terms(probits + side * move)) for side in (1, -1)))
            / 2
            for move in moves
        ]
        cov = float(np.linalg.norm(changes))
        interval = skewed_interval(_log_yearly(log_rate), cov)
    yearly = Estimate(
        method=estimates[0].method,
        log_probability=_log_yearly(log_rate),
        evaluations=sum(each.evaluations for each in estimates),
        cov=cov,
        interval=interval,
    )
    at_ends = np.exp(_Fragility(factors, probits, rises)(curve.factors[[0, -1]]))
    return _described(
        curve,
        math.exp(log_rate),
        yearly,
        dict(zip(factors, estimates, strict=True)),
        cells,
        shares,
        at_ends,
    )


def sampled_annual_rate(
    curve: HazardCurve,
    in_one: Estimate,
    strengths: Array,
    masses: Array,
    fragility: Callable[[Array], list[Estimate]],
) -> AnnualRate:
    """Return the annual rate from the probability of failing `in_one` of the curve's earthquakes.

    Its strength is random. The failures had these `strengths`, with these `masses`. `fragility`
    estimates the probability at some factors.
    """
    (first, last), (most, least) = curve.factors[[0, -1]], curve.annual_rates[[0, -1]]
    rate, (low, high) = most * in_one.probability, in_one.interval or (0.0, 1.0)
    if not len(strengths):
        strengths, masses = np.array([last]), np.ones(1)
    order, masses = np.argsort(strengths), masses / masses.sum()
    ordered, shares = strengths[order], np.cumsum(masses[order])
    wanted = np.interp(_WANTED_SHARES, shares, ordered)
    factors = np.unique(np.clip(np.append(wanted, _BEYOND * wanted[-1]), first, last))
    points = dict(zip(factors, fragility(factors), strict=True))
    # By Bayes' rule, the share of the failures at each end gives the probability there.
    weak = min(_LOWER_END * first, last)
    at_first = masses[strengths < weak].sum() / (most - curve.rate(np.array(weak)))
    at_last = masses[strengths >= last * (1 - 1e-9)].sum() / least
    yearly = Estimate(
        method=in_one.method,
        log_probability=_log_yearly(math.log(most) + in_one.log_probability),
        evaluations=in_one.evaluations + sum(each.evaluations for each in points.values()),
        cov=in_one.cov,
        interval=(-math.expm1(-most * low), -math.expm1(-most * high)),
        warnings=in_one.warnings,
    )
    at_ends = np.minimum(rate * np.array([at_first, at_last]), 1.0)
    return _described(curve, rate, yearly, points, ordered, shares, at_ends)


def _log_yearly(log_rate: float) -> float:
    """Return the log of the probability of failing in one year."""
    rate = math.exp(log_rate)
    return safe_log(-math.expm1(-rate)) if rate > 1e-12 else log_rate


def _described(
    curve: HazardCurve,
    rate: float,
    yearly: Estimate,
    points: dict[float, Estimate],
    cells: Array,
    shares: Array,
    at_ends: Array,
) -> AnnualRate:
    """Return the rate with its fragility `points`, and its `shares` up to each of the `cells`."""
    factors, estimates = np.array(list(points)), list(points.values())
    median, dispersion = _lognormal_fit(factors, np.array([_probit(each) for each in estimates]))
    low, high = np.interp(_CONTRIBUTING, shares, cells)
    drawn = np.unique(np.searchsorted(shares[:-1], np.linspace(1e-3, 1 - 1e-3, 80)))
    return AnnualRate(
        method=yearly.method,
        log_probability=yearly.log_probability,
        evaluations=yearly.evaluations,
        cov=yearly.cov,
        interval=yearly.interval,
        warnings=yearly.warnings + _end_warnings(curve, rate, at_ends),
        rate=rate,
        service_life=curve.service_life,
        life_probability=-math.expm1(-rate * curve.service_life),
        factors=factors,
        probabilities=np.array([each.probability for each in estimates]),
        intervals=None if yearly.interval is None else np.array([e.interval for e in estimates]),
        median=median,
        dispersion=dispersion,
        contributing=(float(low), float(high)),
        share_factors=cells[drawn],
        shares=shares[drawn],
    )


def _probit_error(estimate: Estimate) -> float:
    assert estimate.interval is not None
    low, high = np.clip(special.ndtri(np.array(estimate.interval)), *_PROBIT_RANGE)
    return float(min((high - low) / (2 * Z95), 1.0))


def _lognormal_fit(factors: Array, probits: Array) -> tuple[float, float]:
    """Return the median and the dispersion of a line through Φ⁻¹(P) against log s.

    The points are weighted as a count of failures would be.
    """
    is_inside = (probits > _PROBIT_RANGE[0]) & (probits < _PROBIT_RANGE[1])
    if is_inside.sum() > 1:
        factors, probits = factors[is_inside], probits[is_inside]
    log_weights = -(probits**2) - special.log_ndtr(probits) - special.log_ndtr(-probits)
    weights = np.exp((log_weights - log_weights.max()) / 2) + 1e-3
    if len(factors) < 2 or not np.ptp(probits):
        return math.nan, math.nan
    slope, offset = np.polyfit(np.log(factors), probits, 1, w=weights)
    return (
        (float(np.exp(min(-offset / slope, 700))), float(1 / slope))
        if slope > 0
        else (math.nan, math.nan)
    )


def _end_warnings(curve: HazardCurve, rate: float, at_ends: Array) -> tuple[str, ...]:
    """Return warnings if the rate rests on an end of the curve, where P is `at_ends`."""
    (first, last), (most, least), warnings = curve.factors[[0, -1]], curve.annual_rates[[0, -1]], []
    if most * at_ends[0] > _END_SHARE * rate:
        warnings.append(
            f"The annual rate rests on the lower end of the hazard curve: at its first factor, "
            f"{first:.3g}, failure has a probability of {at_ends[0]:.2g}. Weaker shaking is left "
            "out, so the rate is too low. Extend the curve."
        )
    if least * (1 - at_ends[1]) > _END_SHARE * rate or least * at_ends[1] > rate / 2:
        warnings.append(
            f"The annual rate rests on the upper end of the hazard curve, at a factor of "
            f"{last:.3g}. Stronger shaking counts as that, so the rate may be up to "
            f"{rate + least * (1 - at_ends[1]):.2g}. Extend the curve."
        )
    return tuple(warnings)
