"""What a search is to minimize."""

import math
from dataclasses import dataclass, replace
from typing import Self

from rbcontrol.assessment.analysis import SEARCH, tolerance_streams
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.objectives import ControlEffort, MeanObjective, Objective
from rbcontrol.assessment.stability.departure_hunt import reported_hunt
from rbcontrol.assessment.stability.pole_hunt import Tried
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.population import Population
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import positive
from rbcontrol.stochastic.streams import Seed, Streams


@dataclass(frozen=True)
class Goal:
    """`model` may be a reduced one. `rng` seeds the whole run; the search has one stream.

    A `tolerant` goal is the mean probability over the model's tolerances, with stability
    throughout them.
    """

    model: Model
    criterion: Criterion
    limits: Thresholds
    max_effort: float | None
    rng: int
    tolerant: bool = False

    @property
    def seed(self) -> int:
        """Every trial of a search uses the same random numbers, from this."""
        return int(Streams.from_seed(self.rng).generator(SEARCH).integers(2**62))

    def reported_hunt(self, law: Feedback) -> Tried:
        """The hunt for instability that the report on this law will make."""
        return reported_hunt(self.model, law, tolerance_streams(Streams.from_seed(self.rng)))

    @property
    def is_mean(self) -> bool:
        """Whether the probability is a mean over many plants."""
        return self.tolerant or bool(self.model.uncertain)

    def objective(self, law: Feedback) -> Objective:
        if self.is_mean:
            return self.mean_objective(law)
        return self.criterion.for_search().objective(self.model, law, self.limits, self.seed)

    def mean_objective(self, law: Feedback) -> MeanObjective:
        departures = Departures(self.model) if self.tolerant else None
        population = Population(self.model, law, self.limits.responses, departures)
        return self.criterion.for_search().mean_objective(population, self.limits, self.seed)

    def log_probability(self, law: Feedback) -> float:
        """Of a law with its gains, by the search's own approximation; 0 if it is unstable."""
        objective = self.objective(law)
        value = objective(law.required_gains(objective.plant)).value
        return min(objective.log_probability(value), 0.0) if value < math.inf else 0.0

    def nominal(self) -> Self:
        """The same goal for the exact model, which is cheap to search."""
        return replace(self, model=self.model.nominal(), tolerant=False)

    def effort(self, law: Feedback) -> ControlEffort | None:
        return None if self.max_effort is None else ControlEffort(self.model, law)


def make_goal(
    model: Model,
    criterion: Criterion,
    rng: Seed,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
) -> Goal:
    cap = None if max_effort is None else positive(max_effort, "max_effort")
    limits, entropy = criterion.thresholds(model), Streams.from_seed(rng).entropy
    if reduction is not None:
        model = reduction.apply(model, limits)
    # A whole number stays as it is, so that optimizing and analyzing report the same.
    return Goal(model, criterion, limits, cap, rng if isinstance(rng, int) else entropy)
