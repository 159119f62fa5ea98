"""Quick failure probabilities of a linear model, in the mean over a population of its plants."""

from abc import ABC, abstractmethod

import numpy as np

from rbcontrol.assessment.averaged_passage import ROUGH_AVERAGE, RobustPassage
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.rice_bound import RiceTerms, Steady, fitted_steady
from rbcontrol.assessment.rms_limits import RmsProblem, log_rms_ratios
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population, solved_loops
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import Array

# For a rough mean, the departures start this many standard deviations toward the worst one, and
# get this many turns of the cross-entropy method.
_LEANING, _LEANING_PASSES = 1.3, 3
_QUICK_SAMPLES, _LEAST_SAMPLES = 2000, 500


class Average(ABC):
    population: Population

    @abstractmethod
    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        """For each sample, a number that rises with its danger; infinite if unstable.

        It is cheap, unless it has to be `careful` enough to tell near rivals apart.
        """

    @abstractmethod
    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        weak_spot: Array | None = None,
        unstable: bool = False,
    ) -> Estimate:
        """A quick estimate. `weak_spot` is the worst departure, which may be `unstable`."""


class _PeakAverage(Average):
    def __init__(self, robust: RobustPassage) -> None:
        self.robust, self.population, self.sizes = robust, robust.population, robust.quick_sizes()
        self.fitted: tuple[Array, Array, Steady | None] | None = None  # for these gains

    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        if careful:
            samples = len(plant.rates) if plant.rates.ndim > 2 else 1
            return np.array(self.robust.log_hazards([plant.sample(i) for i in range(samples)], K))
        robust, nominal = self.robust, self.population.nominal
        problem, curve = robust.problem(K), robust.rule.curve
        if self.fitted is None or self.fitted[0] is not K:
            steady = fitted_steady(nominal, K, problem, curve)
            self.fitted = K, robust.log_factors(K, [nominal]), steady
        _, log_factors, steady = self.fitted
        return RiceTerms(plant, K, problem, curve, steady).log_hazards(log_factors)

    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        weak_spot: Array | None = None,
        unstable: bool = False,
    ) -> Estimate:
        robust = self.robust
        if not self.population.dimension:
            plant = self.population.plants(np.zeros((1, 0))).sample(0)
            problem = robust.passage(plant.system(K))
            return outcrossing(
                problem, correction=robust.rule.correction, weighted=robust.rule.weighted
            )
        centre = robust.centre(K, generator)
        found, departures = (
            robust.estimate(K, generator, self.sizes, centre),
            self.population.departures,
        )
        if weak_spot is None or departures is None:
            return found
        if found.parameter_cov < ROUGH_AVERAGE and not unstable:
            return found
        # A small corner rules the mean, or may, so the departures are drawn by importance too.
        centre = np.append(centre, departures.normals_toward(weak_spot, _LEANING))
        for _ in range(_LEANING_PASSES):
            centre = robust.centre(K, generator, centre)
        return robust.estimate(K, generator, self.sizes._replace(pool=4 * self.sizes.pool), centre)


class _RmsAverage(Average):
    def __init__(self, population: Population, thresholds: Array) -> None:
        self.population, self.thresholds = population, thresholds

    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        return log_rms_ratios(solved_loops(plant, K), self.thresholds)[0]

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


def average_over(criterion: Criterion, population: Population, limits: Thresholds) -> Average:
    if isinstance(criterion, PeakCriterion):
        return _PeakAverage(criterion.robust(population, limits))
    return _RmsAverage(population, limits.values)
