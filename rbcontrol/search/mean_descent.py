"""Descending on a mean probability, in rounds.

A few fixed plants would be overfitted. So each round draws new members, takes some steps on them
and on the guards, and is then judged on plants that it has not seen, and by a new hunt.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from rbcontrol.assessment.objectives import Evaluation, Objective, excess_effort
from rbcontrol.loops.feedback import Feedback
from rbcontrol.runtime.checks import Array
from rbcontrol.search.curvature import inverse_curvature
from rbcontrol.search.descent import descent_unit
from rbcontrol.search.gain_space import GainSpace
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards import Guards
from rbcontrol.search.quasi_newton import QuasiNewton

# The first rounds are short, since the guards know few weak spots yet.
_FIRST_STEPS, _STEPS = 10, 25
# A round's move is taken whole, or else cut to these shares, if it loses less than the slack.
# The slack is the noise of the mean, or more where a guard has to be won back.
_MOVE_SHARES, _SLACK, _REPAIR_SLACK = (1.0, 0.5, 0.2), 0.03, 0.5
# The descent has converged after this many rounds that together gain less than the first of
# `_CONVERGED`. Beyond `_SMALL_LOOP` states that grows with the cost of a round, up to the second.
_PATIENCE, _CONVERGED, _SMALL_LOOP = 2, (0.015, 0.05), 30
_LEAST_ROUNDS = 5
# At the end, at most this many moves of this many steps win back the guards.
_REPAIRS, _REPAIR_STEPS = 6, 8
# After a round that does not gain, there are this many times as many members.
_MOST_SIZE = 2
# The penalty on the square of log(effort / cap). It lets a round end about 1 % beyond the cap.
_EFFORT_WEIGHT = 200.0
# The commands are halved at most this many times in search of allowed gains.
_HALVINGS = 8
# Where failure is near certain, the unit of the descent shrinks, but not below this.
_LEAST_UNIT = 0.02


def _unit(score: float) -> float:
    """Near certain failure flattens the mean, and the guards alone would then steer."""
    surviving = -math.expm1(min(score, 0.0))
    return descent_unit(score) * min(max(2 * surviving, _LEAST_UNIT), 1.0)


class Step(NamedTuple):
    """Gains within the cap on effort. They are `sturdy` if they meet all of the guards' demands."""

    gains: Array
    score: float
    sturdy: bool

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.sturdy, self.score


class MeanProblem:
    """What all descents on the gains of one law share."""

    def __init__(self, goal: Goal, law: Feedback, starts: list[Array]) -> None:
        self.goal, self.generator = goal, np.random.default_rng([goal.seed, 1])
        self.objective, self.effort = goal.mean_objective(law), goal.effort(law)
        self.space = GainSpace(self.objective.plant, law, starts)
        self.guards = Guards(goal, law, self.generator)

    def quieter(self, K: Array, factor: float) -> Array:
        """K with its commands multiplied by `factor`. A controller's own dynamics stay."""
        is_command = np.arange(len(K))[:, None] < len(self.goal.model.actuators)
        return self.space.clip(np.where(is_command, factor * K, K))

    def may_idle(self, K: Array) -> bool:
        """Whether the bounds and the guards allow K without its commands."""
        idle = self.quieter(K, 0.0)
        is_silent = not idle[: len(self.goal.model.actuators)].any()
        return is_silent and self.objective.plant.is_stable(idle) and self.guards.hold(idle)

    def excess_effort(self, K: Array) -> Evaluation:
        return excess_effort(self.effort, self.goal.max_effort, K)

    def within_effort(self, K: Array) -> Array | None:
        """K, or else K made just quiet enough."""

        def excess(factor: float) -> float:
            return min(self.excess_effort(self.quieter(K, factor)).value, 10.0)

        if excess(1.0) <= 0:
            return K
        low = next((f for f in (0.9, *0.5 ** np.arange(1, 40)) if excess(f) < 0), None)
        if low is None:
            return None
        factor = scipy.optimize.brentq(excess, low, 1.0, rtol=1e-6, disp=False) * (1 - 1e-5)
        return self.quieter(K, factor if excess(factor) <= 0 else low)

    def reviewed(self, K: Array, score: float, last: bool = False) -> Step:
        log_probability = min(self.objective.log_probability(score), 0.0)
        return Step(K, score, self.guards.review(K, log_probability, last))

    def start_near(self, K: Array) -> Step | None:
        """K, or K made quieter while that helps. It is not yet reviewed. None if unstable."""
        best = None
        for factor in 0.5 ** np.arange(_HALVINGS + 1):
            gains = self.within_effort(self.quieter(K, factor))
            if gains is None or (best is not None and np.array_equal(gains, best.gains)):
                continue
            found = Step(gains, self.objective(gains).value, self.guards.hold(gains))
            if found.score < math.inf and (best is None or found.rank < best.rank):
                best = found
            elif best is not None and best.sturdy and best.score < math.log(0.5):
                break
        return best

    def cost(self, members: Objective, unit: float, K: Array) -> Evaluation:
        """The members' mean in units of `unit`, and every penalty. The cheapest go first."""
        if not self.objective.plant.is_stable(K):
            return Evaluation(math.inf)
        excess, by_effort = self.excess_effort(K)
        penalty, by_penalty = self.guards.penalty(K)
        value, gradient = members(K) if penalty + excess < math.inf else Evaluation(math.inf)
        if gradient is None or by_penalty is None:
            return Evaluation(math.inf)
        extra, by_extra = self.space.extravagance(K)
        over = max(excess, 0.0)

        def total_gradient() -> Array:
            total = (gradient() + by_extra) / unit + by_penalty()
            if over and by_effort is not None:
                total += 2 * _EFFORT_WEIGHT * over * by_effort()
            return total

        total = (value + extra) / unit + penalty + _EFFORT_WEIGHT * over**2
        return Evaluation(total, total_gradient)


class MeanDescent:
    """One descent, which can be resumed. `best` is the best that it has met."""

    def __init__(self, problem: MeanProblem, start: Step) -> None:
        self.problem, self.stepper = problem, QuasiNewton(problem.space)
        self.current = problem.reviewed(start.gains, start.score)
        self.met, self.scores, self.size = [self.current], [self.current.score], 1

    @property
    def best(self) -> Step:
        return min(self.met, key=lambda step: step.rank)

    @property
    def converged(self) -> bool:
        if len(self.scores) <= _LEAST_ROUNDS:
            return False
        before, now = min(self.scores[1:-_PATIENCE]), min(self.scores[-_PATIENCE:])
        cost = (self.problem.objective.plant.states / _SMALL_LOOP) ** 3
        return bool(before - now < np.clip(_CONVERGED[0] * cost, *_CONVERGED) * _unit(now))

    def round(self) -> None:
        before = self.current.score
        self._move(min(_STEPS, _FIRST_STEPS * len(self.scores)))
        self.scores.append(self.current.score)
        if self.current.score >= before and self.current.sturdy:
            self.size = _MOST_SIZE

    def finish(self) -> Step:
        """The best gains that pass a thorough hunt too. Short moves mend those that nearly do."""
        for _ in range(_REPAIRS):
            best, slack = self.best, _SLACK * _unit(self.best.score)
            if best.sturdy and best.score < self.current.score + slack:
                if self._confirmed(best):
                    return best
                self.current = best._replace(sturdy=False)
            self.problem.guards.tighten()
            self._move(_REPAIR_STEPS)
        while self.best.sturdy and not self._confirmed(self.best):
            continue  # each turn rules one out
        return self.best

    def _confirmed(self, step: Step) -> bool:
        again = self.problem.reviewed(step.gains, step.score, last=True)
        self.met = [again if each is step else each for each in self.met]
        return again.sturdy

    def _move(self, steps: int) -> None:
        problem, (K, score, sturdy) = self.problem, self.current
        unit = _unit(score)
        members = problem.objective.members(K, problem.generator, self.size)
        thresholds = problem.goal.limits.values
        metric_of = partial(
            inverse_curvature, problem.objective.plant, K, thresholds, scale=problem.space.scale
        )
        moved = self.stepper.descend(partial(problem.cost, members, unit), K, metric_of, steps)

        slack = _SLACK if sturdy else _REPAIR_SLACK
        slack = (slack + problem.guards.penalty(K).value) * unit
        for share in _MOVE_SHARES:
            gains = problem.within_effort(K + share * (moved - K))
            if gains is None or (value := problem.objective(gains).value) == math.inf:
                continue
            self.met.append(problem.reviewed(gains, value))
            if value < score + slack:
                self.current = self.met[-1]
                break
