"""Tuning the one weight of a regulator for the least failure probability of one exact model."""

import math
from dataclasses import replace

import numpy as np
import scipy

from rbcontrol.errors import AnalysisError, RbcontrolError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import COSTS, LQG, LQR, Regulator
from rbcontrol.search.found import Tuned
from rbcontrol.search.goal import Goal

# The exponents of the weights that are tried first.
EXPONENTS = np.arange(-6.0, 9.0)
_EXPONENT_TOLERANCE = 0.005
# The noises that an LQG assumes, as shares of each reading.
_ASSUMED_NOISES = (0.3, 0.03, 0.003)
# The root finders need finite stand-ins: for the score, and the excess effort, of a useless weight.
_REFUSED_SCORE, _REFUSED_EXCESS = 1e3, 50.0
# The weight at the cap on effort is found to this tolerance, and moved this far inside it.
_CAP_TOLERANCE, _INSIDE_CAP = 1e-7, 3e-7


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
            return _REFUSED_EXCESS
        return min(self.effort(law.gains).value - math.log(self.goal.max_effort), _REFUSED_EXCESS)

    def score(self, exponent: float) -> float:
        law = self.law(exponent) if self.excess_effort(exponent) <= 0 else None
        if law is None or law.gains is None:
            return _REFUSED_SCORE
        score = min(self.objective(law.gains).value, _REFUSED_SCORE)
        self.tried[exponent] = Tuned(score, replace(self.regulator, weight=10.0**exponent), law)
        return score

    def at_cap(self) -> float | None:
        """The exponent at which the effort just meets its cap, if some weight exceeds it."""
        over = [exponent for exponent in EXPONENTS[:-1] if self.excess_effort(exponent) > 0]
        if not over or self.excess_effort(over[-1] + 1) > 0:
            return None
        root = scipy.optimize.brentq(
            self.excess_effort, over[-1], over[-1] + 1, xtol=_CAP_TOLERANCE
        )
        return float(root) + _INSIDE_CAP

    def best(self) -> Tuned:
        cap = self.at_cap()
        grid = EXPONENTS if cap is None else np.sort(np.append(EXPONENTS, cap))
        # Of equal scores, take the largest weight: it asks the least of the actuators.
        nearest = len(grid) - 1 - int(np.argmin([self.score(each) for each in grid[::-1]]))
        low, high = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
        if cap is not None and grid[nearest] >= cap:
            low = max(low, cap)
        scipy.optimize.minimize_scalar(
            self.score, bounds=(low, high), options={"xatol": _EXPONENT_TOLERANCE}
        )
        best = min(self.tried.values(), key=lambda tuned: tuned.score, default=None)
        if best is None or best.score >= _REFUSED_SCORE:
            raise AnalysisError(
                f"No weight makes the {self.regulator.kind} loop stable"
                f"{'' if self.effort is None else ' within max_effort'}. "
                "Check the actuators, their delay, and the sensors."
            )
        return best


def classical_regulators(sensed: bool) -> list[Regulator]:
    """An LQG on the model's sensors, or an LQR, for each kind of cost."""
    return [LQG(cost=cost) if sensed else LQR(cost=cost) for cost in COSTS]


def best_regulator(goal: Goal, sensed: bool) -> Tuned | None:
    """The best classical regulator, over weights, kinds of cost and assumed noises."""
    regulators = classical_regulators(sensed)
    if sensed:
        regulators = [
            LQG(cost=cost, assumed_noise=noise) for cost in COSTS for noise in _ASSUMED_NOISES
        ]
    found = []
    for regulator in regulators:
        try:
            found.append(WeightSearch(goal, regulator).best())
        except RbcontrolError:
            continue  # this kind does not suit the model; another may
    return min(found, key=lambda tuned: tuned.score, default=None)
