"""Paths near failure: how the probability changes with the design, and which limits govern."""

import math
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rbcontrol.assessment.paths.simulation import ESTIMATED, Simulation
from rbcontrol.assessment.samplers import most_in_level
from rbcontrol.dynamics.paths.system import NonlinearGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.near_failure import near_failure
from rbcontrol.runtime.checks import Array

# The samples in each level of one run, which make whole blocks of paths, and its members.
_SAMPLES, _MEMBERS = 960, 6


class Tail:
    """New members and paths, `size` times the usual many. Derivatives are of log(probability)."""

    def __init__(
        self, simulation: Simulation, generator: np.random.Generator, size: float = 1
    ) -> None:
        self.simulation = simulation
        self.members = simulation.members(generator, math.ceil(size * _MEMBERS))
        passage = self.members.passage
        samples = min(round(size * _SAMPLES), most_in_level(passage.dimension))
        self.near = near_failure(passage, samples, generator)
        self.log_probability = self.near.log_probability + math.log(passage.weight)

    @cached_property
    def _gradients(self) -> list[tuple[int, NonlinearGradient, Array]]:
        """Return the number, gradient and limits' weights of each member that has paths."""
        passage, found = self.members.passage, []
        for number, rows, noises, strengths in passage.by_member(self.near.normals):
            if (member := passage.members[number]) is not None:
                with suppress(AnalysisError):
                    gradient = member.gradient(noises, self.near.weights[rows], strengths)
                    found.append((number, *gradient))
        return found

    def by_thresholds(self) -> Array:
        """Return the derivative by the log of each limit's threshold."""
        nothing = np.zeros(len(self.simulation.limits.values))
        return -sum((weights for _, _, weights in self._gradients), nothing)

    def by_gains(self) -> Array:
        K, total = self.simulation.gains, np.zeros(self.simulation.gains.shape)
        for number, gradient, _ in self._gradients:
            plant = self.members.plants[number]
            assert plant is not None
            total += plant.pull_back(K, gradient)
        return total

    def change(self, model: Model, K: Array) -> float:
        """Return the first-order change of log(probability) toward this model and these gains."""
        total = 0.0
        for number, gradient, _ in self._gradients:
            old = self.members.passage.members[number]
            new = self.simulation.member_plant(self.members.factors[number], model)
            if old is not None and new is not None:
                total += gradient.change(old.system, new.system(K))
        return total


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedEstimate(Estimate):
    """An estimate from paths with time step `dt`, and roughly each limit's `shares` in it."""

    dt: float
    shares: Array


def simulated_estimate(simulation: Simulation) -> SimulatedEstimate:
    """Return the estimate that is reported of a nonlinear model, unless another is asked for."""
    found = simulation.estimate(ESTIMATED)
    weights = -Tail(simulation, simulation.streams.generator(2)).by_thresholds()
    common = {each.name: getattr(found, each.name) for each in fields(Estimate) if each.init}
    shares = weights / (weights.sum() or 1.0)
    return SimulatedEstimate(**common, dt=simulation.nominal.dt, shares=shares)
