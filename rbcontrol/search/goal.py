"""What a search is to minimize."""

from dataclasses import dataclass, replace
from typing import Self

from rbcontrol._checks import positive
from rbcontrol.assessment.analysis import SEARCH
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.objectives import ControlEffort, Objective
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.stochastic.streams import Seed, Streams


@dataclass(frozen=True)
class Goal:
    """`model` may be a reduced one. `rng` seeds the whole run; the search has one stream."""

    model: Model
    criterion: Criterion
    limits: Thresholds
    max_effort: float | None
    rng: int

    @property
    def seed(self) -> int:
        """Every trial of a search uses the same random numbers, from this."""
        return int(Streams.from_seed(self.rng).generator(SEARCH).integers(2**62))

    def objective(self, law: Feedback, model: Model | None = None) -> Objective:
        return self.criterion.objective(model or self.model, law, self.limits, self.seed)

    def nominal(self) -> Self:
        """The same goal without uncertainty, which is cheap to search."""
        return replace(self, model=self.model.nominal())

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
