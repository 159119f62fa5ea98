"""RMS limits on an uncertain model, and its instability, as problems for the samplers."""

from dataclasses import dataclass

import numpy as np

from rbcontrol.dynamics.batched_poles import poles_of
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Loops, Population, solved_loops
from rbcontrol.runtime.checks import Array


def log_rms_ratios(loops: Loops, thresholds: Array) -> tuple[Array, Array]:
    """The log of the largest RMS over its threshold (infinite if unstable), and its limit."""
    squares = loops.variances(loops.C) / thresholds**2
    squares = np.where(np.isnan(squares), np.inf, np.maximum(squares, 1e-300))
    return np.log(squares.max(axis=1)) / 2, squares.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class _Parameters:
    population: Population
    gains: Array

    @property
    def dimension(self) -> int:
        return self.population.dimension

    def physical(self, normals: Array) -> Array:
        return self.population.factors(normals)


@dataclass(frozen=True, eq=False)
class RmsProblem(_Parameters):
    """g = 1 − max(RMS / threshold): a series system in which no limit's units can hide another."""

    thresholds: Array

    def margins(self, normals: Array) -> Array:
        def log_ratios(plant: Plant) -> Array:
            return log_rms_ratios(solved_loops(plant, self.gains), self.thresholds)[0]

        return -np.expm1(self.population.measure(normals, log_ratios))

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return self.population.remarks(flagged)


@dataclass(frozen=True, eq=False)
class InstabilityProblem(_Parameters):
    """g is the least damping ratio of the closed loop's poles."""

    def margins(self, normals: Array) -> Array:
        def damping(plant: Plant) -> Array:
            poles = poles_of(plant.dynamics(self.gains))
            ratios = np.min(-poles.real / (np.abs(poles) + 1e-300), axis=-1)
            return np.where(plant.well_posed(self.gains), ratios, -1.0)

        # Samples that are not physical are reported by themselves, not as unstable.
        return np.nan_to_num(self.population.measure(normals, damping), nan=2.0)

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return ()
