"""The annual rate of failure of a linear system, smooth enough for a search.

log H is nearly straight in 1/s², where s is the factor on the shaking. So three estimates, about
the factor that matters most, give the whole fragility.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.reliability.passage.crossing_rates import smooth_correction
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import Hazard, HeldOrder, Statistics, hazard
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# A search sums the annual rate over cells of this width in the log of the factor on the shaking.
CELL = 0.04
# The level at which a limit is about as likely to fail as not.
TELLING_LEVEL = 3.0
# Beyond these values of log H, 1 − exp(−H) is H, or 1.
_RARE, _CERTAIN = -30.0, 5.0
# The three factors, over the one that matters most.
_ANCHORS = np.array([0.86, 1.0, 1.16])


class HeldAnchors(NamedTuple):
    factors: Array
    orders: list[HeldOrder | None]


class AnnualHazard:
    """It stands in for a `Hazard`, with the log of the annual rate as its `log_total`."""

    def __init__(
        self,
        problem: FirstPassage,
        statistics: Statistics,
        correction: str,
        weighted: bool,
        curve: HazardCurve,
        held: HeldAnchors | None = None,
        smooth: bool = False,
        points: int | None = None,
    ) -> None:
        self.problem, (cells, rates) = problem, curve.cells(CELL)
        factors, orders = held or (
            _ANCHORS * _telling_factor(problem, statistics, correction, curve),
            [None] * len(_ANCHORS),
        )
        self.anchors: list[Hazard] = []
        for factor, order in zip(factors, orders, strict=True):
            own = problem.stronger(factor)
            if problem.has_steady_noise:
                statistics = Statistics(own, smooth)
            self.anchors.append(hazard(own, statistics, correction, weighted, points, order))
        self.held = HeldAnchors(factors, [each.held for each in self.anchors])
        logs = np.array([each.log_total for each in self.anchors])
        self.log_total, self._slopes = -np.inf, np.zeros(len(logs))
        if np.isfinite(logs).all():
            mix = lines_through(factors**-2.0, cells**-2.0)
            total, slopes = log_annual_rate(mix @ logs, rates)
            self.log_total, self._slopes = float(total), slopes @ mix

    def log_total_gradient(self) -> SystemGradient:
        parts = []
        for factor, each, slope in zip(self.held.factors, self.anchors, self._slopes, strict=True):
            parts.append(each.log_total_gradient().times(slope))
            if self.problem.has_steady_noise:
                parts[-1].E[:, : self.problem.modulated] *= factor
        return sum(parts[1:], parts[0])


@dataclass(frozen=True, eq=False)
class HazardRule:
    """How a problem's hazard is found: over its duration, or with a `curve`, over a year."""

    correction: str
    weighted: bool
    curve: HazardCurve | None = None
    points: int | None = None

    def __call__(
        self, problem: FirstPassage, held: Any = None, smooth: bool = False
    ) -> Hazard | AnnualHazard:
        """Return the problem's hazard, with an exact gradient if it is to be `smooth`.

        `held` is that of an earlier result.
        """
        statistics, correction = Statistics(problem, smooth), smooth_correction(self.correction)
        if self.curve is None:
            return hazard(problem, statistics, correction, self.weighted, self.points, held)
        return AnnualHazard(
            problem, statistics, correction, self.weighted, self.curve, held, smooth, self.points
        )

    def telling(self, problem: FirstPassage) -> tuple[Hazard, float]:
        """Return the hazard that rules the total, and the factor on the shaking that it is for."""
        found = self(problem)
        if isinstance(found, Hazard):
            return found, 1.0
        return found.anchors[1], float(found.held.factors[1])


def _telling_factor(
    problem: FirstPassage, statistics: Statistics, correction: str, curve: HazardCurve
) -> float:
    """Return the geometric mean of the factor s over ∫ λ dP, from the unweighted hazards."""
    rough = TELLING_LEVEL**-1 * np.min(problem.thresholds / (statistics.rms + 1e-300))
    rough = float(np.clip(rough, *curve.factors[[0, -1]]))
    lowered = replace(problem, thresholds=problem.thresholds / rough)
    rates = hazard(lowered, statistics, correction, weighted=False).rates
    if rates is None:
        return rough
    factors = curve.cells(CELL)[0]
    changes = np.outer(1 - (rough / factors) ** 2, rates.level**2 / 2)
    logs = log_probabilities(special.logsumexp(rates.log_own + changes, axis=1))
    terms = curve.rate(factors) * np.diff(np.exp(logs - logs.max()), prepend=0.0)
    return float(np.exp(terms @ np.log(factors) / terms.sum()))


def lines_through(known: Array, wanted: Array) -> Array:
    """Return the matrix that interpolates linearly from three falling points to those `wanted`."""
    mix = np.zeros((len(wanted), 3))
    outer = np.where(wanted > known[1], 0, 2)
    share = (wanted - known[1]) / (known[outer] - known[1])
    mix[np.arange(len(wanted)), outer], mix[:, 1] = share, 1 - share
    return mix


def log_sum(logs: Array) -> Array:
    """Return log Σ exp over the last axis, for finite logs. SciPy's spends its time on checks."""
    largest = logs.max(axis=-1)
    return largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))


def log_probabilities(log_hazards: Array) -> Array:
    """Return log(1 − exp(−H)) for each log H."""
    hazards = np.exp(np.clip(log_hazards, _RARE, _CERTAIN))
    return np.where(log_hazards < _RARE, log_hazards, np.log(-np.expm1(-hazards)))


def log_annual_rate(log_hazards: Array, rates: Array) -> tuple[Array, Array]:
    """Return log Σ rate · (1 − exp(−H)) over the last axis, and its derivatives by each log H."""
    hazards = np.exp(np.clip(log_hazards, _RARE, _CERTAIN))
    logs = log_probabilities(log_hazards) + np.log(rates + 1e-300)
    total = log_sum(logs)
    return total, np.exp(logs - total[..., None]) * hazards / np.expm1(hazards)
