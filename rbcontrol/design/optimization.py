"""The gains that make failure least likely, verified and set beside the baselines."""

from collections.abc import Sequence
from dataclasses import replace

from rbcontrol._checks import one_of
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.assessment.analysis import (
    VERIFIED,
    Design,
    require_problem,
)
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.sturdiness import UNDAMPED
from rbcontrol.design.judging import ALL_BASELINES, USUAL_BASELINES, judge, with_baselines
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.reduction import Reduction, onto_full
from rbcontrol.models.model import Model
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.guards import missed_margins
from rbcontrol.search.tuning import tune
from rbcontrol.stochastic.streams import Seed

_MOST_ENLARGEMENTS = 2
# A reduction that would keep more than this share of the states is not worth having.
_MOST_KEPT_SHARE = 0.7


@one_blas_thread
def optimize(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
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
    `max_effort`, a force, caps the root of the sum of the actuators' nominal mean-square forces.
    With a `reduction` the search uses a smaller model, but all that is reported is of the full
    one. `baselines` are any of "no-control", "lqr-or-lqg" (the best-tuned one on the same
    sensors), "h2" and "h-infinity". The other arguments, and the result, are as for `analyze`.
    """
    require_problem(model, criterion)
    for name in baselines:
        one_of(name, "A baseline", ALL_BASELINES)
    goal = make_goal(model, criterion, rng, max_effort, reduction)
    found = tune(goal, controller, progress)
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
        found = tune(goal, controller, progress)
        kept = "the full model" if reduction is None else f"{states} states"
        remark = f"The design for fewer states did not hold on the full model, so this used {kept}."
        found = found.warned(remark)
    design = judge(goal, found, verification, progress)
    return with_baselines(design, goal, baselines, verification, progress, found)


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
    return bool(is_stable) and not lost
