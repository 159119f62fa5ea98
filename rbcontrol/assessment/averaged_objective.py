"""The averaged first passage as the objective of a search."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from rbcontrol.assessment.averaged_passage import ROUGH_AVERAGE, RobustPassage
from rbcontrol.assessment.objectives import Evaluation, MeanObjective, Objective
from rbcontrol.assessment.rice_bound import MeanRiceBound, RiceTerms
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.plant import Plant
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import Streams

# A search's members are picked by this power of their share in the mean, so that those which
# only other gains would endanger are among them.
_MEMBERS, _MEMBER_POWER = 24, 0.7
# The bound is fitted on this many members. No limit counts for less than this share of its
# bound, since one that others hide now may not stay hidden.
_FITTED_MEMBERS, _LEAST_FACTOR = 6, 0.1
# A search turns to importance for the departures where its pool and log(mean) pass these.
_VERY_ROUGH, _VERY_RARE = 0.4, math.log(1e-6)
# For a rough mean, the departures start this many standard deviations toward the worst one, and
# get this many turns of the cross-entropy method.
_LEANING, _LEANING_PASSES = 1.3, 3


class RobustObjective(MeanObjective):
    """The log of the mean of the outcrossing estimate."""

    def __init__(self, robust: RobustPassage, seed: int) -> None:
        super().__init__(robust.population, seed)
        self.robust, self.sizes = robust, robust.quick_sizes()
        self.last_centre: Array | None = None
        self.fitted: tuple[Array, Array] | None = None  # gains, and their `_log_factors`

    def _centre(self, K: Array, generator: np.random.Generator) -> Array:
        self.last_centre = self.robust.centre(K, generator, self.last_centre)
        return self.last_centre

    def evaluate(self, K: Array) -> Evaluation:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        robust, streams = self.robust, Streams(self.seed)
        centre = self._centre(K, streams.generator(0))
        picks = robust.pick(K, centre, self.sizes, streams.generator(1))
        value = float(special.logsumexp(robust.log_terms(K, picks)))
        if (
            len(centre) < self.population.dimension
            and picks.cov > _VERY_ROUGH
            and value < _VERY_RARE
        ):
            # From here on, the departures are drawn by importance too.
            self.last_centre = np.pad(centre, (0, self.population.dimension - len(centre)))
            return self.evaluate(K)
        return Evaluation(value)

    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        if careful:
            samples = len(plant.rates) if plant.rates.ndim > 2 else 1
            return np.array([self.robust.hazard(plant.sample(i))(K).value for i in range(samples)])
        if self.fitted is None or self.fitted[0] is not K:
            self.fitted = K, self._log_factors(K, [self.plant])
        return RiceTerms(plant, K, self.robust.problem(K), self.robust.curve).log_hazards(
            self.fitted[1]
        )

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
            return outcrossing(problem, correction=robust.correction, weighted=robust.weighted)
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

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        robust = self.robust
        sizes = self.sizes._replace(picks=round(size * min(_MEMBERS, self.sizes.pool // 2)))
        picks = robust.pick(K, self._centre(K, generator), sizes, generator, _MEMBER_POWER)
        # A sample that was picked twice is solved once.
        factors, copies = np.unique(picks.factors, axis=0, return_inverse=True)
        log_weights = np.full(len(factors), -np.inf)
        np.logaddexp.at(log_weights, copies.ravel(), picks.log_weights)
        members, problem = self.population.plants(factors), robust.problem(K)
        some = picks.plants[:: max(len(picks.plants) // _FITTED_MEMBERS, 1)]
        bound = MeanRiceBound(
            members, log_weights, self._log_factors(K, some), problem, robust.curve
        )
        bound.factors = factors
        return bound

    def _log_factors(self, K: Array, plants: Sequence[Plant | None]) -> Array:
        """The log of each limit's part in the outcrossing hazard over its term of the bound."""
        problem, logs = self.robust.problem(K), []
        for plant in filter(None, plants):
            try:
                found, factor = self.robust.hazard(plant).telling_hazard(K)
            except (AnalysisError, np.linalg.LinAlgError):
                continue
            if found.rates is not None and found.weights is not None:
                bound = RiceTerms(plant, K, problem, self.robust.curve).logs(factor)[0]
                parts = np.full(len(bound), -np.inf)
                parts[found.rates.limits] = found.rates.log_own + np.log(
                    found.weights.conditional + 1e-300
                )
                # Each member counts alike, whatever its own hazard.
                logs.append(np.array([parts, bound]) - special.logsumexp(bound))
        if not logs:
            return np.zeros(len(problem.thresholds))
        parts, bound = special.logsumexp(logs, axis=0)
        return np.clip(np.nan_to_num(parts - bound), math.log(_LEAST_FACTOR), 0.0)
