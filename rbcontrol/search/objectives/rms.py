"""Objectives under limits on RMS values."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol.assessment.rms_limits import RmsProblem, log_rms_ratios
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Loops, Population, solved_loops
from rbcontrol.reliability.estimate import NEVER
from rbcontrol.reliability.subset_chains import Subsets
from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation, MeanObjective, Objective, Slopes

_SEARCH_SUBSETS = Subsets(1000, max_levels=10)
# Neighbours in a chain are alike, so a search keeps only some.
_KEPT_EVERY = 3
# Failure is smoothed over this share of the interquartile range of log(RMS), but at least this far.
_WIDTH_SHARE, _LEAST_WIDTH = 0.11, 1e-3


def _ratio_gradient(loops: Loops, thresholds: Array, seeds: Array) -> SystemGradient:
    """The derivative of seeds · `log_rms_ratios`, from one more batch of Lyapunov equations."""
    ratios, worst = log_rms_ratios(loops, thresholds)
    share = np.where(np.isfinite(ratios), seeds * np.exp(-2 * ratios) / thresholds[worst] ** 2, 0.0)
    rows = loops.C * np.eye(len(thresholds))[worst][:, :, None]
    adjoint = np.nan_to_num(solve_lyapunov_batch(loops.A.mT, rows.mT @ rows)) * share[:, None, None]
    P = np.nan_to_num(loops.P)
    return SystemGradient(adjoint @ P, adjoint @ loops.E, share[:, None, None] * rows @ P)


class NominalRms(Objective):
    """The log of the nominal model's largest RMS over its threshold."""

    def __init__(self, plant: Plant, thresholds: Array) -> None:
        self.plant, self.thresholds = plant, thresholds

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        loops = solved_loops(self.plant, K)
        return Evaluation(
            float(log_rms_ratios(loops, self.thresholds)[0][0]),
            lambda: self.slopes(K, _ratio_gradient(loops, self.thresholds, np.ones(1))),
        )


@dataclass(eq=False)
class _SmoothOdds(Objective):
    """The log-odds of failure on fixed, weighted samples, with the failure indicator smoothed."""

    plant: Plant
    thresholds: Array
    log_weights: Array
    physical: Array
    width: float

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        loops, width, log_weights = solved_loops(self.plant, K), self.width, self.log_weights
        x = np.where(self.physical, log_rms_ratios(loops, self.thresholds)[0], np.inf) / width
        x = np.clip(x, -1e6, 1e6)
        failed, safe = (special.logsumexp(log_weights + special.log_ndtr(side)) for side in (x, -x))
        # Past near-certain failure the odds only need to rise, so they are compressed.
        odds = float(failed - safe)
        odds_slope = 1 / (1 + max(odds, 0.0))

        def gradient() -> Slopes:
            log_density = log_weights - x**2 / 2 - math.log(width * math.sqrt(2 * math.pi))
            seeds = np.exp(log_density - failed) + np.exp(log_density - safe)
            return self.slopes(K, _ratio_gradient(loops, self.thresholds, seeds * odds_slope))

        return Evaluation(max(odds, NEVER) if odds < 0 else math.log1p(odds), gradient)


class SubsetObjective(MeanObjective):
    """The log-odds of failure, from a subset simulation.

    The samples of all levels, with their weights, stand for the whole distribution.
    """

    def __init__(self, population: Population, thresholds: Array, seed: int) -> None:
        super().__init__(population, seed)
        self.thresholds = thresholds

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        problem, every = (
            RmsProblem(self.population, K, self.thresholds),
            max(round(_KEPT_EVERY / size), 1),
        )
        normals, weights, width = [], [], 0.0
        for level in _SEARCH_SUBSETS.levels(problem, generator):
            settled, mass = level.settled()
            normals.append(level.normals[settled][::every].copy())
            weights.append(np.full(len(normals[-1]), mass * settled.sum() / len(normals[-1])))
            width = width or _smoothing_width(level.margins)
        factors = self.population.factors(np.vstack(normals))
        plants, physical = self.population.plants(factors), self.population.physical(factors)
        odds = _SmoothOdds(plants, self.thresholds, np.log(np.hstack(weights)), physical, width)
        return self._of_members(odds, factors)

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        return Evaluation(self.members(K, np.random.default_rng(self.seed)).evaluate(K).value)

    def log_probability(self, value: float) -> float:
        return -float(np.logaddexp(0.0, -value if value < 0 else -math.expm1(min(value, 50.0))))


def _smoothing_width(margins: Array) -> float:
    log_ratios = np.log1p(-margins[np.isfinite(margins)] + 1e-15)
    if not log_ratios.size:
        return _LEAST_WIDTH
    return max(_WIDTH_SHARE * float(np.ptp(np.percentile(log_ratios, [25, 75]))), _LEAST_WIDTH)
