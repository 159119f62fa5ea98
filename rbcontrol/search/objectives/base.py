"""What all objectives share. An objective is a function of the gains on one model."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array

G = TypeVar("G")


class Evaluation(NamedTuple, Generic[G]):
    """A value, infinite for an unstable loop, and a function that gives its gradient."""

    value: float
    gradient: Callable[[], G] | None = None


class Slopes(NamedTuple):
    """An objective's gradient `by_gains`, and its `change` toward a nearby model with other gains.

    The adjoint gives the derivative by the closed loop's matrices. How those change with a number
    of the model comes from assembling the loop once more, which needs no equation solved.
    """

    by_gains: Array
    change: Callable[[Model, Array], float]


class Objective(ABC):
    """`plant` is the open loop of `model`, and `plant_of` builds that of another model."""

    plant: Plant
    plant_of: Callable[[Model], Plant]
    model: Model | None = None

    def of(self, model: Model, plant_of: Callable[[Model], Plant]) -> Self:
        """Return this objective, told where its plant came from."""
        self.model, self.plant_of = model, plant_of
        return self

    def on(self, model: Model) -> Self:
        """Return the same objective, with the same samples, on a model with other numbers."""
        if model is self.model:
            return self
        other = copy.copy(self)
        other.model, other.plant = model, self.plant_of(model)
        return other

    @abstractmethod
    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        """It may raise an `AnalysisError` for an unstable loop."""

    def attempt(self, K: Array) -> Evaluation[Slopes]:
        try:
            return self.evaluate(K)
        except (AnalysisError, np.linalg.LinAlgError):
            return Evaluation(math.inf)

    def __call__(self, K: Array) -> Evaluation[Array]:
        value, slopes = self.attempt(K)
        return Evaluation(value, None if slopes is None else lambda: slopes().by_gains)

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> "Objective":
        """Return a stand-in that is smooth near K, on new samples; `size` times the usual many."""
        return self

    def hold(self, K: Array | None) -> None:  # noqa: B027
        """Freeze, as they are at K, any choices that would make the value jump. None frees them."""

    def careful_value(self, K: Array) -> float:
        """Return a value that is good enough to choose between finished designs."""
        return self.attempt(K).value

    def log_probability(self, value: float) -> float:
        return value

    def slopes(self, K: Array, gradient: SystemGradient) -> Slopes:
        """Turn derivatives by the linear closed loop into `Slopes`."""

        def change(model: Model, gains: Array) -> float:
            old, new = self.plant.matrices(K), self.plant_of(model).matrices(gains)
            slopes = gradient.A, gradient.E, gradient.C
            return float(sum(np.sum(g * (b - a)) for g, a, b in zip(slopes, old, new, strict=True)))

        return Slopes(self.plant.pull_back(K, gradient), change)


class MeanObjective(Objective):
    """The failure probability over a `population`, from the same random numbers at every call.

    It has no gradient. A search descends on its `members` instead, and judges by this.
    """

    def __init__(self, population: Population, seed: int) -> None:
        self.plant, self.model = population.nominal, population.model
        self.population, self.seed = population, seed

    def on(self, model: Model) -> Self:
        if model is self.model:
            return self
        other = copy.copy(self)
        other.population = self.population.around(model)
        other.plant, other.model = other.population.nominal, model
        return other

    def _of_members(self, objective: Objective, factors: Array) -> Objective:
        return objective.of(self.population.model, partial(self.population.plants, factors))
