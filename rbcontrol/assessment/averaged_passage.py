"""First passage, averaged over uncertain parameters.

The average is ruled by the rare parameters that make failure likely, so they are sampled by
importance. A cheap bound on each sample's probability, from batched Lyapunov equations and Rice's
formula, picks the few that get a full estimate or sample paths.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.assessment.objectives import Evaluation, HazardObjective, Objective
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import UnstableError
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population, physical, solved_loops
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_sampling import Crossings
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import log_probability_of, probability_slope
from rbcontrol.reliability.passage.isee import ElementaryEvents
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.stochastic.streams import Streams

_ADAPTATIONS = 4
_SEARCH_SIZES, _ESTIMATE_SIZES, _TERM_SIZES = (2048, 24), (16384, 192), (256, 4)  # pool, picks
_PATHS_PER_PICK = 8
# An average with a larger coefficient of variation than this gets a warning.
_ROUGH_AVERAGE = 0.2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AveragedEstimate(Estimate):
    """The outcrossing approximation, averaged over samples of the parameters.

    `parameter_cov` is the error of that average, which leaves out the approximation's own.
    """

    parameter_cov: float


class _Picks(NamedTuple):
    """Σ exp(log_weights) · f(plant) estimates the mean of f without bias. None is not physical."""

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

    def log_bounds(self, K: Array, normals: Array) -> Array:
        """For each row of normals, the log of an upper bound on its failure probability."""
        nominal = self.passage(self.population.nominal.system(K))

        def log_bound(plant: Plant) -> Array:
            loops = solved_loops(plant, K)
            variance = np.maximum(loops.variances(loops.C), 1e-16 * nominal.thresholds**2)
            cycles = (
                np.sqrt(loops.variances(loops.C @ loops.A) / variance) * nominal.duration / np.pi
            )
            terms = np.log1p(cycles) - nominal.thresholds**2 / (2 * variance)
            return np.minimum(special.logsumexp(np.nan_to_num(terms), axis=1), 0.0)

        return np.nan_to_num(self.population.measure(normals, log_bound))

    def _pool(
        self, centre: Array, size: int, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Samples of a mixture (plain, shifted to `centre`, and widened), and their log weights."""
        count, quarter = len(centre), size // 4
        wide = math.sqrt(1 + (2 + centre @ centre) / count)
        normals = generator.standard_normal((size, count))
        normals[:quarter] *= wide
        normals[2 * quarter :] += centre
        by_wide = np.sum(normals**2, axis=1) * (1 - wide**-2) / 2 - count * math.log(wide)
        by_shift = normals @ centre - centre @ centre / 2
        mixture = np.logaddexp(np.logaddexp(by_wide, 0.0) - math.log(4), by_shift - math.log(2))
        return normals, -mixture - math.log(size)

    def centre(self, K: Array, generator: np.random.Generator) -> Array:
        """The mean of the parameters given failure, by a few steps of the cross-entropy method."""
        centre = np.zeros(self.population.dimension)
        for _ in range(_ADAPTATIONS):
            normals, log_weights = self._pool(
                centre, self.population.affordable(512) + 64, generator
            )
            log_shares = log_weights + self.log_bounds(K, normals)
            # Tempering keeps one sample from deciding the step.
            for power in 0.7 ** np.arange(40):
                shares = special.softmax(power * log_shares)
                if shares @ shares < 1 / 15:
                    break
            centre = shares @ normals
        return centre

    def pick(
        self, K: Array, centre: Array, sizes: tuple[int, int], generator: np.random.Generator
    ) -> _Picks:
        size, count = self.population.affordable(sizes[0]), sizes[1]
        normals, log_weights = self._pool(centre, size, generator)
        log_bounds = self.log_bounds(K, normals)
        shares = special.softmax(log_weights + log_bounds)
        # Systematic resampling, in order of the bound, spreads the picks over mild and severe.
        order = np.argsort(log_bounds, kind="stable")
        marks = (generator.random() + np.arange(count)) / count
        picked = order[np.searchsorted(np.cumsum(shares[order]), marks * (1 - 1e-12), side="right")]
        factors = self.population.factors(normals)
        plants, real = self.population.plants(factors[picked]), physical(factors)
        return _Picks(
            [plants.sample(i) if real[index] else None for i, index in enumerate(picked)],
            log_weights[picked] - np.log(count * shares[picked]),
            log_bounds[picked],
            math.sqrt(max(shares @ shares - 1 / size, 0.0)),
            int(np.sum(~real)),
        )

    def hazard(self, plant: Plant) -> HazardObjective:
        return HazardObjective(plant, self.passage, self.correction, self.weighted)

    def estimate(self, K: Array, generator: np.random.Generator) -> AveragedEstimate:
        picks = self.pick(K, self.centre(K, generator), _ESTIMATE_SIZES, generator)
        values = [
            math.inf if plant is None else self.hazard(plant)(K).value for plant in picks.plants
        ]
        terms = picks.log_weights + [log_probability_of(value) for value in values]
        shares = special.softmax(terms)
        cov = math.sqrt(picks.cov**2 + max(shares @ shares - 1 / len(shares), 0.0))
        nominal = self.passage(self.population.nominal.system(K))
        warnings = outcrossing(nominal, correction=self.correction, weighted=self.weighted).warnings
        warnings += self.population.remarks(picks.flagged)
        if cov > _ROUGH_AVERAGE:
            warnings += (
                f"The average over the parameters is itself uncertain, by about {cov:.0%}.",
            )
        return AveragedEstimate(
            method="outcrossing",
            log_probability=float(special.logsumexp(terms)),
            evaluations=len(terms),
            warnings=warnings,
            parameter_cov=cov,
        )

    def verify(self, K: Array, sampling: Sampling, streams: Streams) -> Estimate:
        """Sample parameters and shaking together."""
        centre = self.centre(K, streams.generator(0, 0))
        pilot = self.pick(K, centre, _SEARCH_SIZES, streams.generator(0, 1))
        log_unit = float(special.logsumexp(pilot.log_weights + pilot.log_bounds))
        paths = _TERM_SIZES[1] * _PATHS_PER_PICK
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
            nominal = self.passage(self.population.nominal.system(K))
            fields["warnings"] += _SAMPLERS[sampling.method](nominal, sampling.dt).warnings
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
        terms, flagged = np.zeros(count), 0
        for i in range(count):
            picks = self.robust.pick(self.gains, self.centre, _TERM_SIZES, generator)
            flagged += picks.flagged
            for plant, log_weight, log_bound in zip(*picks[:3], strict=True):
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
        sampler = _SAMPLERS[self.sampling.method](self.robust.passage(system), self.sampling.dt)
        if common:
            return 0.0, sampler.draw_plain(generator, _PATHS_PER_PICK).total / _PATHS_PER_PICK
        return sampler.log_expected, sampler.draw_conditioned(
            generator, _PATHS_PER_PICK
        ).total / _PATHS_PER_PICK


class RobustObjective(Objective):
    """The log of the mean probability. Holding keeps the picks, for an exact gradient."""

    sampled = True

    def __init__(self, robust: RobustPassage, seed: int) -> None:
        self.plant, self.robust, self.seed = robust.population.nominal, robust, seed
        self.held: tuple[list[HazardObjective | None], Array] | None = None

    def _members(self, K: Array) -> tuple[list[HazardObjective | None], Array]:
        generator = np.random.default_rng(self.seed)
        picks = self.robust.pick(K, self.robust.centre(K, generator), _SEARCH_SIZES, generator)
        return [
            None if plant is None else self.robust.hazard(plant) for plant in picks.plants
        ], picks.log_weights

    def hold(self, K: Array | None) -> None:
        self.held = None
        if K is not None:
            self.held = self._members(K)
            for member in filter(None, self.held[0]):
                if math.isfinite(member(K).value):
                    member.hold(K)

    def evaluate(self, K: Array) -> Evaluation:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        members, log_weights = self.held or self._members(K)
        found = [Evaluation(math.inf) if member is None else member(K) for member in members]
        terms = log_weights + [log_probability_of(each.value) for each in found]

        def gradient() -> Array:
            total = np.zeros(K.shape)
            for share, (value, by_gains) in zip(special.softmax(terms), found, strict=True):
                if by_gains is not None:
                    total += share * probability_slope(value) * by_gains()
            return total

        return Evaluation(float(special.logsumexp(terms)), gradient)
