"""Functions of the gains that a search minimizes or keeps within bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.system import LinearSystem, SystemGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_rates import smooth_correction
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import (
    Hazard,
    HeldOrder,
    Statistics,
    hazard,
    log_probability_of,
)
from rbcontrol.runtime.checks import Array

# Stands for the logarithm of a probability of exactly 0.
NEVER = -1e16
# `Growth` stops falling once every pole decays at this share of the typical frequency.
_SAFE_GROWTH = -0.02


class Evaluation(NamedTuple):
    """A value, infinite for an unstable loop, and a function that gives its gradient."""

    value: float
    gradient: Callable[[], Array] | None = None


class Objective(ABC):
    """`plant` is the open loop. If it is members of a population, `factors` are theirs."""

    plant: Plant
    factors: Array | None = None

    def __call__(self, K: Array) -> Evaluation:
        try:
            return self.evaluate(K)
        except (AnalysisError, np.linalg.LinAlgError):
            return Evaluation(math.inf)

    @abstractmethod
    def evaluate(self, K: Array) -> Evaluation: ...

    def hold(self, K: Array | None) -> None:  # noqa: B027
        """Freeze, as they are at K, any choices that would make the value jump. None frees them."""

    def log_probability(self, value: float) -> float:
        return value


class MeanObjective(Objective):
    """The failure probability over a `population`, from the same random numbers at every call.

    It has no gradient. A search descends on its `members` instead, and judges by this.
    """

    def __init__(self, population: Population, seed: int) -> None:
        self.plant, self.population, self.seed = population.nominal, population, seed

    @abstractmethod
    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        """A smooth stand-in near K, on plants drawn where they matter; `size` times the usual."""

    @abstractmethod
    def severities(self, plant: Plant, K: Array, careful: bool = False) -> Array:
        """For each sample, a number that rises with its danger; infinite if unstable.

        It is cheap, unless it has to be `careful` enough to tell near rivals apart.
        """

    @abstractmethod
    def estimate(
        self,
        K: Array,
        generator: np.random.Generator,
        weak_spot: Array | None = None,
        unstable: bool = False,
    ) -> Estimate:
        """A quick estimate. `weak_spot` is the worst departure, which may be `unstable`."""


class HazardObjective(Objective):
    """log H of the outcrossing estimate, which is log(probability) where failure is rare."""

    def __init__(
        self,
        plant: Plant,
        problem: Callable[[LinearSystem], FirstPassage],
        correction: str,
        weighted: bool,
    ) -> None:
        self.plant, self.problem = plant, problem
        self.correction, self.weighted = smooth_correction(correction), weighted
        self.held: HeldOrder | None = None
        self.holding = False

    def hazard(self, K: Array) -> Hazard:
        problem = self.problem(self.plant.system(K))
        statistics = Statistics(problem, self.holding)
        return hazard(problem, statistics, self.correction, self.weighted, held=self.held)

    def telling_hazard(self, K: Array) -> tuple[Hazard, float]:
        """The hazard that rules the value, and the factor on the shaking that it is for."""
        return self.hazard(K), 1.0

    def evaluate(self, K: Array) -> Evaluation:
        found = self.hazard(K)
        return Evaluation(
            max(found.log_total, NEVER),
            lambda: self.plant.pull_back(K, found.log_total_gradient()),
        )

    def hold(self, K: Array | None) -> None:
        self.held, self.holding = None, K is not None
        if K is not None:
            self.held = self.hazard(K).held

    def log_probability(self, value: float) -> float:
        return log_probability_of(value)


class ControlEffort(Objective):
    """The log of the control effort: the root of the sum of the actuators' mean-square forces."""

    def __init__(self, model: Model, law: Feedback, forces: Sequence[Response] = ()) -> None:
        own = [Response("actuator-force", i + 1) for i in range(len(model.actuators))]
        self.responses = forces or own
        self.plant = law.plant(model, self.responses)

    def forces(self, K: Array) -> Array:
        """The RMS force of each actuator; infinite where white noise reaches it."""
        commands = self.plant.commands(K)
        C, direct = self.plant.closed(self.plant.outputs, commands)
        if not len(C):
            return np.zeros(0)
        rms = LinearSystem(*self.plant.closed(self.plant.rates, commands), C).rms()
        return np.where(direct.any(axis=1), np.inf, rms)

    def total(self, K: Array) -> float:
        """The effort itself, in the model's unit of force."""
        return float(np.linalg.norm(self.forces(K)))

    def of_batch(self, K: Array) -> Array:
        """The effort of each sample of a plant that has many; NaN where one is unstable."""
        if not K.any():
            return np.zeros(1)
        commands = self.plant.commands(K)
        A, E = self.plant.closed(self.plant.rates, commands)
        C, direct = self.plant.closed(self.plant.outputs, commands)
        P = solve_lyapunov_batch(A.reshape(-1, *A.shape[-2:]), E @ E.mT)
        squares = np.abs(np.sum(C @ P * C, axis=(-2, -1)))
        return np.where(direct.any(axis=(-2, -1)), np.inf, np.sqrt(squares))

    def evaluate(self, K: Array) -> Evaluation:
        system = self.plant.system(K)
        A, E, C, P = system.A, system.E, system.C, system.covariance()
        squares = max(float(np.sum(C @ P * C)), 1e-300)

        def gradient() -> Array:
            adjoint = solve_lyapunov(A.T, C.T @ C) / squares
            return self.plant.pull_back(
                K, SystemGradient(adjoint @ P, adjoint @ E, C @ P / squares)
            )

        return Evaluation(math.log(squares) / 2, gradient)


def excess_effort(effort: ControlEffort | None, cap: float | None, K: Array) -> Evaluation:
    """log(effort / cap): infinite for an unstable loop, and below 0 where there is no cap."""
    if effort is None or cap is None:
        return Evaluation(-1.0)
    value, gradient = effort(K)
    return Evaluation(value - math.log(cap), gradient)


class Growth(Objective):
    """The largest real part of a pole, over a typical frequency, down to a floor that is stable."""

    def __init__(self, plant: Plant, omega: float) -> None:
        self.plant, self.omega = plant, omega

    def evaluate(self, K: Array) -> Evaluation:
        if not self.plant.well_posed(K):
            return Evaluation(math.inf)
        A, E = self.plant.closed(self.plant.rates, self.plant.commands(K))
        poles, left, right = scipy.linalg.eig(A, left=True)
        worst = poles.real.argmax()
        growth = poles[worst].real / self.omega

        def gradient() -> Array:
            row, column = left[:, worst].conj(), right[:, worst]
            by_a = (np.outer(row, column) / (row @ column + 1e-12)).real / self.omega
            by_c = np.zeros((len(self.plant.outputs), len(A)))
            return self.plant.pull_back(
                K, SystemGradient(by_a * (growth > _SAFE_GROWTH), 0 * E, by_c)
            )

        return Evaluation(max(growth, _SAFE_GROWTH), gradient)
