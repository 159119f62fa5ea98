"""Tuning numbers of the model, alone or together with a controller."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import Feedback, NoControl, OutputFeedback, StateFeedback
from rbcontrol.loops.regulators import LQG, LQR, Regulator
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import TunedNumbers
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search.driver import Start, minimize
from rbcontrol.search.found import Found, keeping_best
from rbcontrol.search.gains import tune_gains
from rbcontrol.search.goal import Goal
from rbcontrol.search.problem import Search, Status
from rbcontrol.search.regulators import required_regulator
from rbcontrol.search.solvers.momentum import Momentum
from rbcontrol.search.solvers.sqp import Sqp
from rbcontrol.search.variables.base import ControllerVariables, Variables
from rbcontrol.search.verdicts import concluded
from rbcontrol.stochastic.sobol import fixed_sobol_points

# Without control, this many points of the ranges are tried besides the model's own and the middle.
_TRIED_POINTS, _TRIED_ON_PATHS = 16, 8
# A controller with states of its own follows the model. An LQG that assumes this noise stands in.
_STAND_IN_NOISE = 0.3


def _search(goal: Goal, law: Feedback, numbers: TunedNumbers) -> Search:
    return Search.of(goal, Variables(goal.model, ControllerVariables(law), numbers))


def tune_passive(goal: Goal, numbers: TunedNumbers, progress: Progress = silent) -> Found:
    """Return the best numbers without control. A local goal starts from the model's own alone."""
    elastic = None
    if goal.on_paths:
        with keeping_best(), suppress(AnalysisError):
            elastic = tune_passive(goal.exact(), numbers)
    first = goal if goal.on_paths else goal.exact()
    search = _search(first, NoControl(), numbers)
    points = [numbers.point_of(goal.model)]
    if elastic is not None and elastic.model is not None:
        points.append(numbers.point_of(elastic.model))
        elastic = elastic._replace(model=numbers.final(points[-1], goal.model))
    if not goal.local:
        count = _TRIED_ON_PATHS if goal.on_paths else _TRIED_POINTS
        others = [
            np.full(numbers.size, 0.5),
            *fixed_sobol_points(_TRIED_POINTS, numbers.size)[:count],
        ]
        points += map(numbers.allowed, others)
    solver = Momentum(search) if goal.on_paths else Sqp(first)
    starts = [Start(search, search.judged(point)) for point in points]
    best = minimize(starts, solver, progress).trial
    if not best.usable:
        raise AnalysisError(
            "No values within the ranges give a damped structure within max_effort. Widen them."
        )
    if goal.on_paths:
        return concluded(search, best)._replace(elastic=elastic)
    found = search.found(best)._replace(model=numbers.final(best.point, goal.model))
    return for_mean(goal, found, numbers, progress) if goal.is_mean else found


def numbers_with_controller(
    goal: Goal, controller: Feedback | Regulator, numbers: TunedNumbers, progress: Progress
) -> tuple[Model, Feedback | Regulator]:
    """Return the best numbers on the exact model, and the controller with a start for those."""
    exact = replace(
        goal.exact(), model=numbers.at(numbers.point_of(goal.model), goal.model.nominal())
    )
    if isinstance(controller, StateFeedback | OutputFeedback):
        law = tune_gains(exact, controller, progress).law
        found = tune_gains(replace(exact, local=True), law, progress, numbers=numbers)
        controller = found.law
    else:
        is_smooth = type(controller) in (LQR, LQG)
        stand_in = controller if is_smooth else LQG(cost="limits", assumed_noise=_STAND_IN_NOISE)
        assert isinstance(stand_in, Regulator)
        with keeping_best():
            found = required_regulator(exact, stand_in, progress, numbers)
    assert found.model is not None
    return numbers.final(numbers.point_of(found.model), goal.model), controller


def for_mean(goal: Goal, found: Found, numbers: TunedNumbers, progress: Progress) -> Found:
    """Return the design with its law as it is, and its numbers moved for the goal's mean."""
    assert found.model is not None
    search = _search(replace(goal, model=found.model), found.law, numbers)
    start = search.judged(numbers.point_of(found.model))
    with keeping_best():
        best = minimize([Start(search, start)], Sqp(goal), progress).trial
    if best.status != Status.ALLOWED:
        return found._replace(log_probability=search.log_probability(start))
    moved = search.found(best)
    return found._replace(model=moved.model, log_probability=moved.log_probability)
