"""Whether a model and a criterion make a problem that has an answer."""

from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.assessment.doubts import refuse_long_delays
from rbcontrol.errors import InputError
from rbcontrol.models.model import Model
from rbcontrol.models.structures.state_space import StateSpaceStructure


def require_problem(model: object, criterion: object, tunes_model: bool = False) -> None:
    """Where a task `tunes_model`, the RMS of one exact model is an objective too."""
    if not isinstance(model, Model) or not isinstance(criterion, Criterion):
        raise InputError(
            "The arguments are a Model, a controller, and a PeakCriterion or RmsCriterion, "
            f"but got a {type(model).__name__} first and a {type(criterion).__name__} last."
        )
    refuse_long_delays(model)
    if isinstance(criterion, RmsCriterion) and not (model.uncertain or tunes_model):
        raise InputError(
            "Without uncertain parameters an RMS limit is met or not, and has no probability. "
            "Add uncertain parameters, or limit the peaks over a duration."
        )
    if isinstance(criterion, RmsCriterion) and not model.is_linear:
        raise InputError(
            "RMS limits need a linear model. Limit the peaks, or leave out the nonlinear stories, "
            "capacities and allow_slack."
        )
    if isinstance(criterion, RmsCriterion) and model.excitation.envelope is not None:
        raise InputError("RMS limits are on the stationary response, so leave out the envelope.")
    if not isinstance(criterion, PeakCriterion):
        return
    if not criterion.cases and (criterion.annual_rate or criterion.max_rate):
        raise InputError(
            "annual_rate and max_rate have no effect without further load cases. Leave them out."
        )
    if criterion.sampling is None and model.is_linear:
        _refuse_ground_outputs(model, criterion)


def _refuse_ground_outputs(model: Model, criterion: Criterion) -> None:
    """The ground's acceleration has no derivative, so it crosses any level without end."""
    structure, shaping = model.structure, model.excitation.shaping_filter()
    if not isinstance(structure, StateSpaceStructure) or not (shaping.C @ shaping.B).any():
        return
    for response in (each for limit in criterion.limits for each in limit.responses(model)):
        if response.kind == "output" and structure.F[response.index - 1 : response.index].any():
            raise InputError(
                f"The ground's acceleration reaches output {response.index} directly: its row of F "
                "is not zero. So it has no finite crossing rate. That is so of an acceleration "
                "relative to the ground. Limit the absolute one, whose row of F is zero."
            )
