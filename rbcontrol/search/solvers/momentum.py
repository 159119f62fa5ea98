"""Steps along a sampled gradient, with momentum.

The gradient's size says little, since it is noisy and the probability spans decades. So each step
has a set length, which grows while the gradients agree and shrinks when they do not. It avoids
the directions in which they have lately swung, which lie across a valley or are noise. The guards
bend a step that would come near instability. The result is the mean of the last points.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from rbcontrol.models.ranges import INSIDE, TunedNumbers
from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation, Objective
from rbcontrol.search.problem import Search, Status, Trial, descent_unit
from rbcontrol.search.solvers.base import Schedule, Solver
from rbcontrol.search.solvers.bfgs import Bfgs, movable
from rbcontrol.search.variables.weights import RegulatorWeights

_SCHEDULE = Schedule(
    "Tuning on the nonlinear paths",
    raced_starts=3,
    race_rounds=5,
    rounds=37,
    hopeless=2.5,
    shares=(1.0, 0.3),
    slack=1.0,  # several times the noise of a value
    hunt_every=2,
)
# A regulator's weights need only this many rounds, and up to so many other variables that many.
_REGULATOR_ROUNDS, _FEW_VARIABLES, _FEW_ROUNDS = 8, 8, 25
# Such searches race for this many rounds. A local search has this share of the rounds.
_FEW_RACE_ROUNDS, _LOCAL_SHARE = 3, 1 / 3
# The share of the direction that is kept from round to round.
_MOMENTUM = 0.6
# The first length of a step, and its range: in the controller's metric, and in shares of ranges.
_CONTROLLER_LENGTHS, _NUMBER_LENGTHS = (0.2, 0.04, 0.8), (0.15, 0.02, 0.4)
# A length changes by e to this power times the cosine between the gradient and the direction.
# Noise alone lowers that cosine a little, so this much is added to it.
_ADAPTING, _COSINE_ALLOWANCE = 0.45, 0.1
# This many of the last swings of the gradient stiffen the metric, each with this weight. The step
# is then lengthened again, by at most this factor.
_SWINGS, _SWING_WEIGHT, _MOST_LENGTHENING = 10, 2.0, 2.0
# Over this last share of the rounds the steps shrink to this share, and are averaged.
_LAST_SHARE, _LAST_LENGTH = 0.45, 0.35
# Among numbers with a total, each moves as the root of its share, plus this much.
_LEAST_SHARE = 0.02
# The guards bend a step in this many quasi-Newton steps. It is then halved at most so often.
_BENDING_STEPS, _HALVINGS = 6, 4
# While more than this share of its cost is left, a step is blocked, and is bent up to so often.
_BLOCKED, _BENDINGS = 0.9, 4
# Each halving and each blocked try leaves this share of the length of later steps.
_CUT_BACK = 0.9
# A descent's standing is the mean of this many heights.
_STANDING_ROUNDS = 3
# A descent whose standing has risen this much above its best goes back there.
_RELAPSE = 0.45
# Within this much of log(cap), a step may not raise the effort.
_NEAR_CAP = 0.03


class _Heading:
    """The direction and the length of the steps in one kind of variable."""

    def __init__(self, lengths: tuple[float, float, float]) -> None:
        self.length, self.range = lengths[0], lengths[1:]
        self.mean: Array | None = None
        self.units: list[Array] = []

    def shorten(self) -> None:
        """After a step that lost much, start afresh with shorter ones."""
        self.length, self.mean = max(self.length / 2, self.range[0]), None

    def cut_back(self) -> None:
        """Gradients agree while the guards hold a descent still, but that earns no longer step."""
        self.length = max(_CUT_BACK * self.length, self.range[0])

    def restrain(self) -> None:
        """After many steps that lost much together, never take such long ones again."""
        self.shorten()
        self.range = self.range[0], self.length

    def step(self, gradient: Array, solve: Callable[[Array], Array]) -> tuple[Array, float]:
        """Return the next step, and the gradient's size. `solve` inverts the metric."""
        size = math.sqrt(max(float(gradient @ solve(gradient)), 0.0))
        if not 0 < size < math.inf:
            return np.zeros(len(gradient)), 0.0
        unit = gradient / size
        if self.mean is None:
            self.mean = unit
        else:
            earlier = solve(self.mean)
            cosine = unit @ earlier / math.sqrt(max(float(self.mean @ earlier), 1e-300))
            self.length *= math.exp(_ADAPTING * (cosine + _COSINE_ALLOWANCE))
            self.length = float(np.clip(self.length, *self.range))
            self.mean = _MOMENTUM * self.mean + (1 - _MOMENTUM) * unit
        self.units = [*self.units[-_SWINGS:], unit]
        return -self.length * self._direction(self.mean, solve), size

    def _direction(self, mean: Array, solve: Callable[[Array], Array]) -> Array:
        """Return the solution for the metric with the swings added, by Woodbury's identity."""
        plain, swings = solve(mean), np.diff(self.units, axis=0)
        if not len(swings) or len(mean) <= _FEW_VARIABLES:
            return plain
        solved = np.array([solve(swing) for swing in swings])
        inner = np.eye(len(swings)) / _SWING_WEIGHT + swings @ solved.T
        direction = plain - solved.T @ np.linalg.solve(inner, swings @ plain)
        shrinking = max(float(mean @ direction), 1e-300) / max(float(mean @ plain), 1e-300)
        return direction * min(shrinking**-0.5, _MOST_LENGTHENING)


class Momentum(Solver):
    def __init__(self, search: Search) -> None:
        goal, variables, rounds = search.goal, search.variables, _SCHEDULE.rounds
        self.schedule = _SCHEDULE
        if variables.size <= _FEW_VARIABLES:
            is_regulator = (
                isinstance(variables.controller, RegulatorWeights) and not variables.numbers
            )
            rounds = _REGULATOR_ROUNDS if is_regulator else _FEW_ROUNDS
            self.schedule = replace(
                _SCHEDULE, raced_starts=2, race_rounds=_FEW_RACE_ROUNDS, rounds=rounds
            )
        if goal.local:
            self.schedule = replace(
                self.schedule, raced_starts=1, rounds=int(_LOCAL_SHARE * rounds)
            )
        self.of_model, self.of_controller = _Heading(_NUMBER_LENGTHS), _Heading(_CONTROLLER_LENGTHS)
        self.last_points: list[Array] = []
        self.aim: Array | None = None  # the last move, which the driver may have cut back
        self.recent: list[Trial] = []
        self.record: Trial | None = None  # the point of the best standing, with that as its score

    def fresh(self) -> Self:
        return copy.deepcopy(self)

    def tolerance(self, search: Search, score: float) -> float:
        """Values are too noisy to tell convergence by, so every round is taken."""
        return -math.inf

    def best(self, met: Sequence[Trial]) -> Trial:
        """The least of many noisy values is only the luckiest, so the latest counts."""
        return min(reversed(met), key=lambda trial: trial.status)

    def standing(self, heights: Sequence[float]) -> float:
        return float(np.mean(heights[-_STANDING_ROUNDS:]))

    def move(self, search: Search, members: Objective, start: Trial, number: int) -> Array:
        if (record := self._relapsed_from(start)) is not None:
            self.of_model.restrain()
            self.of_controller.restrain()
            self.recent, self.last_points, self.aim = [], [], None
            return record.point
        total = self.schedule.race_rounds + self.schedule.rounds
        ending = (number / total - 1) / _LAST_SHARE + 1
        if ending > 0 and start.status == Status.ALLOWED:
            self.last_points.append(start.point)
        if number == total and self.last_points:
            return search.variables.allowed(np.mean(self.last_points, axis=0))
        if self.aim is not None and not np.array_equal(self.aim, start.point):
            self.of_model.shorten()
            self.of_controller.shorten()
        gradient_of = search.cost(members, start.point).gradient
        if gradient_of is None:
            return start.point
        share = _LAST_LENGTH ** max(ending, 0.0) if number else 0.0
        moved = self._stepped(search, start.point, gradient_of(), share)
        for _ in range(_HALVINGS):
            if search.is_stable(moved) and (start.status != Status.ALLOWED or search.holds(moved)):
                break
            moved = (start.point + moved) / 2
            self.of_controller.cut_back()
        self.aim = moved = search.within_effort(moved)
        return moved

    def _relapsed_from(self, trial: Trial) -> Trial | None:
        """Note the trial, and return the record if the descent has drifted far above that.

        Steps that the guards bend can each lose less than the noise, and all together lose much.
        """
        if not self.recent or trial is not self.recent[-1]:
            self.recent.append(trial)
        if len(self.recent) < _STANDING_ROUNDS:
            return None
        standing, record = self.standing([each.height for each in self.recent]), self.record
        if record is not None and standing > record.score + _RELAPSE * descent_unit(record.score):
            return record
        if trial.status == Status.ALLOWED and (record is None or standing < record.score):
            self.record = trial._replace(score=standing)
        return None

    def _stepped(self, search: Search, point: Array, gradient: Array, share: float) -> Array:
        """Return the point after `share` of a step, as the guards bend it."""
        variables, moved = search.variables, point.copy()
        gradient = np.nan_to_num(gradient, posinf=0.0, neginf=0.0)
        excess, by_effort = search.excess_effort(point)
        normal = by_effort() if by_effort is not None and excess > -_NEAR_CAP else 0 * point
        if variables.numbers is not None:
            own = variables.of_model
            solve = _number_metric(variables.numbers, point[own], gradient[own])
            if variables.size == variables.numbers.size:  # no controller can make room
                gradient = _along_cap(gradient, normal, solve)
            moved[own] += share * self.of_model.step(gradient[own], solve)[0]
            moved = variables.allowed(moved)
        controller, own = variables.controller, variables.of_controller
        if not len(controller.lower):
            return moved
        metric_of = partial(controller.metric, point[own], variables.model_at(point))
        free = movable(point[own], gradient[own], controller.lower, controller.upper)
        if not free.any():
            return moved
        metric = metric_of(free)

        def solve_free(slope: Array) -> Array:
            step = np.zeros(len(slope))
            step[free] = metric.solve(slope[free])
            return step

        slope = _along_cap(gradient[own], normal[own], solve_free)
        step, size = self.of_controller.step(slope, solve_free)
        # The step is the least of a parabola with the gradient's slope. The guards add to that.
        stiffness = max(size, 1.0) / (self.of_controller.length * max(share, _LAST_LENGTH))
        aim = np.clip(point[own] + share * step, controller.lower, controller.upper)

        def cost(trial: Array) -> Evaluation[Array]:
            penalty, by_penalty = search.penalty(np.append(moved[variables.of_model], trial))
            pull = np.zeros(len(trial))
            pull[free] = stiffness * metric.times((trial - aim)[free])
            value = penalty + float(pull @ (trial - aim)) / 2
            return Evaluation(value, by_penalty and (lambda: free * (by_penalty() + pull)))

        moved[own] = aim
        if search.guards.guards and (at_aim := cost(aim).value) > 0:
            at_rest, bfgs = cost(point[own]).value, Bfgs(controller.lower, controller.upper)
            moved[own] = aim if at_aim < at_rest else point[own]
            for _ in range(_BENDINGS):
                moved[own] = bfgs.descend(cost, moved[own], metric_of, _BENDING_STEPS)
                if cost(moved[own]).value < _BLOCKED * at_rest:
                    break
                self.of_controller.cut_back()
        return moved


def _along_cap(gradient: Array, normal: Array, solve: Callable[[Array], Array]) -> Array:
    """Return the gradient without the part whose step would raise the effort, along `normal`."""
    direction = solve(normal)
    if not (size := normal @ direction) > 0:
        return gradient
    return gradient - min(gradient @ direction / size, 0.0) * normal


def _number_metric(
    numbers: TunedNumbers, point: Array, gradient: Array
) -> Callable[[Array], Array]:
    """Return the inverse metric of the numbers that can move. Its steps keep the totals."""
    in_total = numbers.sums.any(axis=0)
    weights = np.where(in_total, point + _LEAST_SHARE, 1.0)

    def solve(slope: Array) -> Array:
        shares = numbers.sums * weights
        means = shares @ slope / np.maximum(shares.sum(axis=1), 1e-300)
        return weights * (slope - means @ numbers.sums)

    ends = np.full(len(point), 2 * INSIDE)
    weights = weights * movable(point, solve(gradient), ends, 1 - ends)
    return solve
