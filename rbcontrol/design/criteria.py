"""What counts as failure, and how its probability is found for a model and a law."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

from rbcontrol._checks import one_of, positive, store
from rbcontrol.design.objectives import HazardObjective, Objective
from rbcontrol.design.samplers import Sampling
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.models.closed_loop import Controller, fixed_law
from rbcontrol.models.feedback import Feedback
from rbcontrol.models.limits import Limit, Thresholds, expand
from rbcontrol.models.model import Model, parts
from rbcontrol.reliability.crossing_rates import CORRECTIONS
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.first_passage import STARTS, FirstPassage
from rbcontrol.reliability.outcrossing import outcrossing
from rbcontrol.stochastic.streams import Seed


@dataclass(frozen=True, eq=False)
class Criterion(ABC):
    limits: Sequence[Limit]

    def __post_init__(self) -> None:
        store(self, limits=parts(self.limits, Limit, "limits"))

    def thresholds(self, model: Model) -> Thresholds:
        return expand(self.limits, model)

    @abstractmethod
    def objective(self, model: Model, law: Feedback, limits: Thresholds, rng: Seed) -> Objective:
        """What a search over the gains of `law` minimizes."""

    @abstractmethod
    def estimate(self, model: Model, law: Feedback, rng: Seed) -> Estimate: ...

    @abstractmethod
    def verify(self, model: Model, law: Feedback, sampling: Sampling, rng: Seed) -> Estimate: ...


@dataclass(frozen=True, eq=False)
class PeakCriterion(Criterion):
    """Failure is some response passing its threshold within `duration` seconds of shaking.

    `correction` and `weighted` are those of `outcrossing`; `start` is that of `FirstPassage`.
    """

    duration: float
    _: KW_ONLY
    correction: str = "energy"
    weighted: bool = True
    start: str = "stationary"

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, duration=positive(self.duration, "duration"))
        one_of(self.correction, "correction", CORRECTIONS)
        one_of(self.start, "start", STARTS)

    def passage(self, limits: Thresholds, system: LinearSystem) -> FirstPassage:
        barrier = limits.barriers if "single" in limits.barriers else "double"
        return FirstPassage(system, limits.values, self.duration, barrier, self.start)

    def problem(self, model: Model, controller: Controller = None) -> FirstPassage:
        """The nominal closed loop as a problem for any estimator."""
        limits = self.thresholds(model)
        law = fixed_law(model, controller, limits)
        plant = law.plant(model, limits.responses)
        return self.passage(limits, plant.system(law.required_gains(plant)))

    def objective(self, model: Model, law: Feedback, limits: Thresholds, rng: Seed) -> Objective:
        plant = law.plant(model, limits.responses)
        return HazardObjective(plant, partial(self.passage, limits), self.correction, self.weighted)

    def estimate(self, model: Model, law: Feedback, rng: Seed) -> Estimate:
        problem = self.problem(model, law)
        return outcrossing(problem, correction=self.correction, weighted=self.weighted)

    def verify(self, model: Model, law: Feedback, sampling: Sampling, rng: Seed) -> Estimate:
        return sampling.run(self.problem(model, law), rng)
