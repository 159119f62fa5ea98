"""Objectives on one linear model, taken as exact."""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy

from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.system import LinearSystem, SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.reliability.estimate import NEVER
from rbcontrol.reliability.passage.annual_hazard import AnnualHazard, HazardRule
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import Hazard, log_probability_of
from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation, Objective, Slopes

# `Growth` stops falling once every pole decays at this share of the typical frequency.
_SAFE_GROWTH = -0.02


class HazardObjective(Objective):
    """log H of the outcrossing estimate, which is log(probability) where failure is rare."""

    def __init__(
        self, plant: Plant, problem: Callable[[LinearSystem], FirstPassage], rule: HazardRule
    ) -> None:
        self.plant, self.problem, self.rule = plant, problem, rule
        self.held: object = None
        self.holding = False

    def _hazard(self, K: Array) -> Hazard | AnnualHazard:
        return self.rule(self.problem(self.plant.system(K)), self.held, self.holding)

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        found = self._hazard(K)
        return Evaluation(
            max(found.log_total, NEVER), lambda: self.slopes(K, found.log_total_gradient())
        )

    def hold(self, K: Array | None) -> None:
        self.held, self.holding = None, K is not None
        if K is not None:
            self.held = self._hazard(K).held

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Self:
        """It has no samples, but keeps the order of integration that is best at K."""
        held = copy.copy(self)
        held.hold(K)
        return held

    def log_probability(self, value: float) -> float:
        return log_probability_of(value)


class EffortObjective(Objective):
    """The log of the root of the sum of the outputs' mean squares, which are forces."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        system = self.plant.system(K)
        A, E, C, P = system.A, system.E, system.C, system.covariance()
        squares = max(float(np.sum(C @ P * C)), 1e-300)

        def gradient() -> Slopes:
            adjoint = solve_lyapunov(A.T, C.T @ C) / squares
            return self.slopes(K, SystemGradient(adjoint @ P, adjoint @ E, C @ P / squares))

        return Evaluation(math.log(squares) / 2, gradient)


class Growth(Objective):
    """The largest real part of a pole, over a typical frequency, down to a floor that is stable."""

    def __init__(self, plant: Plant, omega: float) -> None:
        self.plant, self.omega = plant, omega

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        if not self.plant.well_posed(K):
            return Evaluation(math.inf)
        A, E = self.plant.closed(self.plant.rates, self.plant.commands(K))
        poles, left, right = scipy.linalg.eig(A, left=True)
        worst = poles.real.argmax()
        growth = poles[worst].real / self.omega

        def gradient() -> Slopes:
            row, column = left[:, worst].conj(), right[:, worst]
            by_a = (np.outer(row, column) / (row @ column + 1e-12)).real / self.omega
            by_c = np.zeros((len(self.plant.outputs), len(A)))
            return self.slopes(K, SystemGradient(by_a * (growth > _SAFE_GROWTH), 0 * E, by_c))

        return Evaluation(max(growth, _SAFE_GROWTH), gradient)
