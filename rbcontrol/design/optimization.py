"""The gains that make failure least likely, verified and set beside the baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rbcontrol.assessment.analysis import VERIFIED, Design
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.departure_hunt import UNDAMPED
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import (
    ALL_BASELINES,
    USUAL_BASELINES,
    judge,
    tuned_values,
    with_baselines,
    with_rivals,
)
from rbcontrol.design.reducing import MOST_KEPT_SHARE, Reducing, reduction_for, structure_states
from rbcontrol.errors import InputError
from rbcontrol.loops.closed_loop import Controller, as_controller, at_rate_of
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.loops.limits import fixed
from rbcontrol.loops.reduction import Reduction, onto_full
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range, TunedNumbers
from rbcontrol.runtime.checks import one_of
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search import tuning
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, can_be_reduced, make_goal
from rbcontrol.search.numbers import for_mean, numbers_with_controller, tune_passive
from rbcontrol.search.own_start import no_worse_than, own_start
from rbcontrol.stochastic.streams import Seed

_MOST_ENLARGEMENTS = 2
_NOT_REDUCED = "The reduction was not used, since nonlinear stories and devices need every mode."


@one_blas_thread
def optimize(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    tune: Mapping[str, Range] | None = None,
    max_effort: float | None = None,
    reduction: Reducing = None,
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
    are tuned too; with a `controller` of None, alone. A nonlinear model is tuned on its paths.
    A start that is better than what the search finds is kept, or else named in the first warning.

    `max_effort`, a force, caps the root of the sum of the actuators' nominal mean-square forces.
    With a `reduction` the search uses a smaller model, but all that is reported is of the full
    one. A structure of more than 60 states gets a reduction by default; False keeps every state.
    `baselines` are any of "no-control", "lqr-or-lqg" (the best-tuned one on the same
    sensors), "h2", "h-infinity" and "passive" (the best dampers in the actuators' places).
    The other arguments, and the result, are as for `analyze`.

    If the search is interrupted, the `KeyboardInterrupt` has the best design so far as `design`.
    """
    model = at_rate_of(controller, model)
    require_problem(model, criterion, tunes_model=tune is not None)
    for name in baselines:
        one_of(name, "A baseline", ALL_BASELINES)
    with keeping_design(model, criterion, rng, tune, controller) as keep:
        goal, found, start = searched(
            model, controller, criterion, tune, max_effort, reduction, rng, progress
        )
        keep(found)
        design = judge(goal, found, verification, progress)
        design = replace(design, tuned=tuned_values(tune, design.model))
        keep(design)
        rivals = {
            "tuned on the linear model": found.elastic,
            "as given": start if baselines else None,
        }
        design = with_rivals(design, goal, found, rivals, verification, progress, tune)
        return with_baselines(design, goal, baselines, verification, progress, found)


def searched(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    tune: Mapping[str, Range] | None,
    max_effort: float | None,
    reduction: Reducing,
    rng: Seed,
    progress: Progress = silent,
) -> tuple[Goal, Found, Found | None]:
    """Return the goal on the tuned model, its optimum, and the user's own start if there is one."""
    numbers = None if tune is None else TunedNumbers(model, tune)
    if numbers is not None:
        criterion = replace(criterion, limits=fixed(criterion.limits, model))
    given = make_goal(model, criterion, rng, max_effort)
    controller = as_controller(controller, model)
    if numbers is None:
        chosen = reduction_for(model, controller, criterion, reduction)
        goal, found = _gains(given, controller, chosen, progress)
    else:
        goal, found = _with_numbers(given, controller, numbers, reduction or None, progress)
    if reduction and not can_be_reduced(model):
        found = found.warned(_NOT_REDUCED)
    if (start := own_start(given, controller)) is None:
        return goal, found, None
    if goal.model.projection is not None:
        full = replace(goal, model=replace(goal.model, projection=None))
        in_full = full.log_probability(onto_full(found.law, goal.model))
        found = found._replace(log_probability=in_full)
    found = no_worse_than(start, found, given, numbers)
    return (given if found.law is start.law and found.model is model else goal), found, start


def _with_numbers(
    goal: Goal,
    controller: Feedback | Regulator,
    numbers: TunedNumbers,
    reduction: Reduction | None,
    progress: Progress,
) -> tuple[Goal, Found]:
    """Return the goal on the tuned model, and its optimum.

    On paths, all is tuned together. Else the numbers are tuned for the exact model, and then the
    controller for those. The numbers move once more if the aim is a mean.
    """
    if isinstance(controller, NoControl):
        if reduction is not None or goal.max_effort is not None:
            raise InputError("reduction and max_effort have no effect without a controller.")
        tolerant = replace(goal, tolerant=goal.model.tolerances.tune == "always")
        found = tune_passive(tolerant, numbers, progress)
        if tolerant.tolerant:
            found = goal.without_departures(found)
    elif goal.on_paths:
        found = tuning.tune(goal, controller, progress, numbers)
        found = found._replace(classical=None)  # which is of the model as it was given
    else:
        model, start = numbers_with_controller(goal, controller, numbers, progress)
        own, found = _gains(replace(goal, model=model), start, reduction, progress)
        for_its_mean = replace(own, tolerant=found.retuning is not None)
        # A regulator's gains, and those for a reduced model, belong to these very numbers.
        if reduction is not None or found.regulator is not None or not for_its_mean.is_mean:
            return own, found
        found = for_mean(
            for_its_mean, found._replace(model=model, classical=None), numbers, progress
        )
        if found.retuning is not None:
            found = goal.without_departures(found)
    return goal.of(found), found


def _gains(
    full: Goal, controller: Controller, reduction: Reduction | None, progress: Progress
) -> tuple[Goal, Found]:
    model, criterion, max_effort = full.model, full.criterion, full.max_effort
    goal = make_goal(model, criterion, full.rng, max_effort, reduction)
    found = tuning.tune(goal, controller, progress)
    for _ in range(_MOST_ENLARGEMENTS):
        if reduction is None or goal.model.projection is None or _holds_in_full(goal, found):
            break
        # The modes that were left out are unstable under these gains, so keep twice as many.
        states = 2 * reduction.states
        reduction = (
            replace(reduction, states=states)
            if states < MOST_KEPT_SHARE * structure_states(model)
            else None
        )
        goal = make_goal(model, criterion, goal.rng, max_effort, reduction)
        found = tuning.tune(goal, controller, progress)
        kept = "the full model" if reduction is None else f"{states} states"
        remark = f"The design for fewer states did not hold on the full model, so this used {kept}."
        found = found.warned(remark)
    return goal, found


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
