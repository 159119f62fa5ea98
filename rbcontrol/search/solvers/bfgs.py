"""Limited-memory BFGS over a controller's variables.

SciPy's cannot serve here: it has no metric of the caller's, stops at an infinite value, and
forgets the curvature between calls, while a search changes its members every few dozen steps.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation
from rbcontrol.search.variables.base import Metric

_MEMORY = 120
# Without a memory, the first step aims to lower the cost by this much.
_FIRST_GAIN = 0.1
# A step must reach this share of what its slope promises, and is shortened at most so often.
_ARMIJO, _MOST_SHORTENINGS = 1e-4, 12
_SHORTENING_RANGE = (0.15, 0.5)
# A shortened step that gets this share of its promise is lengthened again, at most so often.
_STRAIGHT, _MOST_LENGTHENINGS = 0.9, 3
# A descent ends once this many steps together gain less than this.
_PATIENCE, _STALLED = 5, 5e-4

Cost = Callable[[Array], Evaluation[Array]]


class _Step(NamedTuple):
    """A step of some length, with the change of cost that its slope promised, and the real one."""

    length: float
    point: Array
    promised: float
    change: float
    gradient_of: Callable[[], Array] | None

    @property
    def is_good(self) -> bool:
        return self.gradient_of is not None and self.change <= _ARMIJO * self.promised

    @property
    def shorter(self) -> float:
        """The least of the parabola through what is known, within reason."""
        least, most = _SHORTENING_RANGE
        if not self.promised < self.change < math.inf:
            return least * self.length
        share = -self.promised / (2 * (self.change - self.promised))
        return min(max(share, least), most) * self.length


def movable(point: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Return the mask of the variables that the slope does not press against a bound."""
    return ~(((lower >= point) & (gradient > 0)) | ((upper <= point) & (gradient < 0)))


class Bfgs:
    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper, self.free = lower, upper, np.ones(len(lower), bool)
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def descend(
        self, cost: Cost, point: Array, metric_of: Callable[[Array], Metric], steps: int
    ) -> Array:
        """Return the point after at most `steps` steps.

        `metric_of` takes the mask of the variables that move, and gives their metric.
        """
        value, gradient_of = cost(point)
        if gradient_of is None:
            return point
        gradient, values, metric = gradient_of(), [value], None
        for _ in range(steps):
            free = movable(point, gradient, self.lower, self.upper)
            if not (free.any() and np.isfinite(gradient).all() and gradient[free].any()):
                break
            if not np.array_equal(free, self.free):
                self.free, metric = free, None
                self.pairs.clear()
            metric = metric or metric_of(free)
            step = np.zeros(point.shape)
            step[free] = -self._newton_step(gradient[free], metric)
            found = self._line_search(cost, point, values[-1], gradient, step)
            if found is None:
                if not self.pairs:
                    break
                self.pairs.clear()
                continue
            moved, value, slope = found
            self._remember((moved - point)[free], (slope - gradient)[free])
            point, gradient = moved, slope
            values.append(value)
            if len(values) > _PATIENCE and values[-1 - _PATIENCE] - value < _STALLED:
                break
        return point

    def _remember(self, step: Array, change: Array) -> None:
        if step @ change > 1e-8 * (np.abs(step) @ np.abs(change)):
            self.pairs.append((step, change))

    def _newton_step(self, gradient: Array, metric: Metric) -> Array:
        """The two-loop recursion, on the metric scaled to fit the last step."""
        if not self.pairs:
            step = metric.solve(gradient)
            return _FIRST_GAIN * step / (gradient @ step)
        rest, shares = gradient.copy(), []
        for step, change in reversed(self.pairs):
            shares.append(step @ rest / (step @ change))
            rest -= shares[-1] * change
        step, change = self.pairs[-1]
        result = (step @ change) / (change @ metric.solve(change)) * metric.solve(rest)
        for (step, change), share in zip(self.pairs, reversed(shares), strict=True):
            result += (share - change @ result / (step @ change)) * step
        return result

    def _line_search(
        self, cost: Cost, point: Array, value: float, gradient: Array, step: Array
    ) -> tuple[Array, float, Array] | None:
        """Return the new point, with its cost and its gradient."""

        def tried(length: float) -> _Step:
            moved = np.clip(point + length * step, self.lower, self.upper) + 0.0
            promised = float(np.sum(gradient * (moved - point)))
            reached, gradient_of = cost(moved) if promised < 0 else Evaluation(math.inf)
            return _Step(length, moved, promised, reached - value, gradient_of)

        trial, refused = tried(1.0), None
        for _ in range(_MOST_SHORTENINGS):
            if trial.is_good:
                break
            refused, trial = trial.length, tried(trial.shorter)
        if not trial.is_good:
            return None
        # A step that stops short of a wall, still on a straight slope, learns nothing of it.
        for _ in range(_MOST_LENGTHENINGS):
            if refused is None or trial.change > _STRAIGHT * trial.promised:
                break
            longer = tried(math.sqrt(trial.length * refused))
            if longer.is_good:
                trial = longer
            else:
                refused = longer.length
        assert trial.gradient_of is not None
        return trial.point, value + trial.change, trial.gradient_of()
