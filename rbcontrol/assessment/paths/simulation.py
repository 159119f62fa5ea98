"""The paths of one controller on a nonlinear model, and the probabilities that they give.

Paths are stepped many at a time on one set of matrices. So where the model itself is random, each
run draws a few members by importance. Runs are independent and unbiased, and their scatter gives
the error.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from rbcontrol.assessment.samplers import SAMPLERS, Sampling
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds, elastic_stand_ins
from rbcontrol.loops.nonlinear_loop import NonlinearPlant, nonlinear_plant
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.mixed_passage import MixedPassage
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.passage.time_grid import ResponseScales
from rbcontrol.reliability.sampling import Stopping, skewed_interval
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import report_sampling, unreported
from rbcontrol.runtime.workers import spread
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.stochastic.streams import Seed, Streams

if TYPE_CHECKING:
    from rbcontrol.assessment.criteria import PeakCriterion

# The reported estimate, and the rougher ones for faults, curves and the mean within tolerances.
ESTIMATED, ROUGH = Sampling(target_cov=0.14), Sampling(target_cov=0.25)
# Rough estimates and searches take steps this much longer. That lowers a probability by up to
# about a tenth, which is well within their sampling error.
COARSE = 2.0
# They also give up after this many levels, below which a probability is of no interest.
_COARSE_LEVELS = 10
# A run to a c.o.v. above this one has half of the usual samples, or a quarter if it is rough.
_CAREFUL_COV = 0.1
# A default budget allows this many multiplications, about a minute's worth, for a c.o.v. of 5 %.
_MOST_WORK, _WORK_COV = 1e12, 0.05
# A run picks this many members, by this power of their share in the elastic model's bound. The
# power is low, and the bound is for limits at no more than this many times the RMS, since it
# knows nothing of the nonlinearity.
_MEMBERS, _POWER, _HIGHEST_LEVEL = 12, 0.5, 4.5
_FIRST_RUNS, _MOST_RUNS, _LEAST_SAMPLES = 6, 200, 200


class Members(NamedTuple):
    """A problem, and for each of its members the factors and the open loop that it came from."""

    passage: MixedPassage
    factors: Array
    plants: list[NonlinearPlant | None]


class Simulation:
    """`law` has its gains. The `limits` are by default the criterion's own on this model.

    The probability is averaged over the model's uncertain parameters, and over `departures` or at
    their point `at`. With a hazard `curve`, it is that in one of the curve's earthquakes.
    """

    def __init__(
        self,
        criterion: "PeakCriterion",
        model: Model,
        law: Feedback,
        rng: Seed,
        *,
        limits: Thresholds | None = None,
        dt: float | None = None,
        coarseness: float = 1.0,
        tolerance: float | None = None,
        departures: Departures | None = None,
        at: Array | None = None,
        curve: HazardCurve | None = None,
    ) -> None:
        self.model, self.law, self.curve, self.streams = model, law, curve, Streams.from_seed(rng)
        self.limits = limits = limits or criterion.thresholds(model)
        self.plant = nonlinear_plant(model, law, limits.responses)
        self.gains = law.required_gains(self.plant.plant)
        linear = elastic_passage(criterion, model, law, limits)
        self.nominal = SimulatedPassage(
            self.plant.system(self.gains),
            linear,
            dt,
            thresholds=limits.values,
            coarseness=coarseness,
            tolerance=tolerance,
        )
        self._levels = _COARSE_LEVELS if coarseness > 1 else None
        self.population: Population | None = None
        if model.uncertain or departures is not None:
            guides = elastic_stand_ins(limits, model)
            self.population = Population(model, law, guides.responses, departures, at)
            lowering = min(_HIGHEST_LEVEL / ResponseScales(linear).level.min(), 1.0)
            guides = replace(guides, values=lowering * guides.values)
            self._bound = replace(criterion, start="rest").robust(self.population, guides)

    @property
    def is_mixed(self) -> bool:
        """Whether the members differ from run to run."""
        return self.population is not None and self.population.dimension > 0

    def member_plant(self, factors: Array, model: Model | None = None) -> NonlinearPlant | None:
        """Return one member's open loop, or None if it cannot exist. A `model` replaces ours."""
        own = model or self.model
        member = own if self.population is None else self.population.member(factors, own)
        return None if member is None else nonlinear_plant(member, self.law, self.limits.responses)

    def members(self, generator: np.random.Generator, count: int = _MEMBERS) -> Members:
        """Draw the members of one run."""
        if self.population is None:
            alone = MixedPassage(self.nominal, [self.nominal], np.ones(1), self.curve)
            return Members(alone, np.zeros((1, 0)), [self.plant])
        factors, weights = np.zeros((1, 0)), np.ones(1)
        if self.is_mixed:
            bound, K = self._bound, self.gains
            sizes = bound.quick_sizes()._replace(picks=count)
            picks = bound.pick(K, bound.centre(K, generator), sizes, generator, _POWER)
            factors, weights = picks.factors, np.exp(picks.log_weights)
        return self.with_factors(factors, weights)

    def with_factors(self, factors: Array, weights: Array) -> Members:
        plants = [self.member_plant(each) for each in factors]
        passages = [
            None if plant is None else self.nominal.on(plant.system(self.gains)) for plant in plants
        ]
        return Members(MixedPassage(self.nominal, passages, weights, self.curve), factors, plants)

    def mixture(self, number: int) -> MixedPassage:
        """Return the problem of the run with this number."""
        return self.members(self.streams.generator(0, number)).passage

    def _bounded(self, sampling: Sampling) -> Sampling:
        """Return the sampling with its samples and budget filled in. Long paths get less."""
        if sampling.target_cov is None or not SAMPLERS[sampling.method].budget:
            return sampling
        samples = sampling.usual_samples(self.nominal)
        if sampling.target_cov > _CAREFUL_COV:
            samples //= 4 if sampling.target_cov >= (ROUGH.target_cov or 1.0) else 2
        samples = sampling.samples or max(samples, _LEAST_SAMPLES)
        work = _MOST_WORK * min((_WORK_COV / sampling.target_cov) ** 1.5, 1.0)
        affordable = min(int(work / self.nominal.work), SAMPLERS[sampling.method].budget)
        return replace(
            sampling, samples=samples, budget=sampling.budget or max(affordable, samples)
        )

    def estimate(self, sampling: Sampling) -> Estimate:
        """Return the failure probability, by a sampler for nonlinear models."""
        return self.runs(sampling)[0]

    def runs(self, sampling: Sampling) -> tuple[Estimate, list[tuple[float, Estimate]]]:
        """Return the estimate, and the weight and estimate of each run that it is the mean of."""
        methods: tuple[str, ...] = ("subset-simulation", "monte-carlo")
        if self.is_mixed:
            subject = "a nonlinear model with uncertain parameters"
            return self._pooled(self._bounded(sampling.among(methods, subject)), sampling.samples)
        methods += ("asymptotic-sampling", "adapted-sampling")
        sampling = replace(self._bounded(sampling.among(methods, "a nonlinear model")), dt=None)
        is_plain = self.population is None and self.curve is None
        problem = self.nominal if is_plain else self.mixture(0)
        found = sampling.run(problem, self.streams.generator(), max_levels=self._levels)
        return found, [(1.0, found)]

    def _run(self, task: tuple[Sampling, int]) -> tuple[float, Estimate]:
        sampling, number = task
        mixture = self.mixture(number)
        with unreported():
            return mixture.weight, sampling.run(
                mixture, self.streams.generator(1, number), max_levels=self._levels
            )

    def _pooled(
        self, sampling: Sampling, given: int | None
    ) -> tuple[Estimate, list[tuple[float, Estimate]]]:
        usual = sampling.samples or sampling.usual_samples(self.nominal)
        samples = given or max(usual // 2, _LEAST_SAMPLES)
        one = replace(sampling, samples=samples, target_cov=None, budget=None, dt=None)
        runs: list[tuple[float, Estimate]] = []
        more = _FIRST_RUNS
        while more > 0:
            total = len(runs) + more
            for each in spread(self._run, [(one, number) for number in range(len(runs), total)]):
                runs.append(each)
                report_sampling(len(runs), total)
            values = np.array([weight * found.probability for weight, found in runs])
            spent, mean = sum(found.evaluations for _, found in runs), float(values.mean())
            cov = _pooled_cov(values, [found.cov or 0.0 for _, found in runs])
            if sampling.target_cov is None or not mean:
                break
            wanted = math.ceil(len(runs) * min((cov / sampling.target_cov) ** 2 - 1, 1))
            affordable = ((sampling.budget or 0) - spent) * len(runs) // spent
            more = min(wanted, affordable, _MOST_RUNS - len(runs))
        interval = skewed_interval(
            safe_log(mean), cov, float(special.stdtrit(len(runs) - 1, 0.975))
        )
        warnings = Stopping(samples, sampling.target_cov).shortfall(cov, spent)
        if not mean:
            interval = 0.0, max(weight * (found.interval or (0, 1))[1] for weight, found in runs)
        diverged = [text for _, found in runs for text in found.warnings if "diverge" in text]
        pooled = Estimate(
            method=sampling.method,
            log_probability=min(safe_log(mean), 0.0),
            evaluations=spent,
            cov=cov,
            interval=interval,
            warnings=(*warnings, *self.nominal.warnings, *diverged[:1]),
        )
        return pooled, runs


def _pooled_cov(values: Array, own_covs: list[float]) -> float:
    """Return the c.o.v. of the runs' mean, from their scatter.

    A few runs can agree by chance, so their own errors are its floor.
    """
    if not values.any():
        return math.inf
    own = np.linalg.norm(values * np.where(values > 0, own_covs, 0.0))
    return float(max(values.std(ddof=1) * math.sqrt(len(values)), own) / values.sum())


def elastic_passage(
    criterion: "PeakCriterion", model: Model, law: Feedback, limits: Thresholds
) -> FirstPassage:
    """Return the elastic loop's problem from rest, which sets the time step and the envelope."""
    guides = elastic_stand_ins(limits, model)
    plant = law.plant(model, guides.responses)
    system = plant.system(law.required_gains(plant))
    return replace(criterion, start="rest").passage(model, guides, system)
