"""First passage, averaged over uncertain parameters and over departures within tolerances.

The average is ruled by the rare parameters that make failure likely, so they are sampled by
importance. A cheap bound on each sample's probability, from batched Lyapunov equations and Rice's
formula, picks the few that get a full estimate or sample paths.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.assessment.objectives import Evaluation, HazardObjective, MeanObjective, Objective
from rbcontrol.assessment.rate_objective import passage_objective
from rbcontrol.assessment.rice_bound import MeanRiceBound, RiceTerms
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import AnalysisError, UnstableError
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_sampling import Crossings, crossing_sampler
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import log_probability_of
from rbcontrol.reliability.passage.isee import ElementaryEvents
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.stochastic.sobol import sobol_normals
from rbcontrol.stochastic.streams import Streams


class _Sizes(NamedTuple):
    """How many samples get the bound, and how many of those are picked for more."""

    pool: int
    picks: int


_SEARCH_SIZES, _ESTIMATE_SIZES, _TERM_SIZES = _Sizes(2048, 24), _Sizes(16384, 192), _Sizes(256, 4)
# Departures alone are bounded and evenly drawn, so fewer serve. These are for small loops.
_DEPARTURE_SIZES = _Sizes(256, 24)
_LEAST_SIZES = _Sizes(16, 6)
# Beyond these numbers of states, the pool and the picks shrink with the square.
_SMALL_LOOPS = _Sizes(40, 90)
# The cross-entropy method takes this many steps, on pools of about this size, and tempers the
# weights until they amount to this many samples.
_ADAPTATIONS, _ADAPTATION_POOL, _LEAST_EFFECTIVE = 4, 512, 15
_TEMPERINGS = 0.7 ** np.arange(40)
# A centre that moves by less than this, in RMS over the standard normals, has settled.
_SETTLED_CENTRE = 0.45
# A search's members are picked by this power of their share in the mean, so that those which
# only other gains would endanger are among them.
_MEMBERS, _MEMBER_POWER = 24, 0.7
# The bound is fitted on this many members. No limit counts for less than this share of its
# bound, since one that others hide now may not stay hidden.
_FITTED_MEMBERS, _LEAST_FACTOR = 6, 0.1
_PATHS_PER_PICK = 8
# With fewer crossings than this, the probabilities of short windows simply add up.
_ADDITIVE = 0.01
# This many picks get the conditional correction, unless their log(probability) is above the second.
_CONDITIONAL_PICKS, _NEAR_CERTAIN = 6, -0.01
# An average with a larger coefficient of variation than this gets a warning.
_ROUGH_AVERAGE = 0.2
# A search turns to importance for the departures where its pool and log(mean) pass these.
_VERY_ROUGH, _VERY_RARE = 0.4, math.log(1e-6)
# For a rough mean, the departures start this many standard deviations toward the worst one, and
# get this many turns of the cross-entropy method.
_LEANING, _LEANING_PASSES = 1.3, 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AveragedEstimate(Estimate):
    """The outcrossing approximation, averaged over samples of the parameters.

    `parameter_cov` is the error of that average, which leaves out the approximation's own.
    """

    parameter_cov: float


class _Picks(NamedTuple):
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
    correction: str
    weighted: bool
    # With it, the probability is that of failing in a year.
    curve: HazardCurve | None = None

    def problem(self, K: Array) -> FirstPassage:
        """That of the nominal loop."""
        return self.passage(self.population.nominal.system(K))

    def affordable(self, sizes: _Sizes) -> _Sizes:
        return sizes._replace(pool=self.population.affordable(sizes.pool))

    def quick_sizes(self) -> _Sizes:
        """Enough for a search, or for a mean that is good to several per cent."""
        if self.population.variables:
            return self.affordable(_SEARCH_SIZES)
        shares = np.minimum(np.divide(_SMALL_LOOPS, self.population.nominal.states) ** 2, 1.0)
        pool, picks = np.maximum(shares * _DEPARTURE_SIZES, _LEAST_SIZES)
        return _Sizes(2 ** round(math.log2(pool)), round(picks))

    def log_bounds(self, K: Array, normals: Array) -> Array:
        """For each row of normals, the log of an upper bound on its failure probability."""
        problem = self.problem(K)

        def log_bound(plant: Plant) -> Array:
            return np.minimum(RiceTerms(plant, K, problem, self.curve).log_hazards(), 0.0)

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
        sizes: _Sizes,
        generator: np.random.Generator,
        power: float = 1.0,
    ) -> _Picks:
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
        return _Picks(
            factors[picked],
            [plants.sample(i) if real[index] else None for i, index in enumerate(picked)],
            log_weights[picked] - np.log(count * shares[picked]),
            log_bounds[picked],
            math.sqrt(max(shares @ shares - 1 / size, 0.0)),
            int(np.sum(~real)),
        )

    def hazard(self, plant: Plant) -> HazardObjective:
        return passage_objective(plant, self.passage, self.correction, self.weighted, self.curve)

    def log_terms(self, K: Array, picks: _Picks) -> Array:
        """The log of each pick's part in the mean probability."""
        values = [
            math.inf if plant is None else self.hazard(plant)(K).value for plant in picks.plants
        ]
        return picks.log_weights + [log_probability_of(value) for value in values]

    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        sizes: _Sizes | None = None,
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
        if self.correction == "conditional" and self.curve is None and np.isfinite(log_mean):
            log_mean = min(log_mean + self._log_conditional_ratio(K, picks, terms), 0.0)
        nominal = outcrossing(self.problem(K), correction=self.correction, weighted=self.weighted)
        warnings = nominal.warnings + self.population.remarks(picks.flagged)
        if cov > _ROUGH_AVERAGE:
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

    def _log_conditional_ratio(self, K: Array, picks: _Picks, terms: Array) -> float:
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
            found = outcrossing(problem, correction="conditional", weighted=self.weighted)
            ratios.append(math.exp(found.log_probability - log_cheap))
        return math.log(np.mean(ratios))

    def verify(self, K: Array, sampling: Sampling, streams: Streams) -> Estimate:
        """Sample parameters and shaking together."""
        centre = self.centre(K, streams.generator(0, 0))
        pilot = self.pick(K, centre, self.affordable(_SEARCH_SIZES), streams.generator(0, 1))
        log_unit = float(special.logsumexp(pilot.log_weights + pilot.log_bounds))
        paths = _TERM_SIZES.picks * _PATHS_PER_PICK
        budget = (
            None if sampling.target_cov is None else max((sampling.budget or 100_000) // paths, 2)
        )
        stopping = Stopping(
            max((sampling.samples or 2000) // paths, 2), sampling.target_cov, budget
        )
        tally = run_batches(_JointDraw(self, K, centre, sampling, log_unit), 8, stopping, streams)
        fields = weighted_fields(tally, Stopping(stopping.samples), log_unit)
        fields["evaluations"] *= paths
        fields["warnings"] += stopping.shortfall(tally.cov, fields["evaluations"])
        fields["warnings"] += self.population.remarks(tally.flagged)
        if sampling.dt is not None:
            fields["warnings"] += _SAMPLERS[sampling.method](self.problem(K), sampling.dt).warnings
        return Estimate(method=sampling.method, **fields)


_SAMPLERS: dict[str, type[Crossings | ElementaryEvents]] = {
    "crossing-sampling": Crossings,
    "isee": ElementaryEvents,
}


@dataclass(frozen=True, eq=False)
class _JointDraw:
    """Each term comes from a pool of its own, so the terms are independent and unbiased."""

    robust: RobustPassage
    gains: Array
    centre: Array
    sampling: Sampling
    log_unit: float

    def __call__(self, generator: np.random.Generator, count: int) -> Tally:
        terms, flagged, sizes = np.zeros(count), 0, self.robust.affordable(_TERM_SIZES)
        for i in range(count):
            picks = self.robust.pick(self.gains, self.centre, sizes, generator)
            flagged += picks.flagged
            for plant, log_weight, log_bound in zip(
                picks.plants, picks.log_weights, picks.log_bounds, strict=True
            ):
                log_scale, mean = self._paths(plant, log_bound == 0, generator)
                terms[i] += mean * math.exp(log_weight + log_scale - self.log_unit)
        return Tally.of(terms, flagged)

    def _paths(
        self, plant: Plant | None, common: bool, generator: np.random.Generator
    ) -> tuple[float, float]:
        if plant is None:
            return 0.0, 1.0
        try:
            system = plant.system(self.gains)
            system.covariance()  # an unstable sample fails, also from rest
        except UnstableError:
            return 0.0, 1.0
        problem, dt = self.robust.passage(system), self.sampling.dt
        sampler: Crossings | ElementaryEvents
        if common or self.sampling.method == "isee":
            sampler = _SAMPLERS[self.sampling.method](problem, dt)
        else:
            sampler = crossing_sampler(problem, dt, _ADDITIVE)
        if common:
            return 0.0, sampler.draw_plain(generator, _PATHS_PER_PICK).total / _PATHS_PER_PICK
        return sampler.log_expected, sampler.draw_conditioned(
            generator, _PATHS_PER_PICK
        ).total / _PATHS_PER_PICK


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
        if found.parameter_cov < _ROUGH_AVERAGE and not unstable:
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
