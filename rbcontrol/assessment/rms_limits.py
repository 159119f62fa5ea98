"""RMS limits on an uncertain model: as a reliability problem, and as an objective."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol.assessment.objectives import NEVER, Evaluation, MeanObjective, Objective
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Loops, Population, solved_loops
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.reliability.subset_chains import Subsets
from rbcontrol.runtime.checks import Array

_SEARCH_SUBSETS = Subsets(1000, max_levels=10)
# Neighbours in a chain are alike, so a search keeps only some.
_KEPT_EVERY = 3
# Failure is smoothed over this share of the interquartile range of log(RMS), but at least this far.
_WIDTH_SHARE, _LEAST_WIDTH = 0.11, 1e-3
_QUICK_SAMPLES, _LEAST_SAMPLES = 2000, 500


def _log_ratios(loops: Loops, thresholds: Array) -> tuple[Array, Array]:
    """The log of the largest RMS over its threshold (infinite if unstable), and its limit."""
    squares = loops.variances(loops.C) / thresholds**2
    squares = np.where(np.isnan(squares), np.inf, np.maximum(squares, 1e-300))
    return np.log(squares.max(axis=1)) / 2, squares.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class _Parameters:
    population: Population
    gains: Array

    @property
    def dimension(self) -> int:
        return self.population.dimension

    def physical(self, normals: Array) -> Array:
        return self.population.factors(normals)


@dataclass(frozen=True, eq=False)
class RmsProblem(_Parameters):
    """g = 1 − max(RMS / threshold): a series system in which no limit's units can hide another."""

    thresholds: Array

    def margins(self, normals: Array) -> Array:
        def log_ratios(plant: Plant) -> Array:
            return _log_ratios(solved_loops(plant, self.gains), self.thresholds)[0]

        return -np.expm1(self.population.measure(normals, log_ratios))

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return self.population.remarks(flagged)


@dataclass(frozen=True, eq=False)
class InstabilityProblem(_Parameters):
    """g is the least damping ratio of the closed loop's poles."""

    def margins(self, normals: Array) -> Array:
        def damping(plant: Plant) -> Array:
            poles = np.linalg.eigvals(plant.dynamics(self.gains))
            ratios = np.min(-poles.real / (np.abs(poles) + 1e-300), axis=-1)
            return np.where(plant.well_posed(self.gains), ratios, -1.0)

        # Samples that are not physical are reported by themselves, not as unstable.
        return np.nan_to_num(self.population.measure(normals, damping), nan=2.0)

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return ()


def _ratio_gradient(plant: Plant, K: Array, loops: Loops, thresholds: Array, seeds: Array) -> Array:
    """The derivative by K of seeds · `_log_ratios`, from one more batch of Lyapunov equations."""
    ratios, worst = _log_ratios(loops, thresholds)
    share = np.where(np.isfinite(ratios), seeds * np.exp(-2 * ratios) / thresholds[worst] ** 2, 0.0)
    rows = loops.C * np.eye(len(thresholds))[worst][:, :, None]
    adjoint = np.nan_to_num(solve_lyapunov_batch(loops.A.mT, rows.mT @ rows)) * share[:, None, None]
    P = np.nan_to_num(loops.P)
    return plant.pull_back(
        K, SystemGradient(adjoint @ P, adjoint @ loops.E, share[:, None, None] * rows @ P)
    )


class NominalRms(Objective):
    """The log of the nominal model's largest RMS over its threshold."""

    def __init__(self, plant: Plant, thresholds: Array) -> None:
        self.plant, self.thresholds = plant, thresholds

    def evaluate(self, K: Array) -> Evaluation:
        loops = solved_loops(self.plant, K)
        return Evaluation(
            float(_log_ratios(loops, self.thresholds)[0][0]),
            lambda: _ratio_gradient(self.plant, K, loops, self.thresholds, np.ones(1)),
        )


@dataclass(eq=False)
class _SmoothOdds(Objective):
    """The log-odds of failure on fixed, weighted samples, with the failure indicator smoothed."""

    plant: Plant
    thresholds: Array
    log_weights: Array
    physical: Array
    width: float

    def evaluate(self, K: Array) -> Evaluation:
        loops, width, log_weights = solved_loops(self.plant, K), self.width, self.log_weights
        x = np.where(self.physical, _log_ratios(loops, self.thresholds)[0], np.inf) / width
        x = np.clip(x, -1e6, 1e6)
        failed, safe = (special.logsumexp(log_weights + special.log_ndtr(side)) for side in (x, -x))
        # Past near-certain failure the odds only need to rise, so they are compressed.
        odds = float(failed - safe)
        odds_slope = 1 / (1 + max(odds, 0.0))

        def gradient() -> Array:
            log_density = log_weights - x**2 / 2 - math.log(width * math.sqrt(2 * math.pi))
            seeds = np.exp(log_density - failed) + np.exp(log_density - safe)
            return _ratio_gradient(self.plant, K, loops, self.thresholds, seeds * odds_slope)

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
        odds.factors = factors
        return odds

    def evaluate(self, K: Array) -> Evaluation:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        return Evaluation(self.members(K, np.random.default_rng(self.seed)).evaluate(K).value)

    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        return _log_ratios(solved_loops(plant, K), self.thresholds)[0]

    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        weak_spot: Array | None = None,
        unstable: bool = False,
    ) -> Estimate:
        samples = max(self.population.affordable(_QUICK_SAMPLES), _LEAST_SAMPLES)
        problem = RmsProblem(self.population, K, self.thresholds)
        return subset_simulation(problem, samples=samples, rng=generator)

    def log_probability(self, value: float) -> float:
        return -float(np.logaddexp(0.0, -value if value < 0 else -math.expm1(min(value, 50.0))))


def _smoothing_width(margins: Array) -> float:
    log_ratios = np.log1p(-margins[np.isfinite(margins)] + 1e-15)
    if not log_ratios.size:
        return _LEAST_WIDTH
    return max(_WIDTH_SHARE * float(np.ptp(np.percentile(log_ratios, [25, 75]))), _LEAST_WIDTH)
