"""A first-passage problem on a time grid, and the choice of that grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.dynamics.stepping import LinearPaths
from rbcontrol.errors import InputError
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.first_passage import FirstPassage, rough_outputs
from rbcontrol.runtime.checks import Array, positive
from rbcontrol.runtime.kernels import lean_kernel

MOST_STEPS = 2_000_000
_FEWEST_CHOSEN_STEPS, _MOST_CHOSEN_STEPS = 50, 50_000
# The share of crossings that a chosen time step may lose, and the share that gets a warning.
_WANTED_MISS, WARNED_MISS = 0.005, 0.04


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PathEstimate(Estimate):
    """An estimate from sample paths with time step `dt`."""

    dt: float


def count_steps(duration: float, dt: float) -> int:
    """Return how many steps fill the duration, with dt shortened where it does not divide it."""
    steps = duration / positive(dt, "dt")
    if not 1 - 1e-9 <= steps <= MOST_STEPS:
        raise InputError(
            f"dt = {dt:g} s gives {steps:.3g} steps in {duration:g} s. "
            f"Choose a dt that gives between 1 and {MOST_STEPS:,}."
        )
    return math.ceil(steps - 1e-6)


def choose_steps(duration: float, miss: Callable[[float], float]) -> int:
    """Return about the fewest steps for which `miss`, the share of crossings lost, is small."""
    steps = _FEWEST_CHOSEN_STEPS
    while steps < _MOST_CHOSEN_STEPS and (excess := miss(duration / steps) / _WANTED_MISS) > 1:
        # No miss falls faster than the fourth power of the step, so this never overshoots.
        steps = math.ceil(max(1.1, excess**0.25) * steps)
    return min(steps, _MOST_CHOSEN_STEPS)


class ResponseScales:
    """How large and how fast the outputs are: stationary, or at the end of a start from rest."""

    def __init__(self, problem: FirstPassage) -> None:
        system = problem.system
        if problem.envelope is not None:  # as if it were at its peak throughout
            system = replace(system, E=system.E * problem.noise_factors(200).max(axis=0))
        stationary = problem.start == "stationary"
        self.covariance = P = system.covariance(None if stationary else problem.duration)
        self.initial = P if stationary else np.zeros_like(P)
        slopes = system.C @ system.A
        variance = np.maximum(np.sum(system.C @ P * system.C, axis=1), 0.0)
        slope_variance = np.maximum(np.sum(slopes @ P * slopes, axis=1), 0.0)
        self.rough = rough_outputs(system, variance, slope_variance)
        self.rms = np.maximum(np.sqrt(variance), 1e-8 * problem.thresholds)
        self.level = problem.thresholds / self.rms
        self.omega = np.sqrt(slope_variance) / self.rms
        log_rates = np.log(self.omega + 1 / problem.duration) - self.level**2 / 2
        self.shares = np.exp(log_rates - log_rates.max())
        self.shares /= self.shares.sum()


class GridProblem:
    """A `FirstPassage` whose outputs are watched at grid times, in units of their thresholds."""

    def __init__(self, problem: FirstPassage, dt: float | None) -> None:
        self.problem, self.scales = problem, ResponseScales(problem)
        steps = (
            choose_steps(problem.duration, self._miss)
            if dt is None
            else count_steps(problem.duration, dt)
        )
        self.dt = problem.duration / steps
        system = problem.system
        rows = system.C / problem.thresholds[:, None]
        self.paths = LinearPaths(
            system.A, system.E, rows, self.scales.initial, self.dt, problem.noise_factors(steps)
        )
        self.dimension = self.paths.dimension
        self.double = problem.sides == 2

    def _miss(self, dt: float) -> float:
        """Return about what share of the crossings falls between grid points.

        At a level β, a smooth peak of frequency ω is a parabola, and a rough output of intensity
        (j σ)² follows Siegmund's correction for Brownian motion:

            miss = 1 − exp(−(β ω dt)² / 24 − 0.5826 β j √dt).
        """
        scales, system = self.scales, self.problem.system
        level = np.minimum(scales.level, 10.0) + 0.2
        jitter = scales.rough * np.linalg.norm(system.C @ system.E, axis=1) / scales.rms
        missed = (level * scales.omega * dt) ** 2 / 24 + 0.5826 * level * jitter * math.sqrt(dt)
        return float(scales.shares @ -np.expm1(-missed))

    @property
    def warnings(self) -> tuple[str, ...]:
        miss = self._miss(self.dt)
        if miss < WARNED_MISS:
            return ()
        rough = np.flatnonzero(self.scales.rough & (self.scales.shares > 0.01))
        mend = "Use a shorter dt, or leave it out."
        if rough.size:
            name = self.problem.system.names[rough[0]]
            mend = f"White noise drives the derivative of '{name}': filter it, or shorten dt."
        return (
            f"A time step of {self.dt:.3g} s misses about {miss:.0%} of the crossings, so the "
            f"estimate is too low by up to that much. {mend}",
        )

    def margins(self, normals: Array) -> Array:
        return 1 - self.scan(normals)[0]

    def physical(self, normals: Array) -> Array:
        return normals

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return self.warnings

    def scan(self, normals: Array) -> tuple[Array, Array]:
        """Return each path's peak, and how many of its (output, time) pairs exceed a threshold."""
        peaks, counts = np.full(len(normals), -np.inf), np.zeros(len(normals))
        for start in range(0, len(normals), self.paths.block):
            part = slice(start, start + self.paths.block)
            _scan(self.paths.outputs(normals[part]), self.double, peaks[part], counts[part])
        return peaks, counts


@lean_kernel
def _scan(paths: Array, double: Array, peaks: Array, counts: Array) -> None:
    for k in range(paths.shape[0]):
        for i in range(paths.shape[1]):
            mirror = -1.0 if double[i] else 1.0
            for s in range(paths.shape[2]):
                size = max(paths[k, i, s], mirror * paths[k, i, s])
                peaks[s] = max(peaks[s], size)
                counts[s] += size > 1
