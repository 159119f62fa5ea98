"""The cumulative hazard of first passage, and its gradient: moments, rates, weights, sum.

    H = Σ W_i (−log p_i + γ_i ν_i T),    W_i = w_i p_i / p,

where p_i and p are the probabilities that limit i and all limits start safe, γ_i ν_i is the
corrected crossing rate, and w_i is the correlation weight of Taflanidis and Beck. The failure
probability is 1 − exp(−H). From rest, each limit has the level and the duration of its stationary
stand-in. docs/methods.md gives the reasons.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.moments import Moments, spectral_route
from rbcontrol.dynamics.stability import require_stable
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.reliability.passage.crossing_rates import (
    log_clump_elasticities,
    log_clumps,
    start_hazards,
)
from rbcontrol.reliability.passage.first_passage import FirstPassage, refuse_rough, rough_outputs
from rbcontrol.reliability.passage.transient import Peaks, Transient, stand_in
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.genz import NO_LIMIT, GenzBox
from rbcontrol.stochastic.genz_order import GenzOrder, choose_order

# Thresholds over RMS. Above this range a limit cannot fail; below it the formulas underflow.
_LEVEL_RANGE = (1e-100, 1e8)
_TINY = 1e-200
# Below this log H, the probability equals H to round-off.
_RARE = -30.0
# Two outputs whose correlation is this near ±1 are one.
_SAME_OUTPUT = 1e-11
# The two sides of an output count as alike if their rates are within e to this power.
_ALIKE_SIDES = 0.2
# A limit with less of the largest hazard than this needs no weight of its own.
_NEGLIGIBLE = 1e-12
# Genz points for each limit: fewer where there are many limits, since the cost is quadratic.
_POINTS, _POINTS_OF_MANY, _MANY_LIMITS = 512, 128, 16
# The power of the variance that divides each row of a `shape`: b/σ, σ̇²/σ², I_cv/σ², I_ce/σ⁴.
_VARIANCE_POWERS = np.array([0.5, 1, 1, 2])


class HeldOrder(NamedTuple):
    """A Genz order and the limits it is for. A local search holds one, to stay continuous."""

    limits: Array
    order: GenzOrder


class Rates(NamedTuple):
    """Each of the `limits` by itself. Those that cannot fail, or that another implies, are out."""

    limits: Array
    correlation: Array
    sides: Array
    shape: Array  # the argument of `log_clumps`
    log_rates: Array  # log(γ ν), as a mean over the duration
    safe: Array  # p_i
    log_start: Array  # log(−log p_i)
    start_slope: Array  # its derivative by the level
    log_own: Array  # log(−log p_i + γ ν T)

    @property
    def level(self) -> Array:
        return self.shape[0]

    @property
    def own(self) -> Array:
        """Each limit's own hazard, over the largest."""
        return np.exp(self.log_own - self.log_own.max())


class Weights(NamedTuple):
    """How the limits overlap. Without a `box`, every weight is 1."""

    paper: Array  # w_i
    conditional: Array  # W_i
    all_safe: float = 1.0  # p
    box: GenzBox | None = None
    held: HeldOrder | None = None


class Statistics:
    """All that the hazard needs of a problem's response. It serves for any thresholds.

    With `gradient`, the moments take a route whose derivatives are accurate too.
    """

    def __init__(self, problem: FirstPassage, gradient: bool = False) -> None:
        self.system, self.strengths = problem.system, np.ones(problem.system.E.shape[1])
        self.transient: Transient | None = None
        if problem.start == "rest":
            self.system, self.strengths, forgetting = stand_in(problem)
        self.route = spectral_route(self.system, gradient=gradient)
        self.moments = self.route.moments
        self.variance = np.maximum(np.diag(self.moments.covariance), 0.0)
        refuse_rough(self.system, rough_outputs(self.system, self.variance, self.moments.second))
        self.rms = np.sqrt(self.variance)
        if problem.start == "rest":
            require_stable(self.route.poles + forgetting)
            own = problem.system
            self.transient = Transient(own.A, own.E, own.C, problem)
            if not np.isfinite(self.transient.largest).all():
                raise AnalysisError("The response builds up too slowly to follow. Add damping.")
            self.rms = np.sqrt(np.maximum(self.transient.largest, 0.0))


@dataclass(frozen=True, eq=False)
class Hazard:
    """`log_total` is log H: log(probability) if failure is rare, and still varying if it is not."""

    statistics: Statistics
    correction: str
    log_total: float = -np.inf
    # These are None if no limit can fail, and `peaks` is also if the start is stationary.
    rates: Rates | None = None
    weights: Weights | None = None
    peaks: Peaks | None = None

    @property
    def held(self) -> HeldOrder | None:
        return None if self.weights is None else self.weights.held

    def log_total_gradient(self) -> SystemGradient:
        """Return the derivatives of log H by A, E and C."""
        statistics, outputs = self.statistics, len(self.statistics.rms)
        seed = Moments(np.zeros((outputs, outputs)), *np.zeros((3, outputs)))
        if self.rates is None or self.weights is None:
            return statistics.route.pull_back(seed)
        from_rest = self.peaks is not None
        by_shape, by_correlation = _pull_back(self.rates, self.weights, self.correction, from_rest)
        kept = self.rates.limits
        variance = statistics.variance[kept]
        first = int(from_rest)  # the level then comes from the transient, not from these moments
        by_log_variance = -_VARIANCE_POWERS[first:] @ by_shape[first:4]
        by_log_variance -= np.sum(by_correlation * self.rates.correlation, axis=1)
        block = by_correlation / np.sqrt(np.outer(variance, variance))
        seed.covariance[np.ix_(kept, kept)] = block + np.diag(by_log_variance / variance)
        by_moments = by_shape[1:4] / self.rates.shape[1:4] / variance
        seed.second[kept], seed.first[kept] = by_moments[:2]
        seed.energy[kept] = by_moments[2] / variance
        gradient = statistics.route.pull_back(seed)
        if statistics.transient is None or self.peaks is None:
            return gradient
        by_square, by_log_duration = np.zeros((2, outputs))
        by_square[kept] = by_shape[0] / (2 * self.peaks.square[kept])
        by_log_duration[kept] = by_shape[4]
        gradient = replace(gradient, E=gradient.E * statistics.strengths)
        return gradient + statistics.transient.pull_back(self.peaks, by_square, by_log_duration)


def hazard(
    problem: FirstPassage,
    statistics: Statistics,
    correction: str = "energy",
    weighted: bool = True,
    points: int | None = None,
    held: HeldOrder | None = None,
) -> Hazard:
    """Return the problem's cumulative hazard. The `statistics` may be for other thresholds."""
    transient = statistics.transient
    peaks = None if transient is None else transient.peaks(problem.thresholds)
    rates = _rates(problem, statistics, peaks, correction)
    if rates is None:
        return Hazard(statistics, correction)

    ones = np.ones(len(rates.limits))
    weights = _weights(rates, points, held) if weighted and len(ones) > 1 else Weights(ones, ones)

    # The union of the limits fails no less often than the worst one alone.
    total = max(float(weights.conditional @ rates.own), 1.0)
    log_total = float(rates.log_own.max() + np.log(total))
    return Hazard(statistics, correction, log_total, rates, weights, peaks)


def _rates(
    problem: FirstPassage, statistics: Statistics, peaks: Peaks | None, correction: str
) -> Rates | None:
    live = np.flatnonzero(statistics.rms * _LEVEL_RANGE[1] > problem.thresholds)
    if peaks is None:
        level = problem.thresholds[live] / statistics.rms[live]
        durations = np.full(len(live), problem.duration)
    else:
        level, durations = np.sqrt(peaks.square[live]), peaks.duration[live]
    moments, variance = statistics.moments, statistics.variance[live]
    scale = variance**-0.5
    correlation = np.clip(moments.covariance[live][:, live] * np.outer(scale, scale), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    scaled = [moments.second[live], moments.first[live], moments.energy[live] / variance]
    shape = np.vstack(
        [np.clip(level, *_LEVEL_RANGE), np.maximum(scaled / variance, 1e-30), durations]
    )
    sides = _joined_sides(correlation, level, problem.sides[live])
    if not (distinct := _are_distinct(correlation, level, sides == 2)).all():
        live, shape, sides = live[distinct], shape[:, distinct], sides[distinct]
        correlation = np.ascontiguousarray(correlation[distinct][:, distinct])
    if not live.size:
        return None
    clumps = log_clumps(shape, sides, correction, peaks is not None)
    safe, log_start, start_slope = start_hazards(shape[0], sides)
    log_rates, log_own = clumps - np.log(problem.duration), np.logaddexp(log_start, clumps)
    return Rates(live, correlation, sides, shape, log_rates, safe, log_start, start_slope, log_own)


def _weights(rates: Rates, points: int | None, held: HeldOrder | None) -> Weights:
    """Return the weights. w_i is the chance that the rest are safe while i is at its threshold."""
    level, own = rates.level, rates.own
    lower = np.where(rates.sides == 2, -level, -NO_LIMIT)
    if held is None or not np.array_equal(held.limits, rates.limits):
        points = points or (_POINTS if len(level) <= _MANY_LIMITS else _POINTS_OF_MANY)
        held = HeldOrder(rates.limits, choose_order(rates.correlation, lower, level, own, points))
    box = GenzBox(rates.correlation, lower, level, held.order)
    probabilities = box.probabilities(np.append(own > _NEGLIGIBLE, True))
    paper, all_safe = probabilities[:-1], probabilities[-1] + _TINY
    conditional = np.minimum((paper * rates.safe + _TINY) / all_safe, 1.0)
    return Weights(paper, conditional, all_safe, box, held)


def _pull_back(
    rates: Rates, weights: Weights, correction: str, from_rest: bool
) -> tuple[Array, Array]:
    """Return the derivatives of log H by the log of each row of `shape`, and by the correlation."""
    count, own, level = len(rates.limits), rates.own, rates.level
    total = float(weights.conditional @ own)
    worst_alone = total < 1
    if worst_alone:
        parts = 1.0 * (np.arange(count) == own.argmax())
    else:
        parts = weights.conditional * own / total

    # Through each limit's own hazard.
    at_start = np.exp(rates.log_start - rates.log_own)
    by_shape = log_clump_elasticities(rates.shape, rates.sides, correction, from_rest)
    by_shape *= parts * (1 - at_start)
    by_shape[0] += parts * at_start * rates.start_slope * level
    if weights.box is None or worst_alone:
        return by_shape, np.zeros((count, count))

    # Through the weights W_i = w_i p_i / p, where they are not capped at 1.
    free = weights.conditional < 1
    by_product = free * own / (total * weights.all_safe)
    by_paper = by_product * rates.safe * (own > _NEGLIGIBLE)
    by_all_safe = -(parts @ free) / weights.all_safe
    by_correlation, by_lower, by_upper = weights.box.pull_back(np.append(by_paper, by_all_safe))
    density = rates.sides * np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    by_level = by_upper - by_lower * (rates.sides == 2) + by_product * weights.paper * density
    by_shape[0] += by_level * level
    return by_shape, by_correlation


def _joined_sides(correlation: Array, level: Array, sides: Array) -> Array:
    """Return the sides, with like single barriers on both sides of one output made double.

    Their crossings clump together, which two limits would not show. The nearer then implies the
    other.
    """
    if (sides == 2).all():
        return sides
    is_alike = np.abs(level[:, None] ** 2 - level**2) / 2 < _ALIKE_SIDES
    is_pair = (correlation < _SAME_OUTPUT - 1) & is_alike & (sides == 1)
    return np.where(is_pair.any(axis=1), 2.0, sides)


def _are_distinct(correlation: Array, level: Array, double: Array) -> Array:
    """Whether no other limit implies each one."""
    copies = np.abs(correlation) > 1 - _SAME_OUTPUT
    if copies.sum() == len(level):
        return np.ones(len(level), bool)
    # implies[i, j]: whenever j fails, i has failed too.
    implies = copies & (level[:, None] <= level * (1 + 1e-9))
    implies &= double[:, None] | (~double & (correlation > 0))
    earlier = np.triu(np.ones_like(copies), 1)
    return np.asarray(~(implies & (~implies.T | earlier)).any(axis=0))


def log_probability_of(log_hazard: float) -> float:
    """Return log(1 − exp(−H)) from log H."""
    if log_hazard < _RARE:
        return log_hazard
    return float(np.log(-np.expm1(-np.exp(min(log_hazard, 10.0)))))


def probability_slope(log_hazard: float) -> float:
    """Return d log(probability) / d log H."""
    total = np.exp(np.clip(log_hazard, _RARE, 6.5))
    return float(total / np.expm1(total))
