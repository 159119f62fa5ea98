"""Sequential quadratic programming, for smooth objectives under bounds, totals and a cap."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.objectives.base import Evaluation, Objective
from rbcontrol.search.problem import Search, Trial, descent_unit
from rbcontrol.search.solvers.base import Schedule, Solver

_ON_EXACT_MODEL = Schedule(
    "Tuning on the exact model", raced_starts=4, race_rounds=1, rounds=12, parallel=True
)
_ON_MEMBERS = Schedule("Tuning the model", raced_starts=1, race_rounds=1, rounds=3, shares=(1, 0.5))
_MOST_STEPS = 150
# SLSQP ends at this change in its cost. Numbers of the model are wanted to more digits than gains.
_FOR_GAINS, _FOR_NUMBERS = 1e-7, 1e-9
# A round must gain this much on the exact model, and the second on a mean. Far in the tail, each
# further `_FAR_TAIL` in the logarithm allows as much again.
_CONVERGED, _CONVERGED_MEAN, _FAR_TAIL = 2e-3, 1e-2, 50
# A refused step counts as this much worse than the start, in the units of the descent.
_REFUSED = 10.0
# SLSQP nears the cap on effort from outside, so it aims this far inside.
_INSIDE_CAP = 1e-5


class Sqp(Solver):
    """Each round takes new coordinates, and forgets the curvature."""

    def __init__(self, goal: Goal) -> None:
        self.schedule = _ON_MEMBERS if goal.is_mean else _ON_EXACT_MODEL
        self.least_gain = _CONVERGED_MEAN if goal.is_mean else _CONVERGED
        if goal.local or goal.elastic:  # an elastic optimum is only a start
            self.schedule = replace(self.schedule, raced_starts=1)

    def tolerance(self, search: Search, score: float) -> float:
        return self.least_gain * (1 + abs(score) / _FAR_TAIL)

    def move(self, search: Search, members: Objective, start: Trial, number: int) -> Array:
        return _Round(search, members, start.point).run()


class _Round:
    """One local search, in steps y from `origin`. It keeps the best allowed point that it meets."""

    def __init__(self, search: Search, members: Objective, origin: Array) -> None:
        self.search, self.members, self.origin = search, members, origin
        self.variables = variables = search.variables
        own = variables.controller.basis(origin[variables.of_controller])
        self.basis = np.eye(variables.size)
        self.basis[variables.of_controller, variables.of_controller] = own
        self.is_bounded = np.ones(variables.size, bool)
        self.is_bounded[variables.of_controller] = variables.controller.is_bounded
        self.least, self.best = math.inf, origin
        self.last: tuple[bytes, Evaluation[Array], Evaluation[Array]] | None = None
        start = self.evaluate(np.zeros(variables.size))[0].value
        self.unit = descent_unit(start)
        self.refused = (start if math.isfinite(start) else 0.0) / self.unit + _REFUSED

    def evaluate(self, y: Array) -> tuple[Evaluation[Array], Evaluation[Array]]:
        """Return the cost, and the excess effort."""
        if self.last is None or self.last[0] != y.tobytes():
            search, variables, point = self.search, self.variables, self.origin + self.basis @ y
            inside = np.clip(point, variables.lower, variables.upper) + 0.0
            found = excess = Evaluation[Array](math.inf)
            if np.isfinite(point).all() and (self.is_bounded | (point == inside)).all():
                found, excess = search.cost(self.members, inside), search.excess_effort(inside)
            if found.value < self.least and excess.value <= 0 and variables.meets_totals(inside):
                self.least, self.best = found.value, inside
            self.last = y.tobytes(), found, excess
        return self.last[1:]

    def value(self, y: Array) -> float:
        value = self.evaluate(y)[0].value
        return value / self.unit if value < math.inf else self.refused

    def slope(self, which: int, factor: float) -> Callable[[Array], Array]:
        def gradient(y: Array) -> Array:
            by_point = self.evaluate(y)[which].gradient
            return 0 * y if by_point is None else factor * by_point() @ self.basis

        return gradient

    def _constraints(self) -> Iterator[dict[str, Any]]:
        if (numbers := self.variables.numbers) is not None and len(numbers.sums):
            sums = np.pad(numbers.sums, ((0, 0), (0, self.variables.size - numbers.size)))
            left = numbers.totals - sums @ self.origin
            yield {"type": "eq", "fun": lambda y: sums @ y - left, "jac": lambda _: sums}
        if self.search.effort is not None:
            yield {
                "type": "ineq",
                "fun": lambda y: -min(self.evaluate(y)[1].value, _REFUSED) - _INSIDE_CAP,
                "jac": self.slope(1, -1.0),
            }

    def run(self) -> Array:
        variables, bounds = self.variables, None
        if self.is_bounded.any():
            lower, upper = (
                np.where(self.is_bounded, (end - self.origin) / np.diag(self.basis), open_end)
                for end, open_end in ((variables.lower, -np.inf), (variables.upper, np.inf))
            )
            bounds = scipy.optimize.Bounds(lower, upper)
        tolerance = _FOR_GAINS if variables.numbers is None else _FOR_NUMBERS
        scipy.optimize.minimize(
            self.value,
            np.zeros(variables.size),
            jac=self.slope(0, 1 / self.unit),
            method="SLSQP",
            bounds=bounds,
            constraints=list(self._constraints()),
            options={"maxiter": _MOST_STEPS, "ftol": tolerance},
        )
        return self.best
