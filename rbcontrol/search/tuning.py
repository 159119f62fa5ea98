"""Tuning any controller: first for the model as it is described, then if need be for tolerances."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rbcontrol.assessment.analysis import Retuning
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.stability.departure_hunt import UNDAMPED, is_stable_alone
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.loops.reduction import onto_reduced
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search import verdicts
from rbcontrol.search.exact_gains import tune_exact_gains
from rbcontrol.search.found import Found, Tuned
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards import room_for_misses
from rbcontrol.search.mean_gains import tune_mean_gains
from rbcontrol.search.mean_weights import best_for_mean
from rbcontrol.search.small_observer import is_tuned_whole
from rbcontrol.search.weight_search import EXPONENTS, WeightSearch

# A weight below this is at the edge of its search.
_LEAST_WEIGHT = 10 ** (EXPONENTS[0] + 0.1)
# An LQG whose weight alone costs this factor to make sturdy gets advice on its noise, unless it
# assumes this much already.
_COSTLY, _GENTLE = 5.0, 0.5


def tune(
    goal: Goal, controller: Controller, progress: Progress = silent, *, warm: bool = False
) -> Found:
    """With `warm`, the controller's own gains are a good start, and the search stays local."""
    controller = as_controller(controller, goal.model)
    if isinstance(controller, NoControl) or not goal.model.actuators:
        raise InputError("There is nothing to optimize without actuators and a controller.")
    if isinstance(controller, Feedback) and not warm:
        controller = onto_reduced(controller, goal.model)

    first, reason = _plain_optimum(goal, controller, progress, warm)
    if reason is None:
        return first
    try:
        found = _for_tolerances(replace(goal, tolerant=True), controller, first, progress, warm)
    except AnalysisError:
        return first.warned(_none_is_sturdy(goal, controller, first.law))
    before, after = (math.exp(each.log_probability) for each in (first, found))
    found = found._replace(retuning=Retuning(reason, before, after))
    if (
        isinstance(controller, LQG)
        and controller.assumed_noise < _GENTLE
        and after > _COSTLY * before
    ):
        found = found.warned(
            "Only a timid weight survives the tolerances with this assumed_noise. A larger one, "
            "such as 1, makes the filter gentler, and may do far better."
        )
    return found.warned(verdicts.NO_PYGMO) if verdicts.NO_PYGMO in first.warnings else found


def _plain_optimum(
    goal: Goal, controller: Feedback | Regulator, progress: Progress, warm: bool
) -> tuple[Found, str | None]:
    """The optimum that ignores the tolerances, and the reason to tune again, if there is one."""
    guide = None
    if goal.is_mean and not warm:
        guide = _optimum(goal.nominal(), controller, None, progress, warm)
        # If the exact model's optimum is flawed, one search serves for uncertainty and tolerances.
        # Under RMS limits the exact model has no probability, so its optimum says nothing.
        why = (
            reason_to_retune(goal, guide.law) if isinstance(goal.criterion, PeakCriterion) else None
        )
        if why is None and goal.model.tolerances.tune != "never" and is_tuned_whole(controller):
            why = "A controller that is tuned whole would exploit all that is not uncertain."
        if why is not None:
            return guide._replace(log_probability=goal.log_probability(guide.law)), why
    first = _optimum(goal, controller, guide, progress, warm)
    return first, reason_to_retune(goal, first.law)


def tune_beside(goal: Goal, controller: Controller, neighbour: Found) -> Found:
    """For the tolerances at once, since a like goal's optimum had to be tuned for them.

    The neighbour is one more start. It is not the only one: a goal that asks much less of the
    actuators has its optimum far away.
    """
    assert neighbour.retuning is not None
    controller = as_controller(controller, goal.model)
    if isinstance(controller, Feedback):
        controller = onto_reduced(controller, goal.model)
    found = _for_tolerances(replace(goal, tolerant=True), controller, neighbour, silent, False)
    after = math.exp(found.log_probability)
    return found._replace(retuning=Retuning(neighbour.retuning.reason, None, after))


def flaws(goal: Goal, law: Feedback, room: float = 0.0) -> list[str]:
    """What is wrong with a law that is stable on the exact model. Each follows "it"."""
    model, found = goal.model, []
    damping = goal.reported_hunt(law).damping.min()
    if damping <= UNDAMPED:
        found.append("is unstable within the tolerances")
    elif damping < room:
        found.append("is all but unstable within the tolerances")
    if not (model.tolerances.allow_unstable_controller or is_stable_alone(law)):
        found.append("has a controller that is itself unstable")
    if fatal := fatal_faults(model, law):
        found.append(f"is unstable with {fatal[0]} dead")
    return found + [f"misses the {kind.replace('_', ' ')}" for kind in missed_margins(model, law)]


def reason_to_retune(goal: Goal, law: Feedback) -> str | None:
    """Why an optimum that ignores the tolerances must give way to one tuned for them."""
    when = goal.model.tolerances.tune
    if when == "never":
        return None
    if found := flaws(goal, law, room_for_misses(goal.model)):
        return f"The plain optimum {', and '.join(found)}."
    return 'The tolerances have tune = "always".' if when == "always" else None


def _optimum(
    goal: Goal,
    controller: Feedback | Regulator,
    guide: Found | None,
    progress: Progress,
    warm: bool,
) -> Found:
    """For this goal alone. The result's probability is the one that the goal minimizes."""
    if isinstance(controller, Regulator):
        progress("Tuning the weight", 0, 1)
        return _weight(goal, controller)
    if not goal.is_mean:
        return tune_exact_gains(goal, controller, progress, warm)
    return tune_mean_gains(goal, controller, guide and guide.law, progress, warm)


def _weight(goal: Goal, regulator: Regulator) -> Found:
    tuned = tuned_regulator(goal, [regulator], vary_noise=False)
    log_probability = goal.objective(tuned.law).log_probability(tuned.score)
    warnings = verdicts.no_help(goal, log_probability)
    if not warnings and (tuned.regulator.weight or 0.0) < _LEAST_WEIGHT:
        warnings = (verdicts.unbounded(goal, None),)
    return Found(log_probability, tuned.law, tuned.regulator, None, warnings)


def tuned_regulator(goal: Goal, regulators: Sequence[Regulator], vary_noise: bool) -> Tuned:
    """The best of them for a mean, or else the first for the exact model."""
    if goal.is_mean and (tuned := best_for_mean(goal, regulators, vary_noise)) is not None:
        return tuned
    if goal.tolerant:
        raise AnalysisError(f"No weight of the {regulators[0].kind} survives the tolerances.")
    tuned = WeightSearch(goal.nominal(), regulators[0]).best()
    if goal.is_mean:  # no weight meets the demands on the controller; the caller will say so
        return tuned._replace(score=goal.objective(tuned.law)(tuned.law.gains).value)
    return tuned


def _for_tolerances(
    goal: Goal,
    controller: Feedback | Regulator,
    first: Found,
    progress: Progress,
    warm: bool,
) -> Found:
    found = _optimum(goal, controller, first, progress, warm)
    if flaws(goal, found.law):
        found = found.warned(_none_is_sturdy(goal, controller, found.law))
    without_departures = replace(goal, tolerant=False).log_probability(found.law)
    return found._replace(log_probability=without_departures, log_mean=found.log_probability)


def _none_is_sturdy(goal: Goal, controller: Feedback | Regulator, law: Feedback) -> str:
    wrong, mends = flaws(goal, law), []
    if not wrong:
        return "Tuning for the tolerances found nothing, so this is the optimum that ignores them."
    if isinstance(controller, LQG) and controller.assumed_noise < _GENTLE:
        mends.append("assume more noise")
    if isinstance(controller, Regulator):
        mends.append("optimize all gains")
    elif controller.bounds is not None or controller.mask is not None:
        mends.append("free more gains")
    if any("itself" in flaw for flaw in wrong):
        mends.append("set allow_unstable_controller")
    mends.append("ask for less in the tolerances")
    return (
        f"No gains were found that meet all that the tolerances ask: this design "
        f"{', and '.join(wrong)}. {', or '.join(mends).capitalize()}."
    )
