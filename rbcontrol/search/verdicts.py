"""What a search has to tell its user. No advice names what the study has done already."""

import math

from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.search.goal import Goal

NEAR_CERTAIN = math.log(0.99)
# Control that gains less than this in log(probability) is no help.
NO_HELP = 0.01
NO_PYGMO = "pygmo is not installed, so SciPy searched in its place."
AT_CAP = "The search ended at its cap on steps. Start again from these gains."


def _limits_force(goal: Goal) -> bool:
    return any(response.of_actuator for response in goal.limits.responses)


def unbounded(goal: Goal, law: Feedback | None) -> str:
    """For gains, or without a `law` a regulator's weight, that ran to the edge of the search."""
    mends = []
    if not _limits_force(goal) and goal.max_effort is None:
        mends.append("limit the actuators' force")
    if not all(each.bandwidth_hz for each in goal.model.actuators):
        mends.append("give the actuators their real bandwidth")
    if not all(each.delay for each in goal.model.actuators):
        mends.append("give the actuators their real delay")
    if law is not None and law.bounds is None:
        mends.append("bound the gains")
    advice = f" {', or '.join(mends).capitalize()}." if mends else ""
    return (
        "The probability keeps falling as the gains grow, so they stop at the edge of the search."
        + advice
    )


def no_help(goal: Goal, log_probability: float) -> tuple[str, ...]:
    """Say so if the best that was found is no better than no control."""
    if log_probability > NEAR_CERTAIN:
        return (
            "No gain helps: failure is near certain at every gain that was tried. "
            "Check the thresholds, the level of shaking and their units.",
        )
    if log_probability >= goal.log_probability(NoControl()) - NO_HELP:
        force = ", or raise the limit on their force" if _limits_force(goal) else ""
        return (
            "No gain helps: the structure is as reliable without control. "
            f"Move the actuators or sensors{force}.",
        )
    return ()


def kept_regulator(kind: str) -> str:
    return f"The search gained nothing worth having over the best {kind.upper()}, so that is kept."
