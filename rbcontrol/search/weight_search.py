"""Tuning the one weight of a regulator for the least failure probability."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.optimize

from rbcontrol._checks import Array
from rbcontrol.errors import AnalysisError, RbcontrolError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import COSTS, LQG, LQR, Regulator
from rbcontrol.search.descent import OVER_EFFORT
from rbcontrol.search.goal import Goal

# The exponents of the weights that are tried first.
EXPONENTS = np.arange(-6.0, 9.0)
# Beyond this, tuning a mere baseline on samples takes minutes, so it keeps its nominal weight.
_MOST_SAMPLED_STATES = 30


class Tuned(NamedTuple):
    score: float
    regulator: Regulator
    law: Feedback


class WeightSearch:
    """Scores the laws of one regulator by the exponent of its weight, and remembers them."""

    def __init__(self, goal: Goal, regulator: Regulator) -> None:
        self.goal, self.regulator = goal, regulator
        self.family = regulator.family(goal.model, goal.limits)
        example = self.family(1.0)
        self.objective, self.effort = goal.objective(example), goal.effort(example)
        self.tried: dict[float, Tuned] = {}

    def law(self, exponent: float) -> Feedback | None:
        try:
            return self.family(10.0**exponent)
        except AnalysisError:
            return None

    def excess_effort(self, exponent: float) -> float:
        """The log of the effort over its cap."""
        if self.effort is None or self.goal.max_effort is None:
            return -1.0
        law = self.law(exponent)
        if law is None or law.gains is None:
            return 50.0
        return min(self.effort(law.gains).value - math.log(self.goal.max_effort), 50.0)

    def score(self, exponent: float) -> float:
        law = self.law(exponent) if self.excess_effort(exponent) <= 0 else None
        if law is None or law.gains is None:
            return OVER_EFFORT
        score = min(self.objective(law.gains).value, OVER_EFFORT)
        self.tried[exponent] = Tuned(score, replace(self.regulator, weight=10.0**exponent), law)
        return score

    def at_cap(self) -> float | None:
        """The exponent at which the effort just meets its cap, if some weight exceeds it."""
        over = [exponent for exponent in EXPONENTS[:-1] if self.excess_effort(exponent) > 0]
        if not over or self.excess_effort(over[-1] + 1) > 0:
            return None
        return scipy.optimize.brentq(self.excess_effort, over[-1], over[-1] + 1, xtol=1e-7) + 3e-7

    def best(self, exponents: Array = EXPONENTS) -> Tuned:
        cap = self.at_cap()
        grid = exponents if cap is None else np.sort(np.append(exponents, cap))
        # Of equal scores, take the largest weight: it asks the least of the actuators.
        nearest = len(grid) - 1 - int(np.argmin([self.score(each) for each in grid[::-1]]))
        low, high = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
        if cap is not None and grid[nearest] >= cap:
            low = max(low, cap)
        tolerance = 0.05 if self.objective.sampled else 0.005
        scipy.optimize.minimize_scalar(self.score, bounds=(low, high), options={"xatol": tolerance})
        best = min(self.tried.values(), key=lambda tuned: tuned.score, default=None)
        if best is None or best.score >= OVER_EFFORT:
            raise AnalysisError(
                f"No weight makes the {self.regulator.kind} loop stable"
                f"{'' if self.effort is None else ' within max_effort'}. "
                "Check the actuators, their delay, and the sensors."
            )
        return best


def best_regulator(goal: Goal, sensed: bool) -> Tuned | None:
    """The best LQG on the model's sensors, or the best LQR, over weights and kinds of cost."""
    regulators: list[Regulator] = [LQR(cost=cost) for cost in COSTS]
    if sensed:
        regulators = [
            LQG(cost=c, assumed_noise=noise) for c in COSTS for noise in (0.3, 0.03, 0.003)
        ]
    found = []
    for regulator in regulators:
        try:
            found.append(WeightSearch(goal.nominal(), regulator).best())
        except RbcontrolError:
            continue  # this kind does not suit the model; another may
    best = min(found, key=lambda tuned: tuned.score, default=None)
    if best is None or not goal.model.uncertain:
        return best
    if (objective := goal.objective(best.law)).plant.states > _MOST_SAMPLED_STATES:
        return best._replace(score=objective(best.law.gains).value)
    nearby = math.log10(best.regulator.weight or 1.0) + np.arange(-1.0, 3.0)
    return WeightSearch(goal, best.regulator).best(nearby)
