"""Which objective a criterion has on a linear model."""

from functools import partial

from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.search.objectives.base import MeanObjective, Objective
from rbcontrol.search.objectives.exact import HazardObjective
from rbcontrol.search.objectives.mean import RobustObjective
from rbcontrol.search.objectives.rms import NominalRms, SubsetObjective


def objective_for(
    criterion: Criterion, model: Model, law: Feedback, limits: Thresholds, seed: int
) -> Objective:
    """Return that of the gains of `law`, in the mean over any uncertain parameters."""
    if model.uncertain:
        return mean_objective_for(criterion, Population(model, law, limits.responses), limits, seed)
    plant_of = partial(law.plant, responses=limits.responses)
    if not isinstance(criterion, PeakCriterion):
        return NominalRms(plant_of(model), limits.values).of(model, plant_of)
    passage = partial(criterion.passage, model, limits)
    return HazardObjective(plant_of(model), passage, criterion._rule).of(model, plant_of)


def mean_objective_for(
    criterion: Criterion, population: Population, limits: Thresholds, seed: int
) -> MeanObjective:
    if isinstance(criterion, PeakCriterion):
        return RobustObjective(criterion.robust(population, limits), seed)
    return SubsetObjective(population, limits.values, seed)
