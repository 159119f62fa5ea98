"""The analytical first-passage estimate of Taflanidis and Beck: moments, rates, weights, sum.

`rate` is their equation 12. `probability` is 1 − exp(−H), with the cumulative hazard

    H = Σ W_i (−log p_i + γ_i ν_i T),    W_i = w_i p_i / p,

where p_i and p are the probabilities that limit i and all limits start safe, and w_i is the
paper's correlation weight. docs/methods.md gives the reasons.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbcontrol._checks import Array, one_of, whole_number
from rbcontrol._runtime import one_blas_thread
from rbcontrol.dynamics.moments import Moments, spectral_route
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.errors import InputError
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_rates import (
    CORRECTIONS,
    log_rate_elasticities,
    log_rates,
    start_hazards,
)
from rbcontrol.reliability.passage.first_passage import (
    NOTHING_FAILS,
    FirstPassage,
    refuse_rough,
    require_first_passage,
    rough_outputs,
)
from rbcontrol.stochastic.genz import NO_LIMIT, GenzBox
from rbcontrol.stochastic.genz_order import GenzOrder, choose_order

_LEVEL_RANGE = (1e-100, 1e8)
_TINY = 1e-200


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
    """Approximate the first-passage probability from stationary outcrossing rates.

    `correction` allows for crossings that come in clumps: "energy", "vanmarcke", "winterstein"
    or "none". `weighted` allows for limits that fail together, by Genz integration on about
    `points` fixed points for each limit (by default 512, or 128 for more than 16 limits).
    Nothing here is random.
    """
    require_first_passage(problem, "outcrossing")
    one_of(correction, "correction", CORRECTIONS)
    if points is not None:
        if not weighted:
            raise InputError("points has no effect with weighted=False. Leave it out.")
        points = whole_number(points, "points", 16, 2**14)
    return Hazard(problem, correction, weighted, gradient, points).estimate()


def log_probability_of(log_hazard: float) -> float:
    """log(1 − exp(−H)) from log H."""
    if log_hazard < -30:
        return log_hazard
    return float(np.log(-np.expm1(-np.exp(min(log_hazard, 10.0)))))


def probability_slope(log_hazard: float) -> float:
    """d log(probability) / d log H."""
    total = np.exp(np.clip(log_hazard, -30.0, 6.5))
    return float(total / np.expm1(total))


class HeldOrder(NamedTuple):
    """A Genz order and the limits it is for. A local search holds one, to stay continuous."""

    limits: Array
    order: GenzOrder


class Hazard:
    """The cumulative hazard H of a problem. `log_total` is log H.

    log H equals log(probability) where failure is rare, and still varies where it is near certain.
    """

    def __init__(
        self,
        problem: FirstPassage,
        correction: str = "energy",
        weighted: bool = True,
        gradient: bool = False,
        points: int | None = None,
        held: HeldOrder | None = None,
    ) -> None:
        self.problem, self.correction, self.weighted = problem, correction, weighted
        self.with_gradient = gradient
        self.held: HeldOrder | None = None
        self.route = spectral_route(problem.system, gradient=gradient)
        moments = self.route.moments
        variance = np.maximum(np.diag(moments.covariance), 0.0)
        refuse_rough(problem.system, rough_outputs(problem.system, variance, moments.second))
        self.rms = np.sqrt(variance)
        self.limits, self.correlation = _distinct_limits(problem, moments, self.rms)
        self.log_total = -np.inf
        if self.limits.size:
            self._rate_each_limit(moments)
            self._weigh(points, held)
            self._sum()

    def _rate_each_limit(self, moments: Moments) -> None:
        kept, rms = self.limits, self.rms[self.limits]
        self.level = np.clip(self.problem.thresholds[kept] / rms, *_LEVEL_RANGE)
        self.sides = self.problem.sides[kept]
        scaled = [moments.second[kept], moments.first[kept], moments.energy[kept] / rms**2]
        self.shape = np.vstack([self.level, np.maximum(scaled / rms**2, 1e-30)])
        self.log_rates = log_rates(self.shape, self.sides, self.correction)
        self.safe, self.log_start, self.start_slope = start_hazards(self.level, self.sides)
        self.log_own = np.logaddexp(self.log_start, self.log_rates + np.log(self.problem.duration))
        self.own = np.exp(self.log_own - self.log_own.max())

    def _weigh(self, points: int | None, held: HeldOrder | None) -> None:
        count = len(self.limits)
        self.weights, self.conditional = np.ones(count), np.ones(count)
        self.box: GenzBox | None = None
        if not self.weighted or count == 1:
            return
        lower = np.where(self.sides == 2, -self.level, -NO_LIMIT)
        if held is None or not np.array_equal(held.limits, self.limits):
            points = points or (512 if count <= 16 else 128)
            order = choose_order(self.correlation, lower, self.level, self.own, points)
            held = HeldOrder(self.limits, order)
        self.held = held
        self.box = GenzBox(self.correlation, lower, self.level, held.order)
        self.matters = self.own > 1e-12
        probabilities = self.box.probabilities(np.append(self.matters, True))
        self.weights, self.all_safe = probabilities[:-1], probabilities[-1] + _TINY
        self.conditional = np.minimum((self.weights * self.safe + _TINY) / self.all_safe, 1.0)

    def _sum(self) -> None:
        # The union of the limits fails no less often than the worst one alone.
        self.total = float(self.conditional @ self.own)
        self.log_total = float(self.log_own.max() + np.log(max(self.total, 1.0)))

    def log_total_gradient(self) -> SystemGradient:
        """The derivatives of log H by A, E and C."""
        outputs, kept = len(self.rms), self.limits
        seed = Moments(np.zeros((outputs, outputs)), *np.zeros((3, outputs)))
        if kept.size:
            by_shape, by_correlation = self._by_shape_and_correlation()
            variance = self.rms[kept] ** 2
            by_log_variance = -np.array([0.5, 1, 1, 2]) @ by_shape
            by_log_variance -= np.sum(by_correlation * self.correlation, axis=1)
            block = by_correlation / np.outer(self.rms[kept], self.rms[kept])
            seed.covariance[np.ix_(kept, kept)] = block + np.diag(by_log_variance / variance)
            by_moments = by_shape[1:] / self.shape[1:] / variance
            seed.second[kept], seed.first[kept] = by_moments[:2]
            seed.energy[kept] = by_moments[2] / variance
        return self.route.pull_back(seed)

    def _by_shape_and_correlation(self) -> tuple[Array, Array]:
        """The derivatives of log H by the log of each row of `shape`, and by the correlation."""
        count = len(self.limits)
        summed = self.total >= 1
        parts = self.conditional * self.own / self.total
        if not summed:
            parts = 1.0 * (np.arange(count) == self.own.argmax())
        at_start = np.exp(self.log_start - self.log_own)
        by_shape = log_rate_elasticities(self.shape, self.sides, self.correction)
        by_shape *= parts * (1 - at_start)
        by_shape[0] += parts * at_start * self.start_slope * self.level
        if self.box is None or not summed:
            return by_shape, np.zeros((count, count))
        free = self.conditional < 1
        by_product = free * self.own / (self.total * self.all_safe)
        seed = np.append(by_product * self.safe * self.matters, -(parts @ free) / self.all_safe)
        by_correlation, by_lower, by_upper = self.box.pull_back(seed)
        density = self.sides * np.exp(-(self.level**2) / 2) / np.sqrt(2 * np.pi)
        by_level = by_upper - by_lower * (self.sides == 2) + by_product * self.weights * density
        by_shape[0] += by_level * self.level
        return by_shape, by_correlation

    @property
    def log_probability(self) -> float:
        return log_probability_of(self.log_total)

    def estimate(self) -> OutcrossingEstimate:
        rate, shares = 0.0, np.zeros(len(self.rms))
        if self.limits.size:
            terms = np.exp(self.log_rates - self.log_rates.max())
            rate = float(np.exp(self.log_rates.max()) * (self.weights @ terms))
            if self.weights @ terms > 0:
                terms *= self.weights
            shares[self.limits] = terms / terms.sum()
        gradient = None
        if self.with_gradient:
            by, slope = self.log_total_gradient(), probability_slope(self.log_total)
            gradient = SystemGradient(slope * by.A, slope * by.E, slope * by.C)
        return OutcrossingEstimate(
            method="outcrossing",
            log_probability=self.log_probability,
            evaluations=1,
            warnings=self._warnings(),
            rate=rate,
            shares=shares,
            rms=self.rms,
            correction=self.correction,
            weighted=self.weighted,
            gradient=gradient,
        )

    def _warnings(self) -> tuple[str, ...]:
        warnings = []
        if self.problem.envelope is not None:
            warnings.append(
                "The approximation ignores the envelope. It assumes stationary shaking, at an "
                "envelope of 1, for the whole duration. Rely on a sampled probability here."
            )
        elif self.problem.start == "rest":
            warnings.append(
                "The approximation assumes a stationary response throughout, not a start from "
                "rest. Rely on a sampled probability here."
            )
        if not self.limits.size:
            return (*warnings, NOTHING_FAILS)
        worst = self.own.argmax()
        name, level = self.problem.system.names[self.limits[worst]], self.level[worst]
        if level < 2:
            warnings.append(
                f"The threshold of '{name}' is only {level:.2g} times its RMS. The approximation "
                "is made for 2 or more, so rely on a sampler here."
            )
        elif self.log_own[worst] < np.log(2) - level**2 / 2:
            warnings.append(
                f"The duration is short beside the time that '{name}' takes to change its "
                "amplitude, so the approximation may be too low. Rely on a sampler here."
            )
        # I_cv / (σ σ̇) is near 1 for one time scale, and small for fast ripple on a slow response.
        rippled = (self.shape[2] < 0.35 * np.sqrt(self.shape[1])) & (self.own > 0.3)
        if rippled.any():
            name = self.problem.system.names[self.limits[rippled.argmax()]]
            warnings.append(
                f"'{name}' has fast ripple on a slow response, so the approximation may be "
                "several times too high. Rely on a sampler here."
            )
        return tuple(warnings)


def _distinct_limits(problem: FirstPassage, moments: Moments, rms: Array) -> tuple[Array, Array]:
    """The limits that can fail and that no other one implies, and their correlation."""
    live = np.flatnonzero(rms * _LEVEL_RANGE[1] > problem.thresholds)
    scale = 1 / rms[live]
    correlation = np.clip(moments.covariance[live][:, live] * np.outer(scale, scale), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    copies = np.abs(correlation) > 1 - 1e-11
    if copies.sum() == len(live):
        return live, correlation
    level, double = problem.thresholds[live] * scale, problem.sides[live] == 2
    # implies[i, j]: whenever j fails, i has failed too.
    implies = copies & (level[:, None] <= level * (1 + 1e-9))
    implies &= double[:, None] | (~double & (correlation > 0))
    earlier = np.triu(np.ones_like(copies), 1)
    kept = ~(implies & (~implies.T | earlier)).any(axis=0)
    return live[kept], np.ascontiguousarray(correlation[kept][:, kept])


def limit_shares(estimate: Estimate) -> Array | None:
    """Each limit's share of the failure rate, if the estimate's method gives that."""
    return estimate.shares if isinstance(estimate, OutcrossingEstimate) else None
