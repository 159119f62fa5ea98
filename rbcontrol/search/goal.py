"""What a search is to minimize."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from rbcontrol.assessment.analysis import SEARCH, tolerance_streams
from rbcontrol.assessment.annual import SCAN_STEP
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.effort import actuator_forces
from rbcontrol.assessment.load_cases import all_cases, faster, under
from rbcontrol.assessment.stability.departure_hunt import reported_hunt
from rbcontrol.assessment.stability.pole_hunt import Tried
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds, by_side, elastic_stand_ins
from rbcontrol.loops.population import Population
from rbcontrol.loops.reduction import Reduction, with_same_gains
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import positive
from rbcontrol.search.found import Found
from rbcontrol.search.objectives.base import Objective
from rbcontrol.search.objectives.choice import mean_objective_for, objective_for
from rbcontrol.search.objectives.exact import EffortObjective
from rbcontrol.search.objectives.paths import PathEffort, PathObjective
from rbcontrol.search.objectives.sums import OverCases, OverSpeeds, Part
from rbcontrol.stochastic.streams import Seed, Streams

# On the elastic model, a force that is not limited is kept below this many times its capacity.
_CAPACITY_MULTIPLE = 2.0
# A reduced structure is guarded in full if it has at most this many states.
_MOST_GUARDED_STATES = 160


@dataclass(frozen=True)
class Goal:
    """`model` may be a reduced one. `rng` seeds the whole run; the search has one stream.

    `max_effort` caps the effort of the `forces`, by default the actuators'. A `tolerant` goal is
    the mean probability over the model's tolerances, with stability throughout them. An `elastic`
    one leaves out the model's nonlinearity. A `local` one has a good start, and stays near it.
    """

    model: Model
    criterion: Criterion
    limits: Thresholds
    max_effort: float | None
    rng: int
    _: KW_ONLY
    forces: Sequence[Response] = ()
    tolerant: bool = False
    elastic: bool = False
    local: bool = False

    @property
    def seed(self) -> int:
        """Every trial of a search uses the same random numbers, from this."""
        return int(Streams.from_seed(self.rng).generator(SEARCH).integers(2**62))

    def reported_hunt(self, law: Feedback) -> Tried:
        """Return the hunt for instability that the report on this law will make."""
        return reported_hunt(self.model, law, tolerance_streams(Streams.from_seed(self.rng)))

    @property
    def on_paths(self) -> bool:
        """Whether the probability is sampled on the nonlinear model."""
        return not (self.elastic or self.model.is_linear)

    @property
    def is_mean(self) -> bool:
        """Whether the probability is a mean over many plants."""
        return self.tolerant or bool(self.model.uncertain)

    @property
    def is_exact(self) -> bool:
        """Whether the probability is the smooth approximation of one linear model."""
        return not (self.on_paths or self.is_mean)

    def objective(self, law: Feedback) -> Objective:
        """Return the objective of gains on the plant of `law`."""
        criterion = self.criterion
        if not isinstance(criterion, PeakCriterion):
            return self._own_objective(law)
        if criterion.cases:
            cases = all_cases(self.model, criterion).values()
            parts = [self._for_case(*case)._own_rate(law) for case in cases]
            return OverCases(self.model, parts, [each.max_rate for _, each in cases])
        if criterion.minimizes_rate and self.model._is_loaded:
            return self._own_rate(law).objective
        return self._own_objective(law)

    def _for_case(self, model: Model, criterion: PeakCriterion) -> Self:
        if model is self.model:
            return replace(self, criterion=criterion)
        limits = criterion.thresholds(replace(model, projection=None))
        goal = replace(self, model=model, criterion=criterion, limits=limits, elastic=False)
        return goal.on_elastic_model() if self.elastic else goal

    def _own_rate(self, law: Feedback) -> Part:
        """Return the objective from which the log of this one case's annual rate follows."""
        assert isinstance(self.criterion, PeakCriterion)
        curve, model_of = self.criterion.hazard, partial(under, self.model.excitation)
        if curve is None:
            return Part(self._own_objective(law), model_of, self.criterion.annual_rate)
        criterion = replace(self.criterion, hazard=replace(curve, minimize=True))
        if not self.model._is_loaded:
            return Part(replace(self, criterion=criterion)._own_objective(law), model_of)
        at_one_speed = replace(self, criterion=replace(criterion, hazard=None, max_rate=None))

        def at_speed(factor: float) -> Objective:
            return replace(at_one_speed, model=faster(factor, self.model))._own_objective(law)

        if self.model._may_resonate:
            speeds = zip(*(each.tolist() for each in curve.cells(SCAN_STEP)), strict=True)
            parts = [Part(at_speed(each), partial(faster, each), rate) for each, rate in speeds]
            return Part(OverCases(self.model, parts, [None] * len(parts)), model_of)
        return Part(OverSpeeds(self.model, at_speed, curve), model_of)

    def _own_objective(self, law: Feedback) -> Objective:
        model, criterion, limits = self.model, self.criterion.for_search(), self.limits
        if self.on_paths:
            assert isinstance(criterion, PeakCriterion)
            return PathObjective(criterion, model, law, limits, self.seed, self.tolerant)
        if not self.tolerant:
            return objective_for(criterion, model, law, limits, self.seed)
        population = Population(model, law, limits.responses, Departures(model))
        return mean_objective_for(criterion, population, limits, self.seed)

    def effort(self, law: Feedback) -> Objective | None:
        """Return the log of the effort, if that has a cap."""
        forces = self.forces or actuator_forces(self.model)
        if self.max_effort is None or not forces:
            return None
        if self.on_paths:
            assert isinstance(self.criterion, PeakCriterion)
            return PathEffort(self.criterion, self.model, law, forces)
        plant_of = partial(law.plant, responses=forces)
        return EffortObjective(plant_of(self.model)).of(self.model, plant_of)

    def log_probability(self, law: Feedback) -> float:
        """Return that of a law with its gains, by the search's own method; 0 if it is unstable."""
        objective = self.objective(law)
        value = objective.careful_value(law.required_gains(objective.plant))
        return min(objective.log_probability(value), 0.0) if value < math.inf else 0.0

    def of(self, found: Found) -> Self:
        """Return this goal on the model that has the design's own numbers."""
        return replace(self, model=found.model or self.model)

    def without_departures(self, found: Found) -> Found:
        """Return a design whose probability was the mean over the tolerances, with both of them."""
        plain = replace(self.of(found), tolerant=False).log_probability(found.law)
        retuning = found.retuning and replace(found.retuning, after=math.exp(plain))
        return found._replace(
            log_probability=plain, log_mean=found.log_probability, retuning=retuning
        )

    def on_elastic_model(self) -> Self:
        """Return the goal whose optimum is a start for this one. A capacity becomes a limit."""
        if not self.on_paths:
            return self
        limits = elastic_stand_ins(self.limits, self.model)
        capacities = {
            force: _CAPACITY_MULTIPLE * actuator.capacity
            for force, actuator in zip(
                actuator_forces(self.model), self.model.actuators, strict=True
            )
            if actuator.capacity is not None and force not in limits.plain.responses
        }
        plain = limits.plain
        limits = Thresholds(
            (*plain.responses, *capacities),
            np.append(plain.values, list(capacities.values())),
            (*plain.barriers, *["double"] * len(capacities)),
        )
        limits = by_side(limits, self.model)
        return replace(self, model=self.model._equivalent(), limits=limits, elastic=True)

    def guarded(self, law: Feedback) -> tuple[Self, Feedback]:
        """Return the goal and the law whose stability counts: the full model's, unless it is huge.

        A search would exploit what a reduction leaves out, and poles cost far less than a mean.
        """
        projection = self.model.projection
        if projection is None or len(projection.extend) > _MOST_GUARDED_STATES:
            return self, law
        full = replace(self, model=replace(self.model, projection=None))
        return full, with_same_gains(law, self.model)

    def exact(self) -> Self:
        """Return the like goal for the exact, elastic model, which is cheap to search."""
        elastic = self.on_elastic_model()
        return replace(elastic, model=elastic.model.nominal(), tolerant=False)


def can_be_reduced(model: Model) -> bool:
    """Return False where stories or devices are nonlinear, since their forces reach every mode."""
    return not (model.nonlinear or model._has_nonlinear_devices)


def make_goal(
    model: Model,
    criterion: Criterion,
    rng: Seed,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
) -> Goal:
    cap = None if max_effort is None else positive(max_effort, "max_effort")
    limits, entropy = criterion.thresholds(model), Streams.from_seed(rng).entropy
    if reduction is not None and can_be_reduced(model):
        model = reduction.apply(model, limits)
    # A whole number stays as it is, so that optimizing and analyzing report the same.
    return Goal(model, criterion, limits, cap, rng if isinstance(rng, int) else entropy)
