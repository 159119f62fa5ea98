"""The gains that make failure least likely, verified and set beside the baselines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rbcontrol.assessment.analysis import (
    VERIFIED,
    Design,
    disagreement,
    require_problem,
)
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.departure_hunt import UNDAMPED
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.design.judging import ALL_BASELINES, USUAL_BASELINES, judge, with_baselines
from rbcontrol.errors import InputError
from rbcontrol.loops.closed_loop import Controller, as_controller, at_rate_of
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.limits import fixed
from rbcontrol.loops.reduction import Reduction, onto_full
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range, Variables
from rbcontrol.runtime.checks import one_of
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search import tuning
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.model_tuning import ModelSearch
from rbcontrol.search.nonlinear_tuning import tune_on_nonlinear
from rbcontrol.stochastic.streams import Seed

_MOST_ENLARGEMENTS = 2
# A reduction that would keep more than this share of the states is not worth having.
_MOST_KEPT_SHARE = 0.7
_TUNED_NONLINEAR = (
    "The linear estimate misleads here, so this design was tuned again on the nonlinear model. "
    "Its baselines were not. Trust the verification."
)
_NO_BETTER = "Tuning again on the nonlinear model found nothing better."


@one_blas_thread
def optimize(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    tune: Mapping[str, Range] | None = None,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
    verification: Sampling | None = VERIFIED,
    baselines: Sequence[str] = USUAL_BASELINES,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Design:
    """Minimize the failure probability over a feedback law's gains, or a regulator's weight.

    An optimum that does not survive the model's tolerances is tuned again for them, as
    `Tolerances` describes. The loop that is returned is stable.

    `controller` is a feedback law, whose gains if given are one of the starts, or a regulator.
    `tune` maps paths of the model, such as "dampers.coefficient", to a `Range` each. Those numbers
    are tuned too; with a `controller` of None, alone. Where sampling a nonlinear model disagrees
    with the linear estimate, a few variables are tuned again on it.

    `max_effort`, a force, caps the root of the sum of the actuators' nominal mean-square forces.
    With a `reduction` the search uses a smaller model, but all that is reported is of the full
    one. `baselines` are any of "no-control", "lqr-or-lqg" (the best-tuned one on the same
    sensors), "h2", "h-infinity" and "passive" (the best dampers in the actuators' places).
    The other arguments, and the result, are as for `analyze`.
    """
    model = at_rate_of(controller, model)
    require_problem(model, criterion, tunes_model=tune is not None)
    for name in baselines:
        one_of(name, "A baseline", ALL_BASELINES)
    if tune is None:
        goal, found = _gains(model, controller, criterion, max_effort, reduction, rng, progress)
        tuned = {}
    else:
        variables = Variables(model, tune)
        criterion = replace(criterion, limits=fixed(criterion.limits, model))
        search = ModelSearch(make_goal(model, criterion, rng, max_effort), variables)
        goal, found = _with_model(search, controller, reduction, progress)
        tuned = variables.values(goal.model)
    design = judge(goal, found, verification, progress)
    first, is_misled = design, _is_misled(design)
    if is_misled and (better := tune_on_nonlinear(goal, found, progress)) is not None:
        design = _better_of(first, judge(goal, better, verification, progress))
    elif is_misled:
        design = replace(design, warnings=(*design.warnings, _NO_BETTER))
    design = with_baselines(design, goal, baselines, verification, progress, found)
    if design.controller is not first.controller:
        design.baselines["tuned on the linear model"] = first
    return replace(design, tuned=tuned)


def _is_misled(design: Design) -> bool:
    if design.model.is_linear or design.verification is None or not design.gains.any():
        return False
    return bool(disagreement(design.estimate, design.verification))


def _better_of(linear: Design, nonlinear: Design) -> Design:
    """By their fresh samples."""
    if nonlinear.ranked_by.log_probability >= linear.ranked_by.log_probability:
        return replace(linear, warnings=(*linear.warnings, _NO_BETTER))
    assert nonlinear.verification is not None
    stale = disagreement(nonlinear.estimate, nonlinear.verification)
    warnings = [text for text in nonlinear.warnings if text not in stale]
    retuning = nonlinear.retuning and replace(nonlinear.retuning, before=None)
    return replace(nonlinear, warnings=(*warnings, _TUNED_NONLINEAR), retuning=retuning)


def _with_model(
    search: ModelSearch, controller: Controller, reduction: Reduction | None, progress: Progress
) -> tuple[Goal, Found]:
    """The numbers are tuned for the exact model, and then moved for the mean if that is the aim."""
    goal, variables = search.goal, search.variables
    controller = as_controller(controller, goal.model)
    progress("Tuning the model", 0, 1)
    if isinstance(controller, NoControl):
        if reduction is not None or goal.max_effort is not None:
            raise InputError("reduction and max_effort have no effect without a controller.")
        point, found = search.passive(), Found(0.0, controller)
        tolerant = goal.model.tolerances.tune == "always"
    else:
        point, start = search.with_controller(controller, progress)
        model = variables.final(point)
        own, found = _gains(
            model, start, goal.criterion, goal.max_effort, reduction, goal.rng, progress
        )
        tolerant = found.retuning is not None
        if reduction is not None or found.regulator is not None:  # their gains belong to this model
            return own, found
    if tolerant or goal.model.uncertain:
        point = replace(search, goal=replace(goal, tolerant=tolerant)).for_mean(found.law, point)
    goal = replace(goal, model=variables.final(point))
    if found.retuning is not None:
        after = math.exp(goal.log_probability(found.law))
        found = found._replace(retuning=replace(found.retuning, after=after), classical=None)
    return goal, found


def _gains(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    max_effort: float | None,
    reduction: Reduction | None,
    rng: Seed,
    progress: Progress,
) -> tuple[Goal, Found]:
    goal = make_goal(model, criterion, rng, max_effort, reduction)
    found = tuning.tune(goal, controller, progress)
    for _ in range(_MOST_ENLARGEMENTS):
        if reduction is None or _holds_in_full(goal, found):
            break
        # The modes that were left out are unstable under these gains, so keep twice as many.
        states = 2 * reduction.states
        reduction = (
            replace(reduction, states=states)
            if states < _MOST_KEPT_SHARE * _full_states(goal)
            else None
        )
        goal = make_goal(model, criterion, goal.rng, max_effort, reduction)
        found = tuning.tune(goal, controller, progress)
        kept = "the full model" if reduction is None else f"{states} states"
        remark = f"The design for fewer states did not hold on the full model, so this used {kept}."
        found = found.warned(remark)
    return goal, found


def _full_states(goal: Goal) -> int:
    return NoControl().plant(replace(goal.model, projection=None), ()).structure_states


def _holds_in_full(goal: Goal, found: Found) -> bool:
    law, model = onto_full(found.law, goal.model), replace(goal.model, projection=None)
    if not law.plant(model, ()).is_stable(law.gains):
        return False
    if model.tolerances.tune == "never":
        return True
    is_stable = replace(goal, model=model).reported_hunt(law).damping.min() > UNDAMPED
    # A margin that even the reduced model misses is no fault of the reduction.
    lost = set(missed_margins(model, law)) - set(missed_margins(goal.model, found.law))
    lost |= set(fatal_faults(model, law)) - set(fatal_faults(goal.model, found.law))
    return bool(is_stable) and not lost
