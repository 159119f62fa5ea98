"""Quasi-Newton steps on a few members of a mean, steered by the guards' penalty."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.objectives.base import Evaluation, Objective
from rbcontrol.search.problem import Search, Trial
from rbcontrol.search.solvers.base import Schedule, Solver, mean_unit
from rbcontrol.search.solvers.bfgs import Bfgs

_SCHEDULE = Schedule(
    "Tuning the gains for the mean probability",
    raced_starts=2,
    race_rounds=2,
    rounds=16,
    least_rounds=5,
    patience=2,
    hopeless=1.0,
    shares=(1.0, 0.5, 0.2),
    slack=0.03,  # the noise of the mean
    rough_rounds=2,
)
_LOCAL_ROUNDS = 6
# The first rounds are short, since the guards know few weak spots yet.
_FIRST_STEPS, _STEPS, _REPAIR_STEPS = 10, 25, 8
# The tolerance. Beyond `_SMALL_LOOP` states it grows with the cost of a round, up to the second.
_CONVERGED, _SMALL_LOOP = (0.015, 0.05), 30
# The penalty on the square of log(effort / cap). It lets a round end about 1 % beyond the cap.
_EFFORT_WEIGHT = 200.0


class QuasiNewton(Solver):
    """For a controller's variables alone. It keeps the curvature from round to round."""

    def __init__(self, goal: Goal) -> None:
        self.schedule = replace(_SCHEDULE, rounds=_LOCAL_ROUNDS) if goal.local else _SCHEDULE
        self.bfgs: Bfgs | None = None

    def fresh(self) -> Self:
        return copy.copy(self)

    def tolerance(self, search: Search, score: float) -> float:
        cost = (search.objective.plant.states / _SMALL_LOOP) ** 3
        return float(np.clip(_CONVERGED[0] * cost, *_CONVERGED)) * mean_unit(score)

    def move(self, search: Search, members: Objective, start: Trial, number: int) -> Array:
        variables = search.variables
        self.bfgs = self.bfgs or Bfgs(variables.lower, variables.upper)
        return self.bfgs.descend(
            partial(_cost, search, members, mean_unit(start.score)),
            start.point,
            partial(variables.controller.metric, start.point, variables.model),
            min(_STEPS, _FIRST_STEPS * number) or _REPAIR_STEPS,
        )


def _cost(search: Search, members: Objective, unit: float, point: Array) -> Evaluation[Array]:
    """Return the members' mean in units of `unit`, and every penalty. The cheapest go first."""
    penalty, by_penalty = search.penalty(point)
    excess, by_effort = search.excess_effort(point)
    if by_penalty is None or excess == math.inf:
        return Evaluation(math.inf)
    value, gradient = search.cost(members, point)
    if gradient is None:
        return Evaluation(math.inf)
    over = max(excess, 0.0)

    def total_gradient() -> Array:
        total = gradient() / unit + by_penalty()
        if over and by_effort is not None:
            total += 2 * _EFFORT_WEIGHT * over * by_effort()
        return total

    return Evaluation(value / unit + penalty + _EFFORT_WEIGHT * over**2, total_gradient)
