"""First passage by time stepping: for nonlinear systems, and for shaking given as a process."""

import copy
import math
from typing import Self

import numpy as np

from rbcontrol.dynamics.nonlinear import NonlinearSystem, Stepper
from rbcontrol.errors import InputError
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.time_grid import ResponseScales, count_steps
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.processes import Process

_WANTED_PHASE, _WARNED_PHASE = 0.07, 0.25  # of the response, in radians a step
_MOST_CHOSEN_STEPS = 20_000
_MOST_SUBSTEPS = 64
_PILOT_PATHS = 64
# The step check allows this shift of the mean peak, and five times this scatter.
_TOLERANCE = 0.002
# Paths that diverge are tried again with this many times the substeps. If the first few still all
# diverge, the others are spared.
_RETRIAL_FACTOR, _FIRST_RETRIED = 8, 32


class SimulatedPassage:
    """The limits of a `linear` first passage, on a nonlinear system from rest.

    White noise is held over each step, one standard normal for each input. The ground inputs
    follow the `shaking` process instead, if there is one. The integration takes `substeps` in
    each step: as few as pass a check on paths that are driven to about failure.
    """

    @one_blas_thread
    def __init__(
        self,
        system: NonlinearSystem,
        linear: FirstPassage,
        dt: float | None,
        shaking: Process | None = None,
    ) -> None:
        self.system, self.shaking = system, shaking
        self.thresholds, self.double, self.duration = (
            linear.thresholds,
            linear.sides == 2,
            linear.duration,
        )
        scales = ResponseScales(linear)
        # Yielding can bring on any limit that is not far out of reach.
        omega = float(scales.omega[scales.level < 3 * scales.level.min()].max())
        self.steps = int(
            np.clip(math.ceil(self.duration * omega / _WANTED_PHASE), 100, _MOST_CHOSEN_STEPS)
        )
        if dt is not None:
            self.steps = count_steps(self.duration, dt)
        elif shaking is not None:
            self.steps = max(
                self.steps, count_steps(self.duration, float(np.diff(shaking.grid).min()))
            )
        self.dt = self.duration / self.steps
        self.warnings: tuple[str, ...] = ()
        if omega * self.dt > _WARNED_PHASE:
            self.warnings = (
                f"A time step of {self.dt:.3g} s is long beside the response, so the estimate may "
                f"be too low. Use a dt of about {_WANTED_PHASE / omega:.2g} s.",
            )
        self.factors = linear.noise_factors(self.steps) / math.sqrt(self.dt)
        self.dimension = self.steps * system.inputs
        if shaking is not None:
            self._use_process(shaking)
        self.stepper = self._checked_stepper()

    def _use_process(self, shaking: Process) -> None:
        if shaking.grid[0] > 0 or shaking.grid[-1] < self.duration * (1 - 1e-9):
            raise InputError(
                f"The shaking's grid must cover the times from 0 to {self.duration:g} s."
            )
        ground = self.system.ground
        self.factors[:, :ground] *= math.sqrt(self.dt)
        self.factors = np.hstack([self.factors, self.factors[:, :ground]])
        self.dimension += ground * (shaking.dimension - self.steps)
        self._places = np.interp(
            np.linspace(0, self.duration, self.steps + 1),
            shaking.grid,
            np.arange(len(shaking.grid)),
        )

    def _inputs(self, normals: Array) -> Array:
        if self.shaking is None:
            return normals.reshape(len(normals), self.steps, -1)
        ground, terms = self.system.ground, self.shaking.dimension
        paths = self.shaking.paths(normals[:, : ground * terms].reshape(-1, ground, terms)).mT
        below = np.minimum(self._places.astype(int), len(self.shaking.grid) - 2)
        paths = paths[:, below] + (self._places - below)[:, None] * (
            paths[:, below + 1] - paths[:, below]
        )
        noises = normals[:, ground * terms :].reshape(
            len(normals), self.steps, self.system.inputs - ground
        )
        return np.concatenate([paths[:, :-1], noises, np.diff(paths, axis=1)], axis=2)

    def _checked_stepper(self) -> Stepper:
        def stepper(substeps: int) -> Stepper:
            return Stepper(self.system, self.dt, substeps, self.shaking is not None)

        def peaks(of: Stepper, strength: float) -> Array:
            return of.peaks(pilot, strength * self.factors, self.thresholds, self.double)

        coarse = stepper(1)
        if not len(self.system.kinds):
            return coarse
        pilot = self._inputs(
            np.random.default_rng(2009).standard_normal((_PILOT_PATHS, self.dimension))
        )
        strength, fine = 1.0, stepper(4)
        for _ in range(6):
            strength *= np.clip(
                0.8 / (np.median(np.nan_to_num(peaks(fine, strength), nan=2.0)) + 1e-9), 0.5, 2.0
            )
        while coarse.substeps < _MOST_SUBSTEPS:
            fine = stepper(2 * coarse.substeps)
            # How far a path goes past failure does not matter.
            first, second = (
                np.minimum(np.nan_to_num(peaks(each, strength), nan=2.0), 2.0)
                for each in (coarse, fine)
            )
            change = (first - second) / max(second.mean(), 1e-9)
            if abs(change.mean()) < _TOLERANCE and np.median(np.abs(change)) < 5 * _TOLERANCE:
                return coarse
            coarse = fine
        self.warnings += (
            f"Peaks still change with {_MOST_SUBSTEPS} substeps in each step. Use a shorter dt.",
        )
        return coarse

    def on(self, system: NonlinearSystem) -> Self:
        """The same steps and limits, on a like system."""
        other = copy.copy(self)
        other.system = system
        other.stepper = Stepper(system, self.dt, self.stepper.substeps, self.shaking is not None)
        return other

    def margins(self, normals: Array) -> Array:
        """NaN for a path that diverges, and still does so with much shorter substeps."""
        inputs, limits = self._inputs(normals), (self.factors, self.thresholds, self.double)
        peaks = self.stepper.peaks(inputs, *limits)
        if (diverged := np.flatnonzero(np.isnan(peaks))).size:
            substeps = _RETRIAL_FACTOR * self.stepper.substeps
            fine = Stepper(self.system, self.dt, substeps, self.shaking is not None)
            for some in np.split(diverged, [_FIRST_RETRIED]):
                peaks[some] = fine.peaks(inputs[some], *limits)
                if np.isnan(peaks[some]).all():
                    break
        return 1 - peaks

    def histories(self, normals: Array) -> Array:
        """(paths, steps + 1, limits): the limited responses, for each row of standard normals."""
        return self.stepper.histories(self._inputs(normals), self.factors)

    def physical(self, normals: Array) -> Array:
        return normals

    def remarks(self, flagged: int) -> tuple[str, ...]:
        diverged = (
            f"{flagged:,} paths diverged, and count as failures. "
            f"Steps {_RETRIAL_FACTOR} times shorter do too, so it is the loop itself: the "
            "structure collapses, or the controller runs away once an actuator saturates."
        )
        return (*self.warnings, diverged) if flagged else self.warnings
