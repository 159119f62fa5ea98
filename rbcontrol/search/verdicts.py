"""What a search has to tell its user. No advice names what the study has done already."""

import math

from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.flaws import flaws
from rbcontrol.search.problem import Search, Trial

NEAR_CERTAIN = math.log(0.99)
# Control that gains less than this in log(probability) is no help.
NO_HELP = 0.01
# For `trifle`: on the exact model, on a mean, and on paths.
_TRIFLES = (0.03, 0.05, 0.1)
# An LQG that assumes less noise than this may be told to assume more.
_GENTLE = 0.5
NO_PYGMO = "pygmo is not installed, so SciPy searched in its place."
NO_STABLE_GAINS = (
    "No gains were found that make the loop stable. Widen the bounds, unmask more gains, "
    "or add sensors or actuators that reach the undamped or unstable modes."
)
NONE_WITHIN_EFFORT = "No stable gains were found within max_effort. Raise it."
AT_CAP = "The search ended at its cap on steps. Start again from these gains."


def trifle(goal: Goal) -> float:
    """Return the gain in log(probability) below which a simpler design is as good.

    On the exact model, less is not worth the margins that it costs. Elsewhere it is noise.
    """
    return _TRIFLES[2 if goal.on_paths else int(goal.is_mean)]


def concluded(search: Search, trial: Trial) -> Found:
    """Return the design of a search's last trial. A noisy value is found again, with care."""
    found, goal = search.found(trial), search.goal
    if not goal.on_paths:
        return found
    return found._replace(log_probability=goal.of(found).log_probability(found.law))


def _limits_force(goal: Goal) -> bool:
    return any(response.of_actuator for response in goal.on_elastic_model().limits.responses)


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
    if (
        log_probability
        >= goal.log_probability(NoControl()) - trifle(goal) * goal.on_paths - NO_HELP
    ):
        force = ", or raise the limit on their force" if _limits_force(goal) else ""
        return (
            "No gain helps: the structure is as reliable without control. "
            f"Move the actuators or sensors{force}.",
        )
    return ()


def kept_regulator(kind: str) -> str:
    return f"The search gained nothing worth having over the best {kind.upper()}, so that is kept."


def trusts_its_sensors(controller: Feedback | Regulator) -> bool:
    """Return whether it is an LQG that assumes little noise, and does not tune that."""
    if not isinstance(controller, LQG):
        return False
    return controller.cost != "tuned" and controller.assumed_noise < _GENTLE


def none_is_sturdy(goal: Goal, controller: Feedback | Regulator, law: Feedback) -> str:
    wrong, mends = flaws(goal, law), []
    if not wrong:
        return "Tuning for the tolerances found nothing, so this is the optimum that ignores them."
    if trusts_its_sensors(controller):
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
