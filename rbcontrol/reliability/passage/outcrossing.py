"""The analytical first-passage estimate of Taflanidis and Beck, and the limits of its range."""

import math
from dataclasses import dataclass

import numpy as np

from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.errors import InputError
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.conditional import first_crossings
from rbcontrol.reliability.passage.crossing_rates import CORRECTIONS, smooth_correction
from rbcontrol.reliability.passage.first_passage import (
    ELASTIC,
    NOTHING_FAILS,
    ElasticPassage,
    FirstPassage,
    require_first_passage,
)
from rbcontrol.reliability.passage.hazard import (
    Hazard,
    Rates,
    Statistics,
    hazard,
    log_probability_of,
    probability_slope,
)
from rbcontrol.runtime.checks import Array, one_of, whole_number
from rbcontrol.runtime.threads import one_blas_thread

# The corrections were fitted for thresholds of at least this many times the RMS.
_LEAST_LEVEL = 2.0
# I_cv / (σ σ̇) is near 1 for one time scale, and below this for fast ripple on a slow response.
_RIPPLED = 0.35
# Ripple matters in a limit that has this share of the largest hazard.
_TELLING_SHARE = 0.3
_IN_LONG_CLUMPS = (
    "Crossings come in very long clumps, from fast ripple or next to no damping, so the "
    "conditional correction may be far off. Rely on a sampler here."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutcrossingEstimate(Estimate):
    """`rate` is per second. `shares` of it and `rms` have one entry for each limit.

    `gradient` holds the derivatives of log(probability) by A, E and C, if they were asked for.
    """

    rate: float
    shares: Array
    rms: Array
    correction: str
    weighted: bool
    gradient: SystemGradient | None = None


@one_blas_thread
def outcrossing(
    problem: FirstPassage,
    *,
    correction: str = "energy",
    weighted: bool = True,
    gradient: bool = False,
    points: int | None = None,
) -> OutcrossingEstimate:
    """Approximate the first-passage probability from outcrossing rates.

    The result's `rate`, per second, is equation 12 of Taflanidis and Beck. From rest, with or
    without an envelope, it is the mean over the duration, and `rms` is the largest. With
    `gradient`, it also holds the derivatives of log(probability) by the `problem`'s A, E and C.

    `correction` allows for crossings that come in clumps: "energy", "vanmarcke", "winterstein",
    "none", or "conditional". The last is the most accurate, and costs several times as much. It
    moves in small jumps, so its gradient is that of "energy", with the ratio of the two held.

    `weighted` allows for limits that fail together, by Genz integration on about
    `points` fixed points for each limit (by default 512, or 128 for more than 16 limits).
    Nothing here is random.
    """
    require_first_passage(problem, "outcrossing")
    one_of(correction, "correction", CORRECTIONS)
    if points is not None:
        if not weighted:
            raise InputError("points has no effect with weighted=False. Leave it out.")
        points = whole_number(points, "points", 16, 2**14)
    statistics = Statistics(problem, gradient)
    return estimate_from(problem, statistics, correction, weighted, gradient, points)


def estimate_from(
    problem: FirstPassage,
    statistics: Statistics,
    correction: str,
    weighted: bool,
    gradient: bool = False,
    points: int | None = None,
) -> OutcrossingEstimate:
    """Return what `outcrossing` does, from `statistics` that other estimates may share."""
    found = hazard(problem, statistics, smooth_correction(correction), weighted, points)
    rate, shares = _rate_and_shares(found)
    log_total, warnings = found.log_total, _range_warnings(problem, found.rates, correction)
    if correction == "conditional" and found.rates is not None:
        log_total, shares[found.rates.limits], doubtful = first_crossings(found, weighted)
        rate *= math.exp(log_total - found.log_total)
        warnings += (_IN_LONG_CLUMPS,) * doubtful
    if isinstance(problem, ElasticPassage):
        warnings = (ELASTIC, *warnings)
    return OutcrossingEstimate(
        method="outcrossing",
        log_probability=log_probability_of(log_total),
        evaluations=1,
        warnings=warnings,
        rate=rate,
        shares=shares,
        rms=found.statistics.rms,
        correction=correction,
        weighted=weighted,
        gradient=found.log_total_gradient().times(probability_slope(log_total))
        if gradient
        else None,
    )


def _rate_and_shares(found: Hazard) -> tuple[float, Array]:
    """Return the rate Σ w_i γ_i ν_i, and each limit's share of it."""
    shares = np.zeros(len(found.statistics.rms))
    if found.rates is None or found.weights is None:
        return 0.0, shares
    largest, weights = found.rates.log_rates.max(), found.weights.paper
    terms = np.exp(found.rates.log_rates - largest)
    rate = float(np.exp(largest) * (weights @ terms))
    if weights @ terms > 0:
        terms *= weights
    shares[found.rates.limits] = terms / terms.sum()
    return rate, shares


def _range_warnings(problem: FirstPassage, rates: Rates | None, correction: str) -> tuple[str, ...]:
    if rates is None:
        return (NOTHING_FAILS,)
    warnings, names, worst = [], problem.system.names, rates.own.argmax()
    name, level = names[rates.limits[worst]], rates.level[worst]
    if level < _LEAST_LEVEL:
        warnings.append(
            f"The threshold of '{name}' is only {level:.2g} times its RMS. The approximation "
            f"is made for {_LEAST_LEVEL:g} or more, so rely on a sampler here."
        )
    elif correction == "conditional":
        return ()
    elif problem.start == "stationary" and rates.log_own[worst] < np.log(2) - level**2 / 2:
        # That is less than two Rayleigh amplitudes.
        warnings.append(
            f"The duration is short beside the time that '{name}' takes to change its "
            "amplitude, so the approximation may be too low. Rely on a sampler here."
        )
    _, second, first = rates.shape[:3]
    rippled = (first < _RIPPLED * np.sqrt(second)) & (rates.own > _TELLING_SHARE)
    if rippled.any():
        warnings.append(
            f"'{names[rates.limits[rippled.argmax()]]}' has fast ripple on a slow response, so the "
            "approximation may be several times too high. Rely on a sampler here."
        )
    return tuple(warnings)


def limit_shares(estimate: Estimate) -> Array | None:
    """Return each limit's share of the failure rate, or None if the method does not give that."""
    return getattr(estimate, "shares", None)
