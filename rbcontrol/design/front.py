"""The front of failure probability against control effort."""

from dataclasses import replace

import numpy as np

from rbcontrol.assessment.analysis import VERIFIED, Design
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.effort import control_effort
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import judge
from rbcontrol.design.reducing import Reducing, reduction_for
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import Feedback
from rbcontrol.models.devices.actuators import has_elastic
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array, whole_number
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search.evolution import evolved_front, load_pygmo
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.problem import Search
from rbcontrol.search.tuning import tune, tune_beside
from rbcontrol.search.variables.base import Variables
from rbcontrol.search.variables.gains import Gains
from rbcontrol.search.verdicts import NEAR_CERTAIN, NO_PYGMO
from rbcontrol.stochastic.streams import Seed

# Each design starts from the best of NSGA-II's gains and of its neighbour's times these.
_SHRINKINGS = (0.9, 0.7, 0.5, 0.25)


@one_blas_thread
def effort_front(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    points: int = 8,
    max_effort: float | None = None,
    reduction: Reducing = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> tuple[Design, ...]:
    """Up to `points` designs, by rising effort, of which none is better than another in both.

    The last is that of `optimize`. pygmo's NSGA-II looks along the whole front for starts, and
    each design is then polished under its own cap on the effort. If the last is tuned for the
    tolerances then all are, and are ranked by their mean probability. The other arguments are as
    for `optimize`.

    Returns one `Design` for each point of the front.
    """
    require_problem(model, criterion)
    points = whole_number(points, "points", 2, 200)
    reduction = reduction_for(model, controller, criterion, reduction)
    goal = make_goal(model, criterion, rng, max_effort, reduction)
    with keeping_design(model, criterion, rng) as keep:
        best = tune(goal, controller, progress)
        keep(best)
        front = _traced(goal, controller, best, points, progress)
        designs: list[Design] = []
        least = np.inf
        for found in reversed(front):
            merit = found.log_probability if best.retuning is None else found.merit
            if merit < least or (found is front[0] and goal.on_paths):
                least = merit
                designs.append(judge(goal, found, verification, progress))
    return tuple(designs)


def _traced(
    goal: Goal, controller: Controller, best: Found, points: int, progress: Progress
) -> list[Found]:
    """Return the optima under ever lower caps, from the `best` of all on."""
    most = control_effort(goal.model, best.law, goal.criterion)
    is_smooth = best.regulator is None and best.retuning is None and not goal.on_paths
    evolved = _evolved(goal, best.law) if is_smooth and goal.is_exact else []
    if is_smooth and goal.is_exact and load_pygmo() is None and NO_PYGMO not in best.warnings:
        best = best.warned(NO_PYGMO)
    front = [best]
    for number in range(points - 1, 0, -1) if most else ():
        progress("Tracing the front", points - number, points)
        capped, neighbour = replace(goal, max_effort=most * number / points), front[-1]
        if is_smooth:
            neighbour = neighbour._replace(law=_best_start(capped, neighbour.law, evolved))
        try:
            front.append(_next_on_front(capped, controller, neighbour, number / (number + 1)))
        except AnalysisError:
            break  # the loop needs more effort than this to be stable
        if front[-1].log_probability > NEAR_CERTAIN:
            break  # less effort is as hopeless
    return front


def _next_on_front(goal: Goal, controller: Controller, neighbour: Found, share: float) -> Found:
    try:
        return tune_beside(goal, controller, neighbour, share)
    except AnalysisError:
        # Quieter gains can raise the force in elastic cables, so the neighbour may be no start.
        if not has_elastic(goal.model.actuators):
            raise
        return tune(goal, controller)


def _exact_search(goal: Goal, law: Feedback) -> tuple[Search, Array]:
    """Return the problem of the law's gains on the exact model, and their point."""
    space = Gains(goal, law, [np.zeros(law.gains.shape), law.gains])
    return Search.of(goal.exact(), Variables(goal.model, space)), law.gains[space.free]


def _evolved(goal: Goal, law: Feedback) -> list[Array]:
    return evolved_front(*_exact_search(goal, law))


def _best_start(goal: Goal, neighbour: Feedback, evolved: list[Array]) -> Feedback:
    search, point = _exact_search(goal, neighbour)
    points = [search.variables.allowed(factor * point) for factor in _SHRINKINGS] + evolved
    best = min(map(search.judged, points), key=lambda trial: trial.rank)
    return search.variables.controller.law(best.point, goal.model)
