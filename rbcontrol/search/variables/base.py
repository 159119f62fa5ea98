"""The design variables of a search, and the loop that each point of them stands for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import INSIDE, TunedNumbers
from rbcontrol.runtime.checks import Array
from rbcontrol.search.found import Found
from rbcontrol.search.objectives.base import Slopes

# Derivatives by numbers of the model and by weights are differences over this step.
NUDGE = 1e-6


class Metric(NamedTuple):
    """A positive definite matrix, which says how large a step is, and its inverse."""

    times: Callable[[Array], Array]
    solve: Callable[[Array], Array]


class ControllerVariables:
    """The variables of a controller. This one has none, and keeps its law as it is.

    Every point gives gains on the plant of one law, the `frame`. The search stays between `lower`
    and `upper`. Unless it `is_bounded`, those are only the edge of what is worth trying.
    """

    is_bounded = True

    def __init__(self, frame: Feedback) -> None:
        self.frame = frame
        self.lower = self.upper = np.zeros(0)

    def gains(self, point: Array, model: Model) -> Array:
        """It raises an `RbcontrolError` where there are none."""
        return self.frame.required_gains(self.frame.plant(model, ()))

    def law(self, point: Array, model: Model) -> Feedback:
        """The law as it is handed back."""
        return self.frame

    def regulator(self, point: Array) -> Regulator | None:
        return None

    def pull_back(self, point: Array, model: Model, by_gains: Array) -> Array:
        """Turn a derivative by the gains into one by these variables."""
        nudged = (self.gains(point + step, model) for step in NUDGE * np.eye(len(point)))
        return np.array([np.sum(by_gains * (K - self.gains(point, model))) for K in nudged]) / NUDGE

    def quieter(self, point: Array, factor: float) -> Array:
        """Return the point whose commands are about `factor` times as large."""
        return point

    def extravagance(self, point: Array) -> tuple[float, Array]:
        """Return a slight cost on needless size, and its gradient."""
        return 0.0, np.zeros(len(point))

    def at_edge(self, point: Array) -> bool:
        """Whether a variable has run toward an end of the search that the user did not set."""
        return False

    def basis(self, point: Array) -> Array:
        """Return steps of like effect, as columns. It is diagonal where there are bounds."""
        return np.eye(len(point))

    def metric(self, point: Array, model: Model, free: Array) -> Metric:
        """Return that of the `free` variables. A step of about 1 changes the responses much."""
        return Metric(np.copy, np.copy)


class Variables:
    """A point is that of the model's `numbers`, if any are tuned, and then the `controller`'s."""

    def __init__(
        self, model: Model, controller: ControllerVariables, numbers: TunedNumbers | None = None
    ) -> None:
        self.model, self.controller, self.numbers = model, controller, numbers
        count = 0 if numbers is None else numbers.size
        self.of_model, self.of_controller = slice(count), slice(count, None)
        self.lower = np.append(np.full(count, INSIDE), controller.lower)
        self.upper = np.append(np.full(count, 1 - INSIDE), controller.upper)
        self._last: tuple[bytes, Model] | None = None

    @property
    def size(self) -> int:
        return len(self.lower)

    def point(self, own: Array) -> Array:
        """Return the point of the model's own numbers, and of these variables of the controller."""
        numbers = np.zeros(0) if self.numbers is None else self.numbers.point_of(self.model)
        return self.allowed(np.append(numbers, own))

    def model_at(self, point: Array) -> Model:
        """The same point gives the same object, so that nothing is assembled twice."""
        if self.numbers is None:
            return self.model
        own = point[self.of_model]
        if self._last is None or self._last[0] != own.tobytes():
            self._last = own.tobytes(), self.numbers.at(own, self.model)
        return self._last[1]

    def loop(self, point: Array) -> tuple[Model, Array]:
        """Return the model, and the gains on the frame's plant."""
        model = self.model_at(point)
        return model, self.controller.gains(point[self.of_controller], model)

    def pull_back(self, point: Array, slopes: Slopes) -> Array:
        """Turn an objective's slopes into its gradient by the point."""
        own, by_numbers = point[self.of_controller], []
        by_own = self.controller.pull_back(own, self.model_at(point), slopes.by_gains)
        for i in range(len(point) - len(own)):
            assert self.numbers is not None
            nudged = point[self.of_model].copy()
            nudged[i] += (nudge := NUDGE if point[i] + NUDGE < self.upper[i] else -NUDGE)
            model = self.numbers.at(nudged, self.model)
            by_numbers.append(slopes.change(model, self.controller.gains(own, model)) / nudge)
        return np.append(by_numbers, by_own)

    def allowed(self, point: Array) -> Array:
        """Return the nearest point within the bounds that meets the totals."""
        point = np.clip(point, self.lower, self.upper) + 0.0
        if not self.meets_totals(point):
            assert self.numbers is not None
            point[self.of_model] = self.numbers.allowed(point[self.of_model])
        return point

    def meets_totals(self, point: Array) -> bool:
        return self.numbers is None or self.numbers.meets_totals(point[self.of_model])

    def quieter(self, point: Array, factor: float) -> Array:
        own = self.controller.quieter(point[self.of_controller], factor)
        return self.allowed(np.append(point[self.of_model], own))

    def extravagance(self, point: Array) -> tuple[float, Array]:
        value, gradient = self.controller.extravagance(point[self.of_controller])
        return value, np.pad(gradient, (len(point) - len(gradient), 0))

    def found(self, point: Array, log_probability: float) -> Found:
        """Return the design that a point stands for."""
        own, model = point[self.of_controller], self.model
        if self.numbers is not None:
            model = self.numbers.final(point[self.of_model], model)
        law, regulator = self.controller.law(own, model), self.controller.regulator(own)
        return Found(log_probability, law, regulator, model=model)
