"""First passage, averaged over uncertain parameters and over departures within tolerances.

The average is ruled by the rare parameters that make failure likely, so they are sampled by
importance. A cheap bound on each sample's probability, from batched Lyapunov equations and Rice's
formula, picks the few that get a full estimate or sample paths.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol.assessment.rice_bound import RiceTerms
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.reliability.estimate import NEVER, Estimate
from rbcontrol.reliability.passage.annual_hazard import HazardRule
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import log_probability_of
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import map_in_threads
from rbcontrol.stochastic.sobol import sobol_normals


class Sizes(NamedTuple):
    """How many samples get the bound, and how many of those are picked for more."""

    pool: int
    picks: int


SEARCH_SIZES, _ESTIMATE_SIZES = Sizes(2048, 24), Sizes(16384, 192)
# Departures alone are bounded and evenly drawn, so fewer serve. These are for small loops.
_DEPARTURE_SIZES = Sizes(256, 24)
_LEAST_SIZES = Sizes(16, 6)
# Beyond these numbers of states, the pool and the picks shrink with the square.
_SMALL_LOOPS = Sizes(40, 90)
# The cross-entropy method takes this many steps, on pools of about this size, and tempers the
# weights until they amount to this many samples.
_ADAPTATIONS, _ADAPTATION_POOL, _LEAST_EFFECTIVE = 4, 512, 15
_TEMPERINGS = 0.7 ** np.arange(40)
# A centre that moves by less than this, in RMS over the standard normals, has settled.
_SETTLED_CENTRE = 0.45
# This many picks get the conditional correction, unless their log(probability) is above the second.
_CONDITIONAL_PICKS, _NEAR_CERTAIN = 6, -0.01
# An average with a larger coefficient of variation than this gets a warning.
ROUGH_AVERAGE = 0.2
# No limit counts for less than this share of its bound, since one that others hide now may not
# stay hidden.
_LEAST_FACTOR = 0.1
# The part of an estimate that threads can share takes about this many times n³ operations.
_OPERATIONS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AveragedEstimate(Estimate):
    """The outcrossing approximation, averaged over samples of the parameters.

    `parameter_cov` is the error of that average, which leaves out the approximation's own.
    """

    parameter_cov: float


class Picks(NamedTuple):
    """Σ exp(log_weights) · f(plant) estimates the mean of f without bias. None is not physical."""

    factors: Array
    plants: list[Plant | None]
    log_weights: Array
    log_bounds: Array
    cov: float
    flagged: int


@dataclass(frozen=True, eq=False)
class RobustPassage:
    population: Population
    passage: Callable[[LinearSystem], FirstPassage]
    rule: HazardRule

    def problem(self, K: Array) -> FirstPassage:
        """That of the nominal loop."""
        return self.passage(self.population.nominal.system(K))

    def affordable(self, sizes: Sizes) -> Sizes:
        return sizes._replace(pool=self.population.affordable(sizes.pool))

    def quick_sizes(self) -> Sizes:
        """Enough for a search, or for a mean that is good to several per cent."""
        if self.population.variables:
            return self.affordable(SEARCH_SIZES)
        shares = np.minimum(np.divide(_SMALL_LOOPS, self.population.nominal.states) ** 2, 1.0)
        pool, picks = np.maximum(shares * _DEPARTURE_SIZES, _LEAST_SIZES)
        return Sizes(2 ** round(math.log2(pool)), round(picks))

    def log_bounds(self, K: Array, normals: Array) -> Array:
        """For each row of normals, the log of an upper bound on its failure probability."""
        problem = self.problem(K)

        def log_bound(plant: Plant) -> Array:
            return np.minimum(RiceTerms(plant, K, problem, self.rule.curve).log_hazards(), 0.0)

        return np.nan_to_num(self.population.measure(normals, log_bound))

    def _pool(
        self, centre: Array, size: int, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Samples and their log weights.

        The parameters come from a mixture: a quarter widened, a quarter plain, and half shifted
        to `centre`. The departures come from their own distribution, unless `centre` covers them.
        """
        count, quarter = len(centre), size // 4
        wide = math.sqrt(1 + (2 + centre @ centre) / max(count, 1))
        normals = generator.standard_normal((size, count))
        normals[:quarter] *= wide
        normals[2 * quarter :] += centre
        by_wide = np.sum(normals**2, axis=1) * (1 - wide**-2) / 2 - count * math.log(wide)
        by_shift = normals @ centre - centre @ centre / 2
        mixture = np.logaddexp(np.logaddexp(by_wide, 0.0) - math.log(4), by_shift - math.log(2))
        if departures := self.population.dimension - count:
            normals = np.hstack([normals, sobol_normals(generator, size, departures)])
        return normals, -mixture - math.log(size)

    def centre(self, K: Array, generator: np.random.Generator, start: Array | None = None) -> Array:
        """The mean of the parameters given failure, by a few steps of the cross-entropy method.

        From the `start` that other gains had, it ends as soon as it stops moving.
        """
        centre = np.zeros(len(self.population.variables)) if start is None else start
        size = self.population.affordable(_ADAPTATION_POOL) + _ADAPTATION_POOL // 8
        for _ in range(_ADAPTATIONS if centre.size else 0):
            normals, log_weights = self._pool(centre, size, generator)
            log_shares = log_weights + self.log_bounds(K, normals)
            # Tempering keeps one sample from deciding the step.
            for power in _TEMPERINGS:
                shares = special.softmax(power * log_shares)
                if shares @ shares < 1 / _LEAST_EFFECTIVE:
                    break
            before, centre = centre, shares @ normals[:, : centre.size]
            if start is not None and np.mean((centre - before) ** 2) < _SETTLED_CENTRE**2:
                break
        return centre

    def pick(
        self,
        K: Array,
        centre: Array,
        sizes: Sizes,
        generator: np.random.Generator,
        power: float = 1.0,
    ) -> Picks:
        """From a new pool, each sample by the `power` of its share in the mean of the bound."""
        size, count = sizes
        normals, log_weights = self._pool(centre, size, generator)
        log_bounds = self.log_bounds(K, normals)
        shares = special.softmax(power * (log_weights + log_bounds))
        # Systematic resampling, in order of the bound, spreads the picks over mild and severe.
        order = np.argsort(log_bounds, kind="stable")
        marks = (generator.random() + np.arange(count)) / count
        picked = order[np.searchsorted(np.cumsum(shares[order]), marks * (1 - 1e-12), side="right")]
        factors = self.population.factors(normals)
        plants, real = self.population.plants(factors[picked]), self.population.physical(factors)
        return Picks(
            factors[picked],
            [plants.sample(i) if real[index] else None for i, index in enumerate(picked)],
            log_weights[picked] - np.log(count * shares[picked]),
            log_bounds[picked],
            math.sqrt(max(shares @ shares - 1 / size, 0.0)),
            int(np.sum(~real)),
        )

    def log_hazard(self, plant: Plant | None, K: Array) -> float:
        """log H of one loop; infinite if it is unstable, or not physical."""
        if plant is not None:
            with suppress(AnalysisError, np.linalg.LinAlgError):
                return max(self.rule(self.passage(plant.system(K))).log_total, NEVER)
        return math.inf

    def log_hazards(self, plants: Sequence[Plant | None], K: Array) -> list[float]:
        operations = _OPERATIONS * len(plants) * self.population.nominal.states**3
        return map_in_threads(lambda plant: self.log_hazard(plant, K), plants, operations)

    def log_terms(self, K: Array, picks: Picks) -> Array:
        """The log of each pick's part in the mean probability."""
        return picks.log_weights + list(map(log_probability_of, self.log_hazards(picks.plants, K)))

    def log_factors(self, K: Array, plants: Sequence[Plant | None]) -> Array:
        """The log of each limit's part in the outcrossing hazard over its term of the bound."""
        problem, logs = self.problem(K), []
        for plant in filter(None, plants):
            try:
                found, factor = self.rule.telling(self.passage(plant.system(K)))
            except (AnalysisError, np.linalg.LinAlgError):
                continue
            if found.rates is not None and found.weights is not None:
                bound = RiceTerms(plant, K, problem, self.rule.curve).logs(factor)[0]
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

    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        sizes: Sizes | None = None,
        centre: Array | None = None,
    ) -> AveragedEstimate:
        sizes = sizes or self.affordable(_ESTIMATE_SIZES)
        picks = self.pick(
            K, self.centre(K, generator) if centre is None else centre, sizes, generator
        )
        terms = self.log_terms(K, picks)
        shares = special.softmax(terms)
        cov = math.sqrt(picks.cov**2 + max(shares @ shares - 1 / len(shares), 0.0))
        log_mean = float(special.logsumexp(terms))
        if (
            self.rule.correction == "conditional"
            and self.rule.curve is None
            and np.isfinite(log_mean)
        ):
            log_mean = min(log_mean + self._log_conditional_ratio(K, picks, terms), 0.0)
        nominal = outcrossing(
            self.problem(K), correction=self.rule.correction, weighted=self.rule.weighted
        )
        warnings = nominal.warnings + self.population.remarks(picks.flagged)
        if cov > ROUGH_AVERAGE:
            warnings += (
                f"The average over the parameters is itself uncertain, by about {cov:.0%}.",
            )
        return AveragedEstimate(
            method="outcrossing",
            log_probability=log_mean,
            evaluations=len(terms),
            warnings=warnings,
            parameter_cov=cov,
        )

    def _log_conditional_ratio(self, K: Array, picks: Picks, terms: Array) -> float:
        """Of the mean to that by `energy`. The ratio varies little, so a few picks tell it."""
        order = np.argsort(picks.log_bounds, kind="stable")
        marks = (0.5 + np.arange(_CONDITIONAL_PICKS)) / _CONDITIONAL_PICKS
        ratios = []
        for index in order[np.searchsorted(np.cumsum(special.softmax(terms)[order]), marks)]:
            plant, log_cheap = picks.plants[index], terms[index] - picks.log_weights[index]
            if plant is None or log_cheap > _NEAR_CERTAIN:
                ratios.append(1.0)
                continue
            problem = self.passage(plant.system(K))
            found = outcrossing(problem, correction="conditional", weighted=self.rule.weighted)
            ratios.append(math.exp(found.log_probability - log_cheap))
        return math.log(np.mean(ratios))
