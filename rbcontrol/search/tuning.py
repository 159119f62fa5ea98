"""Tuning any controller, in stages that each start from the last.

First comes the optimum for the model as it is described. If that does not survive the tolerances,
it is tuned again for them. For a nonlinear model, both are only a start for tuning on its paths.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from rbcontrol.assessment.analysis import Retuning
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback, NoControl, StateFeedback
from rbcontrol.loops.reduction import onto_reduced
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.devices.semi_active import can_destabilize
from rbcontrol.models.ranges import TunedNumbers
from rbcontrol.runtime.progress import Progress, labelled, silent
from rbcontrol.search import verdicts
from rbcontrol.search.found import Found
from rbcontrol.search.gains import tune_gains
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.flaws import ALWAYS, flaws, reason_to_retune
from rbcontrol.search.regulators import best_regulator, required_regulator, reweighted_regulator
from rbcontrol.search.small_observer import is_tuned_whole
from rbcontrol.search.starts import damper_imitations

# An LQG whose weight alone costs this factor to make sturdy gets advice on its noise.
_COSTLY = 5.0
# Beyond this order, the optimal gains on an observer are not expected to survive the tolerances.
_LARGE_OBSERVER = 30
# A goal that allows at least this share of its neighbour's force starts from that design alone.
_NEAR_SHARE = 0.6


def tune(
    goal: Goal,
    controller: Controller,
    progress: Progress = silent,
    numbers: TunedNumbers | None = None,
) -> Found:
    """Return the best controller. Only on paths can it take `numbers` of the model along."""
    controller = _tunable(goal, controller)
    if not goal.on_paths:
        return _on_linear_model(goal, controller, progress)
    if not can_destabilize(goal.model.actuators):
        # Semi-active devices are so unlike actuators that only the regulator is a useful start.
        return _on_paths(goal, controller, [], progress, numbers)
    on_elastic = labelled(progress, "Elastic start")
    elastic = _on_linear_model(goal.on_elastic_model(), controller, on_elastic)
    elastic = elastic._replace(model=goal.model)
    found = _on_paths(goal, controller, [elastic.law], progress, numbers)
    if numbers is None and isinstance(controller, Feedback):
        found = _or_elastic(goal, found, elastic)
    return found._replace(elastic=elastic)


def _or_elastic(goal: Goal, found: Found, elastic: Found) -> Found:
    """Where the nonlinearity hardly tells, noisy steps cannot improve on an exact gradient."""
    effort, is_guarded = goal.effort(elastic.law), goal.model.tolerances.tune != "never"
    if effort is not None and effort(elastic.law.gains).value > math.log(goal.max_effort or 1):
        return found
    merit = replace(goal, tolerant=found.retuning is not None).log_probability(elastic.law)
    if merit >= min(found.merit, 0.0) or (is_guarded and flaws(goal, elastic.law)):
        return found
    kept = found._replace(law=elastic.law, log_probability=merit, warnings=())
    if found.retuning is not None:
        kept = goal.without_departures(kept)
    return kept.warned(*verdicts.no_help(goal, kept.log_probability))


def tune_briefly(goal: Goal, controller: Controller) -> Found:
    """Return a controller that is good enough to rank rival goals by. Only paths are cut short."""
    if not goal.on_paths:
        return tune(goal, controller)
    own, guides = _tunable(goal, controller), list[Feedback]()
    if isinstance(own, Feedback):
        elastic = best_regulator(goal.exact(), sensed=not isinstance(own, StateFeedback))
        guides = [elastic.law] if elastic else []
        guides += damper_imitations(goal.model, guides[0] if guides else None)
    return _on_paths(replace(goal, local=True), own, guides, silent)


def tune_beside(goal: Goal, controller: Controller, neighbour: Found, share: float) -> Found:
    """Return the best controller, given the optimum of a like goal.

    This goal allows the actuators a `share` of the neighbour's force. What that had to be tuned
    for, so has this. A goal that allows much less has its optimum far away, so a neighbour that
    was tuned for the tolerances is then only one more start.
    """
    own = _tunable(goal, controller)
    start = own if isinstance(own, Regulator) else neighbour.law
    if goal.on_paths:
        return _on_paths(replace(goal, local=True), start, [], silent)
    if neighbour.retuning is None:
        return _on_linear_model(replace(goal, local=True), start, silent)
    if share >= _NEAR_SHARE:
        found = _for_tolerances(replace(goal, local=True), start, [], silent)
    else:
        found = _for_tolerances(goal, own, [neighbour.law], silent)
    after = math.exp(found.log_probability)
    return found._replace(retuning=Retuning(neighbour.retuning.reason, None, after))


def _tunable(goal: Goal, controller: Controller) -> Feedback | Regulator:
    own = as_controller(controller, goal.model)
    if isinstance(own, NoControl) or not goal.model.actuators:
        raise InputError("There is nothing to optimize without actuators and a controller.")
    return onto_reduced(own, goal.model) if isinstance(own, Feedback) and not goal.local else own


def _on_linear_model(goal: Goal, controller: Feedback | Regulator, progress: Progress) -> Found:
    first, reason = _plain_optimum(goal, controller, progress)
    if reason is None:
        return first
    try:
        found = _for_tolerances(goal, controller, [first.law], progress)
    except AnalysisError:
        return first.warned(verdicts.none_is_sturdy(goal, controller, first.law))
    before, after = (math.exp(each.log_probability) for each in (first, found))
    found = found._replace(retuning=Retuning(reason, before, after))
    if verdicts.trusts_its_sensors(controller) and after > _COSTLY * before:
        found = found.warned(
            "Only a timid weight survives the tolerances with this assumed_noise. A larger one "
            'makes the filter gentler, and may do far better. With cost = "tuned" it is tuned too.'
        )
    return found.warned(verdicts.NO_PYGMO) if verdicts.NO_PYGMO in first.warnings else found


def _on_paths(
    goal: Goal,
    controller: Feedback | Regulator,
    guides: Sequence[Feedback],
    progress: Progress,
    numbers: TunedNumbers | None = None,
) -> Found:
    """The guards hold from the start, so the mean is minimized only where that is asked for."""
    when = goal.model.tolerances.tune
    if when != "always":
        found = _optimum(goal, controller, guides, progress, numbers)
        return found if when == "never" else _if_flawed(goal, controller, found)
    found = _for_tolerances(goal, controller, guides, progress, numbers)
    return found._replace(retuning=Retuning(ALWAYS, None, math.exp(found.log_probability)))


def _plain_optimum(
    goal: Goal, controller: Feedback | Regulator, progress: Progress
) -> tuple[Found, str | None]:
    """Return the optimum that ignores the tolerances, and the reason to tune again, if any."""
    guide = _first_look(goal, controller, progress)
    why = guide and _reason_to_stop(goal, controller, guide)
    if why is None and goal.is_mean and not goal.local:
        # If the exact model's optimum is flawed, one search serves for uncertainty and tolerances.
        guide = _optimum(goal.exact(), controller, [], progress)
        why = _reason_to_stop(goal, controller, guide)
    if guide is not None and why is not None:
        log_probability = goal.log_probability(guide.law)
        return guide._replace(log_probability=log_probability, model=goal.model), why
    first = _optimum(goal, controller, [guide.law] if guide else [], progress)
    return first, reason_to_retune(goal, first.law)


def _first_look(goal: Goal, controller: Feedback | Regulator, progress: Progress) -> Found | None:
    """Return a quick optimum on the exact model, for a law of which a regulator is a case.

    The reweighted regulator lies near that optimum. If this one must give way to a design for the
    tolerances, the thorough one is bolder still, and would be thrown away too.
    """
    is_free = isinstance(controller, StateFeedback) and controller.bounds is controller.mask is None
    if goal.local or goal.model.tolerances.tune == "never":
        return None
    if not (is_free or is_tuned_whole(controller)):
        return None
    exact = goal.exact()
    found = reweighted_regulator(exact, sensed=not is_free)
    if found is None or not is_free:  # gains on an LQG's estimate are at their best already
        return found
    return _optimum(replace(exact, local=True), controller, [found.law], progress)


def _reason_to_stop(goal: Goal, controller: Feedback | Regulator, guide: Found) -> str | None:
    """Return why the exact model's optimum shows that only a search for the tolerances will do."""
    # Under RMS limits the exact model has no probability, so its optimum says nothing.
    why = reason_to_retune(goal, guide.law) if isinstance(goal.criterion, PeakCriterion) else None
    if why is None and goal.model.tolerances.tune != "never" and is_tuned_whole(controller):
        if goal.is_mean:
            return "A controller that is tuned whole would exploit all that is not uncertain."
        if Departures(goal.model).size and guide.law.realization().order > _LARGE_OBSERVER:
            return "Gains on so large an observer would exploit every detail of the model."
    return why


def _optimum(
    goal: Goal,
    controller: Feedback | Regulator,
    guides: Sequence[Feedback],
    progress: Progress,
    numbers: TunedNumbers | None = None,
) -> Found:
    """Return the optimum of this goal alone, with the probability that the goal minimizes."""
    if isinstance(controller, Feedback):
        return tune_gains(goal, controller, progress, guides=guides, numbers=numbers)
    found = required_regulator(goal, controller, progress, numbers)
    useless = verdicts.no_help(goal.of(found), found.log_probability)
    return found._replace(warnings=useless or found.warnings)


def _for_tolerances(
    goal: Goal,
    controller: Feedback | Regulator,
    guides: Sequence[Feedback],
    progress: Progress,
    numbers: TunedNumbers | None = None,
) -> Found:
    found = _optimum(replace(goal, tolerant=True), controller, guides, progress, numbers)
    return goal.without_departures(_if_flawed(goal, controller, found))


def _if_flawed(goal: Goal, controller: Feedback | Regulator, found: Found) -> Found:
    if not flaws(goal.of(found), found.law):
        return found
    return found.warned(verdicts.none_is_sturdy(goal.of(found), controller, found.law))
