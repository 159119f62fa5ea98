"""The design that the user started from, as a rival to the one that was found."""

import math
from dataclasses import replace

import numpy as np

from rbcontrol.assessment.stability.faults import is_stable_loop
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.closed_loop import fixed_law, needs_tuning
from rbcontrol.loops.feedback import Feedback, ObserverFeedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.ranges import TunedNumbers
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.flaws import flaws
from rbcontrol.search.verdicts import trifle

KEPT_START = (
    "The search found nothing better than the design that it started from, so that is kept."
)
# In log(probability).
_ROUND_OFF = 1e-3


def own_start(goal: Goal, controller: Feedback | Regulator) -> Found | None:
    """Return the user's own design, if that is complete and stable on the goal's full model."""
    is_blind = isinstance(controller, ObserverFeedback) and controller.observer is None
    if needs_tuning(controller) or is_blind:
        return None
    try:
        law = fixed_law(goal.model, controller, goal.limits)
    except AnalysisError:
        return None
    if not is_stable_loop(goal.model, law):
        return None
    regulator = controller if isinstance(controller, Regulator) else None
    return Found(goal.log_probability(law), law, regulator, model=goal.model)


def no_worse_than(start: Found, found: Found, goal: Goal, numbers: TunedNumbers | None) -> Found:
    """Return the `start` if it is better and allowed. If it is only better, say so first.

    The `goal` is on the start's model. `found` has its probability on the full model.
    """
    if found.log_probability <= start.log_probability + _ROUND_OFF:
        return found
    objection = _objection(start.law, goal, numbers)
    tolerant = replace(goal, tolerant=True)
    if not objection and found.log_mean and tolerant.log_probability(start.law) > found.log_mean:
        objection = "is worse in the mean over the tolerances"
    if objection is None:
        return start._replace(warnings=(KEPT_START,), elastic=found.elastic)
    if found.log_probability <= start.log_probability + trifle(goal):
        return found
    ours, theirs = math.exp(found.log_probability), math.exp(start.log_probability)
    warning = (
        f"This design is more likely to fail than the one that the search started from: about "
        f"{ours:.2g} against {theirs:.2g}. That one was not kept, since it {objection}."
    )
    return found._replace(warnings=(warning, *found.warnings))


def _objection(law: Feedback, goal: Goal, numbers: TunedNumbers | None) -> str | None:
    """Return what the search would not have allowed of this law. It follows "it"."""
    if numbers is not None and not numbers.holds(goal.model):
        return "is outside the ranges in tune"
    K = law.required_gains(law.plant(goal.model, ()))
    if law.bounds is not None and not np.array_equal(K, np.clip(K, *law.bounds)):
        return "is outside the bounds"
    if law.mask is not None and K[~law.mask].any():
        return "has gains that the mask forbids"
    if (effort := goal.effort(law)) is not None and effort(K).value > math.log(
        goal.max_effort or 1
    ):
        return "spends more than max_effort"
    if goal.model.tolerances.tune == "never" or not K.any():
        return None
    return ", and ".join(flaws(goal, law)) or None
