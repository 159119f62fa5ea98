"""What is wrong with a finished design, by the same tests that its report makes."""

from rbcontrol.assessment.stability.departure_hunt import UNDAMPED, is_stable_alone
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.loops.feedback import Feedback
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.kinds import KEPT_BY_REGULATORS, damping_floor

ALWAYS = 'The tolerances have tune = "always".'


def flaws(goal: Goal, law: Feedback, room: float = 0.0) -> list[str]:
    """Return what is wrong with a law that is stable on the exact model. Each follows "it"."""
    goal, law = goal.guarded(law)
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
    """Return why an optimum that ignores the tolerances must give way to one tuned for them."""
    when = goal.model.tolerances.tune
    if when == "never":
        return None
    # A hunt can miss, so stability throughout is believed only with some damping to spare.
    room = KEPT_BY_REGULATORS * damping_floor(goal.model)
    if found := flaws(goal, law, room):
        return f"The plain optimum {', and '.join(found)}."
    return ALWAYS if when == "always" else None
