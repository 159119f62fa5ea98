"""The annual rate of failure as an objective.

log H is nearly straight in 1/s², where s is the factor on the shaking. So three estimates, about
the factor that matters most, give the whole fragility.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.assessment.objectives import NEVER, Evaluation, HazardObjective
from rbcontrol.assessment.rice_bound import CELL, TELLING_LEVEL, log_annual_rate, log_probabilities
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.loops.plant import Plant
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import Hazard, HeldOrder, Statistics, hazard
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# The three factors, over the one that matters most.
_ANCHORS = np.array([0.86, 1.0, 1.16])


class RateObjective(HazardObjective):
    """The log of the annual rate, by the outcrossing estimate."""

    def __init__(
        self,
        plant: Plant,
        problem: Callable[[LinearSystem], FirstPassage],
        correction: str,
        weighted: bool,
        curve: HazardCurve,
    ) -> None:
        super().__init__(plant, problem, correction, weighted)
        self.curve, self.cells = curve, curve.cells(CELL)
        self.anchors: tuple[Array, list[HeldOrder | None]] | None = None

    def _telling_factor(self, problem: FirstPassage, statistics: Statistics) -> float:
        """The mean of log s over ∫ λ dP, by the limits' own hazards without their weights."""
        rough = TELLING_LEVEL**-1 * np.min(problem.thresholds / (statistics.rms + 1e-300))
        rough = float(np.clip(rough, *self.curve.factors[[0, -1]]))
        lowered = replace(problem, thresholds=problem.thresholds / rough)
        rates = hazard(lowered, statistics, self.correction, weighted=False).rates
        if rates is None:
            return rough
        factors = self.cells[0]
        changes = np.outer(1 - (rough / factors) ** 2, rates.level**2 / 2)
        logs = log_probabilities(special.logsumexp(rates.log_own + changes, axis=1))
        terms = self.curve.rate(factors) * np.diff(np.exp(logs - logs.max()), prepend=0.0)
        return float(np.exp(terms @ np.log(factors) / terms.sum()))

    def _hazards(self, K: Array) -> tuple[Array, list[Hazard], FirstPassage]:
        problem = self.problem(self.plant.system(K))
        statistics = Statistics(problem, self.holding)
        factors, orders = self.anchors or (
            _ANCHORS * self._telling_factor(problem, statistics),
            [None] * len(_ANCHORS),
        )
        found = []
        for factor, order in zip(factors, orders, strict=True):
            own = problem.stronger(factor)
            if problem.has_steady_noise:
                statistics = Statistics(own, self.holding)
            found.append(hazard(own, statistics, self.correction, self.weighted, held=order))
        return factors, found, problem

    def telling_hazard(self, K: Array) -> tuple[Hazard, float]:
        factors, found, _ = self._hazards(K)
        return found[1], float(factors[1])

    def evaluate(self, K: Array) -> Evaluation:
        factors, found, problem = self._hazards(K)
        logs = np.array([each.log_total for each in found])
        if not np.isfinite(logs).all():
            return Evaluation(NEVER, lambda: np.zeros(K.shape))
        mix = _lines_through(factors**-2.0, self.cells[0] ** -2.0)
        value, slopes = log_annual_rate(mix @ logs, self.cells[1])

        def gradient() -> Array:
            total = np.zeros(K.shape)
            for factor, each, slope in zip(factors, found, slopes @ mix, strict=True):
                by = each.log_total_gradient().times(slope)
                if problem.has_steady_noise:
                    by.E[:, : problem.modulated] *= factor
                total += self.plant.pull_back(K, by)
            return total

        return Evaluation(max(float(value), NEVER), gradient)

    def hold(self, K: Array | None) -> None:
        self.anchors, self.holding = None, K is not None
        if K is not None:
            factors, found, _ = self._hazards(K)
            self.anchors = factors, [each.held for each in found]


def passage_objective(
    plant: Plant,
    problem: Callable[[LinearSystem], FirstPassage],
    correction: str,
    weighted: bool,
    curve: HazardCurve | None,
) -> HazardObjective:
    if curve is None:
        return HazardObjective(plant, problem, correction, weighted)
    return RateObjective(plant, problem, correction, weighted, curve)


def _lines_through(known: Array, wanted: Array) -> Array:
    """The matrix from values at three falling points to straight lines through them."""
    mix = np.zeros((len(wanted), 3))
    outer = np.where(wanted > known[1], 0, 2)
    share = (wanted - known[1]) / (known[outer] - known[1])
    mix[np.arange(len(wanted)), outer], mix[:, 1] = share, 1 - share
    return mix
