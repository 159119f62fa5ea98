"""What counts as failure, and how its probability is found for a model and a law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any

from rbcontrol.assessment.averaged_passage import RobustPassage
from rbcontrol.assessment.joint_sampling import verify_jointly
from rbcontrol.assessment.load_cases import LoadCase, check_cases
from rbcontrol.assessment.paths.simulation import Simulation, elastic_passage
from rbcontrol.assessment.paths.tail import simulated_estimate
from rbcontrol.assessment.rms_limits import (
    InstabilityProblem,
    RmsProblem,
)
from rbcontrol.assessment.samplers import Sampling, general_samplers
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import InputError
from rbcontrol.loops.closed_loop import Controller, closed_loop, fixed_law
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Limit, Thresholds, by_side, expand
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model, parts
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.annual_hazard import HazardRule
from rbcontrol.reliability.passage.crossing_rates import CORRECTIONS
from rbcontrol.reliability.passage.first_passage import STARTS, ElasticPassage, FirstPassage
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.passage.time_grid import ResponseScales
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import Array, one_of, positive, store
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.stochastic.processes import Process
from rbcontrol.stochastic.streams import Seed, Streams

# Each sample needs all of a loop's poles, so the search for instability is kept short.
_INSTABILITY_SAMPLES, _LEAST_INSTABILITY_SAMPLES, _INSTABILITY_LEVELS = 1000, 300, 6


@dataclass(frozen=True, eq=False)
class Criterion(ABC):
    limits: Sequence[Limit]

    def __post_init__(self) -> None:
        store(self, limits=parts(self.limits, Limit, "limits"))

    def thresholds(self, model: Model) -> Thresholds:
        """One threshold for each scalar response of the model that is limited."""
        return expand(self.limits, model)

    @property
    def minimizes_rate(self) -> bool:
        """Whether designs are tuned and ranked by their annual rate of failure."""
        return False

    def for_search(self) -> "Criterion":
        """The criterion as a search takes it: over a year, if that rate is to be minimized."""
        return self

    # Objectives belong to the search. These two were released, and so still lead there.

    def objective(self, model: Model, law: Feedback, limits: Thresholds, seed: int) -> Any:
        """The function of the gains of `law` that a search minimizes."""
        from rbcontrol.search.objectives.choice import objective_for

        return objective_for(self, model, law, limits, seed)

    def mean_objective(self, population: Population, limits: Thresholds, seed: int) -> Any:
        """The same, over a population of linear plants."""
        from rbcontrol.search.objectives.choice import mean_objective_for

        return mean_objective_for(self, population, limits, seed)

    @abstractmethod
    def estimate(self, model: Model, law: Feedback, rng: Seed) -> Estimate:
        """The failure probability, by the criterion's own method."""

    @abstractmethod
    def verify(
        self, model: Model, law: Feedback, sampling: Sampling, estimate: Estimate | None, rng: Seed
    ) -> Estimate:
        """An independent sample estimate. `estimate` only guides the choice of the sampler."""


def _population(
    model: Model, controller: Controller, limits: Thresholds
) -> tuple[Population, Array]:
    law = fixed_law(model, controller, limits)
    population = Population(model, law, limits.responses)
    return population, law.required_gains(population.nominal)


def instability(model: Model, law: Feedback, rng: Seed) -> Estimate:
    """The probability that the uncertain loop is unstable, or a bound near 1e-7 on it."""
    population = Population(model, law, ())
    problem = InstabilityProblem(population, law.required_gains(population.nominal))
    samples = max(population.affordable(_INSTABILITY_SAMPLES), _LEAST_INSTABILITY_SAMPLES)
    return subset_simulation(problem, samples=samples, max_levels=_INSTABILITY_LEVELS, rng=rng)


@dataclass(frozen=True, eq=False)
class PeakCriterion(Criterion):
    """Failure is some response passing its threshold within `duration` seconds of shaking.

    The probability is averaged over the model's uncertain parameters, if it has any.
    `correction` and `weighted` are those of `outcrossing`; `start` is that of `FirstPassage`:
    by default stationary, or rest if the model is nonlinear or its shaking has an envelope.
    The estimate that is reported is that approximation, or a subset simulation if the model is
    nonlinear. A `sampling` replaces either. With `method` "outcrossing", it is the elastic model's
    approximation even so, with a warning.
    With a `hazard`, a `HazardCurve`, each design also gets its annual rate of failure.

    `cases` maps names to further `LoadCase`s. Then this one, and each of those, needs a hazard or
    the `annual_rate` at which it comes. A search minimizes the sum of their rates of failure. One
    with a `max_rate` is kept below that instead.
    """

    duration: float
    _: KW_ONLY
    correction: str = "energy"
    weighted: bool = True
    start: str | None = None
    sampling: Sampling | None = None
    hazard: HazardCurve | None = None
    method: str = "auto"
    cases: Mapping[str, LoadCase] = field(default_factory=dict)
    annual_rate: float | None = None
    max_rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, duration=positive(self.duration, "duration"))
        one_of(self.correction, "correction", CORRECTIONS)
        if one_of(self.method, "method", ("auto", "outcrossing")) != "auto" and self.sampling:
            raise InputError("method has no effect beside a sampling. Leave one out.")
        one_of(self.start or "rest", "start", STARTS)
        if not isinstance(self.hazard, HazardCurve | None):
            raise InputError("hazard must be a HazardCurve, or None.")
        for name in ("annual_rate", "max_rate"):
            if getattr(self, name) is not None:
                store(self, **{name: positive(getattr(self, name), name)})
        store(self, cases=dict(self.cases))
        if self.cases:
            check_cases(self)

    def thresholds(self, model: Model) -> Thresholds:
        return by_side(expand(self.limits, model), model)

    @property
    def minimizes_rate(self) -> bool:
        return self.hazard is not None and self.hazard.minimize

    def for_search(self) -> Criterion:
        return _AnnualCriterion(**vars(self)) if self.minimizes_rate else self

    @property
    def _rule(self) -> HazardRule:
        return HazardRule(self.correction, self.weighted)

    def passage(self, model: Model, limits: Thresholds, system: LinearSystem) -> FirstPassage:
        """The problem of a closed loop whose outputs are the limited responses."""
        barrier = limits.barriers if "single" in limits.barriers else "double"
        envelope = model.excitation.envelope
        steady = envelope is None and model.is_linear
        if self.start == "stationary" and not steady:
            raise InputError(
                "A nonlinear model, or shaking with an envelope, must start from rest."
            )
        start = self.start or ("stationary" if steady else "rest")
        return (FirstPassage if model.is_linear else ElasticPassage)(
            system,
            limits.values,
            self.duration,
            barrier,
            start,
            envelope=envelope,
            modulated=model._drive().noises,
        )

    def problem(self, model: Model, controller: Controller = None) -> FirstPassage:
        """The nominal, linear closed loop as a problem for any estimator."""
        limits = self.thresholds(model)
        law = fixed_law(model, controller, limits)
        plant = law.plant(model, limits.responses)
        return self.passage(model, limits, plant.system(law.required_gains(plant)))

    def simulation(
        self,
        model: Model,
        controller: Controller = None,
        *,
        dt: float | None = None,
        shaking: Process | None = None,
    ) -> SimulatedPassage:
        """The nominal loop with all of its nonlinearity, from rest, as a problem for the samplers.

        With a `shaking` process, each direction's ground acceleration is a path of that.
        """
        limits = self.thresholds(model)
        law = fixed_law(model, controller, limits)
        system = nonlinear_loop(model, law, limits.responses, given_ground=shaking is not None)
        linear = elastic_passage(self, model, law, limits)
        return SimulatedPassage(system, linear, dt, shaking, thresholds=limits.values)

    def uncertain_simulation(
        self, model: Model, law: Feedback, dt: float | None, rng: Seed
    ) -> Simulation:
        """The same, over any uncertain parameters. Its `estimate` takes a `Sampling`."""
        limits = self.thresholds(model)
        return Simulation(self, model, fixed_law(model, law, limits), rng, limits=limits, dt=dt)

    def robust(self, population: Population, limits: Thresholds) -> RobustPassage:
        """First passage of the linear model, averaged over a population."""
        passage = partial(self.passage, population.model, limits)
        return RobustPassage(population, passage, self._rule)

    def estimate(self, model: Model, law: Feedback, rng: Seed) -> Estimate:
        if self.sampling is not None:
            return self.verify(model, law, self.sampling, None, rng)
        if not model.is_linear and self.method == "auto":
            return simulated_estimate(self.uncertain_simulation(model, law, None, rng))
        if model.uncertain:
            population, K = _population(model, law, limits := self.thresholds(model))
            return self.robust(population, limits).estimate(K, Streams.from_seed(rng).generator())
        problem = self.problem(model, law)
        return outcrossing(problem, correction=self.correction, weighted=self.weighted)

    def verify(
        self, model: Model, law: Feedback, sampling: Sampling, estimate: Estimate | None, rng: Seed
    ) -> Estimate:
        if not model.is_linear:
            return self.uncertain_simulation(model, law, sampling.dt, rng).estimate(sampling)
        problem = self.problem(model, law)
        # Crossing sampling has the smaller error for the same time, wherever it applies.
        conditioned = ("crossing-sampling", "isee")
        if ResponseScales(problem).rough.any():
            conditioned = conditioned[::-1]
        if model.uncertain:
            population, K = _population(model, law, limits := self.thresholds(model))
            sampling = sampling.among(conditioned, "first passage with uncertain parameters")
            robust = self.robust(population, limits)
            return verify_jointly(robust, K, sampling, Streams.from_seed(rng))
        return sampling.among(conditioned + general_samplers(estimate), "a linear model").run(
            problem, rng
        )


class _AnnualCriterion(PeakCriterion):
    """Its hazards are of failing in a year."""

    @property
    def _rule(self) -> HazardRule:
        return HazardRule(self.correction, self.weighted, self.hazard)


@dataclass(frozen=True, eq=False, kw_only=True)
class RmsCriterion(Criterion):
    """Failure is an unstable loop, or some stationary RMS response above its threshold.

    The probability is over the model's uncertain parameters, by `sampling`. A prestressed tendon
    counts as slack when `peak_factor` times the RMS of its tension exceeds the prestress.
    """

    sampling: Sampling = Sampling(target_cov=0.1)  # noqa: RUF009  (it is frozen)
    peak_factor: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, peak_factor=positive(self.peak_factor, "peak_factor"))
        self.sampling.among(general_samplers(None), "RMS limits")
        if any(limit.barrier != "double" for limit in self.limits):
            raise InputError("barrier has no effect on an RMS limit. Leave it out.")

    def thresholds(self, model: Model) -> Thresholds:
        limits = expand(self.limits, model, self.peak_factor)
        if model._drive().has_mean and any(e.kind == "tendon-tension" for e in limits.responses):
            raise InputError(
                "Under a mean load, an RMS does not show when a tendon goes slack. Use limits on "
                "peaks."
            )
        return limits

    def problem(self, model: Model, controller: Controller = None) -> RmsProblem:
        """The problem for any general sampler, with g = 1 − max(RMS / threshold)."""
        limits = self.thresholds(model)
        return RmsProblem(*_population(model, controller, limits), limits.values)

    def estimate(self, model: Model, law: Feedback, rng: Seed) -> Estimate:
        return self.verify(model, law, self.sampling, None, rng)

    def verify(
        self, model: Model, law: Feedback, sampling: Sampling, estimate: Estimate | None, rng: Seed
    ) -> Estimate:
        if not model.uncertain:
            limits = self.thresholds(model)
            is_met = (closed_loop(model, law, limits.responses).rms() <= limits.values).all()
            return Estimate(
                method="covariance",
                log_probability=-math.inf if is_met else 0.0,
                evaluations=1,
                warnings=("Without uncertain parameters an RMS limit is met or not: 0 or 1.",),
            )
        sampling = sampling.among(general_samplers(estimate), "RMS limits")
        return sampling.run(self.problem(model, law), rng)
