"""Steps on a lattice of a regulator's weight and assumed noise. It needs no gradient.

Points that break a guard are refused. The good ones lie in a narrow, curved valley, since more
noise makes a filter timid and calls for a bolder weight. So a walk along the noise has one along
the weight inside it.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.objectives.base import Objective
from rbcontrol.search.problem import Search, Trial, descent_unit
from rbcontrol.search.solvers.base import Schedule, Solver

_ON_EXACT_MODEL = Schedule(
    "Tuning the weight", raced_starts=6, race_rounds=1, rounds=0, hopeless=3.0
)
_ON_MEMBERS = Schedule(
    "Tuning the weight",
    raced_starts=2,
    race_rounds=1,
    rounds=3,
    hopeless=0.7,
    slack=0.03,
    rough_rounds=2,
)
# The steps of the walks, in decades. The finest are for the best setting alone.
_NOISE_STEPS, _WEIGHT_STEPS = (0.5, 0.25), (0.25, 0.125)
_FINEST_STEPS, _FINEST_EXACT_STEPS = 0.5 ** np.arange(4, 6), 0.5 ** np.arange(4, 9)
_MOST_MOVES = 24
# A setting this far behind the best, in log(probability), gets no finer steps.
_BEHIND = 0.8
# From a weight that is refused, or scores worse than this, the walk retreats by these decades.
_HOPELESS, RETREATS = math.log(0.5), (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, -1, -2, -4)
# A step must gain this much. A step in the weight on the exact model needs only the second.
_LEAST_GAIN, _LEAST_EXACT_GAIN = 2e-3, 1e-7
# Members mislead far from where they were drawn, so a round that gains this much has another.
_SETTLED = 0.4


class Lattice(Solver):
    """All descents share the `least` score, which spares those that are far behind some work."""

    def __init__(self, goal: Goal) -> None:
        self.schedule = _ON_MEMBERS if goal.is_mean else _ON_EXACT_MODEL
        self.finest_steps = _FINEST_STEPS if goal.is_mean else _FINEST_EXACT_STEPS
        self.least_gain = _LEAST_GAIN if goal.is_mean else _LEAST_EXACT_GAIN
        self.least = math.inf

    def tolerance(self, search: Search, score: float) -> float:
        return _SETTLED * descent_unit(score)

    def move(self, search: Search, members: Objective, start: Trial, number: int) -> Array:
        if number != 1:
            self.least = math.inf
        # On the exact model the whole objective is as cheap, and holds over a long way.
        walks = _Walks(self, search, search.objective if search.goal.is_exact else members)
        score, point = walks.best_setting(tuple(start.point))
        if score < math.inf and not walks.is_behind(score):
            score, point = walks.best_weight(point, self.finest_steps)
        return np.array(point) if score < math.inf else start.point


def best_weight_near(search: Search, start: Array, steps: Iterable[float]) -> tuple[float, Array]:
    """Return the least score that a walk along the weight finds, and its point."""
    score, setting = _Walks(Lattice(search.goal), search, search.objective).best_weight(
        tuple(start), steps
    )
    return score, np.array(setting)


Setting = tuple[float, ...]


class _Walks:
    """Those of one round. Each setting is scored once."""

    def __init__(self, solver: Lattice, search: Search, objective: Objective) -> None:
        self.solver, self.search, self.objective = solver, search, objective
        self.scores: dict[Setting, float] = {}
        self.allowed: dict[Setting, bool] = {}

    def score(self, setting: Setting, below: float) -> float:
        """The guards cost as much as the objective, so only a score `below` has to pass them."""
        point, variables = np.array(setting), self.search.variables
        if (point < variables.lower).any() or (point > variables.upper).any():
            return math.inf
        if setting not in self.scores:
            self.scores[setting] = self.search.evaluate(self.objective, point).value
        if not self.scores[setting] < below:
            return math.inf
        if setting not in self.allowed:
            self.allowed[setting] = self.search.is_allowed(point)
        return self.scores[setting] if self.allowed[setting] else math.inf

    def is_behind(self, score: float) -> bool:
        least = self.solver.least = min(self.solver.least, score)
        return score > least + _BEHIND * descent_unit(least)

    def best_weight(self, start: Setting, steps: Iterable[float]) -> tuple[float, Setting]:
        """At the noise of `start`. The score is infinite if no weight is allowed."""
        score, weight, noise = math.inf, start[0], start[1:]

        def at(weight: float, below: float) -> float:
            return self.score((weight, *noise), below)

        for retreat in RETREATS:
            if (found := at(start[0] + retreat, score)) < score:
                score, weight = found, start[0] + retreat
            elif score < math.inf and retreat >= 1:
                break
            if score < _HOPELESS:
                break
        if score < math.inf:
            score, weight = self.walk(at, score, weight, steps, self.solver.least_gain)
        if score < math.inf and self.search.effort is not None:
            capped = self.search.within_effort(np.array([weight - _WEIGHT_STEPS[0], *noise]))[0]
            if (found := at(capped, score)) < score:
                score, weight = found, capped
        return score, (weight, *noise)

    def best_setting(self, start: Setting) -> tuple[float, Setting]:
        lines = {start[1:]: self.best_weight(start, _WEIGHT_STEPS)}

        def at(noise: float, below: float) -> float:
            if (noise,) not in lines:
                lines[noise,] = self.best_weight((min(lines.values())[1][0], noise), _WEIGHT_STEPS)
            return lines[noise,][0]

        if len(start) > 1:
            self.walk(at, lines[start[1:]][0], start[1], _NOISE_STEPS, _LEAST_GAIN)
        return min(lines.values())

    def walk(
        self,
        score_at: Callable[[float, float], float],
        score: float,
        x: float,
        steps: Iterable[float],
        least_gain: float,
    ) -> tuple[float, float]:
        """Downhill from x, by each step in turn. `score_at` also takes the score to beat."""
        direction = 1
        for step in steps:
            for turn in range(_MOST_MOVES):
                needed = score - least_gain
                found = score_at(x + direction * step, needed)
                if found >= needed and not turn:
                    direction = -direction
                    found = score_at(x + direction * step, needed)
                if found >= needed:
                    break
                score, x = found, x + direction * step
            if self.is_behind(score):
                break
        return score, x
