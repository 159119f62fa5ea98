"""RMS limits on an uncertain model: as a reliability problem, and as an objective."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.assessment.objectives import NEVER, Evaluation, Objective
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Loops, Population, physical, solved_loops
from rbcontrol.reliability.subset_chains import Subsets

_SEARCH_SUBSETS = Subsets(1000, max_levels=10)
_KEPT_EVERY = 3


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
            poles = np.linalg.eigvals(plant.closed(plant.rates, plant.commands(self.gains))[0])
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
    """The log of the nominal model's largest RMS over its threshold: a cheap first guide."""

    def __init__(self, plant: Plant, thresholds: Array) -> None:
        self.plant, self.thresholds = plant, thresholds

    def evaluate(self, K: Array) -> Evaluation:
        return Evaluation(float(_log_ratios(solved_loops(self.plant, K), self.thresholds)[0][0]))


class _Sample(NamedTuple):
    plant: Plant
    log_weights: Array
    physical: Array
    width: float


class SubsetObjective(Objective):
    """The log-odds of failure, from a subset simulation with the same random numbers each time.

    The samples of all levels, with their weights, stand for the whole distribution. With the
    failure indicator smoothed, and the samples held, the objective has an exact gradient.
    """

    sampled = True

    def __init__(self, population: Population, thresholds: Array, seed: int) -> None:
        self.plant, self.population = population.nominal, population
        self.thresholds, self.seed = thresholds, seed
        self.held: _Sample | None = None

    def hold(self, K: Array | None) -> None:
        self.held = None if K is None else self._sample(K)

    def _sample(self, K: Array) -> _Sample:
        problem = RmsProblem(self.population, K, self.thresholds)
        normals, weights, width = [], [], 0.0
        for level in _SEARCH_SUBSETS.levels(problem, np.random.default_rng(self.seed)):
            settled, mass = level.settled()
            normals.append(level.normals[settled][::_KEPT_EVERY].copy())
            weights.append(np.full(len(normals[-1]), mass * settled.sum() / len(normals[-1])))
            if not width:
                finite = np.log1p(-level.margins[np.isfinite(level.margins)] + 1e-15)
                width = max(
                    0.11 * float(np.ptp(np.percentile(finite, [25, 75]))) if finite.size else 0,
                    1e-3,
                )
        factors = self.population.factors(np.vstack(normals))
        return _Sample(
            self.population.plants(factors), np.log(np.hstack(weights)), physical(factors), width
        )

    def evaluate(self, K: Array) -> Evaluation:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        plant, log_weights, is_physical, width = self.held or self._sample(K)
        loops = solved_loops(plant, K)
        x = np.where(is_physical, _log_ratios(loops, self.thresholds)[0], np.inf) / width
        x = np.clip(x, -1e6, 1e6)
        failed, safe = (special.logsumexp(log_weights + special.log_ndtr(side)) for side in (x, -x))

        def gradient() -> Array:
            log_density = log_weights - x**2 / 2 - math.log(width * math.sqrt(2 * math.pi))
            seeds = np.exp(log_density - failed) + np.exp(log_density - safe)
            return _ratio_gradient(plant, K, loops, self.thresholds, seeds * odds_slope)

        # Past near-certain failure the odds only need to rise, and must stay below the penalties.
        odds = float(failed - safe)
        odds_slope = 1 / (1 + max(odds, 0.0))
        return Evaluation(max(odds, NEVER) if odds < 0 else math.log1p(odds), gradient)

    def log_probability(self, value: float) -> float:
        return -float(np.logaddexp(0.0, -value if value < 0 else -math.expm1(min(value, 50.0))))
