"""First passage by time stepping: for nonlinear systems, and for shaking given as a process."""

import copy
import math
from typing import Self

import numpy as np

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.adjoint import peak_gradient
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem
from rbcontrol.errors import InputError
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.time_grid import ResponseScales, count_steps
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.processes import Process
from rbcontrol.stochastic.streams import standard_normals

_WANTED_PHASE, _WARNED_PHASE = 0.125, 0.25  # of the response, in radians a step
# Nonlinearity can bring on any limit that is within this factor of the nearest.
_WITHIN_REACH = 3
# A pilot path that goes this far past the limits says nothing of their frequencies.
_RUNAWAY = 1e3
# The frequency of trial paths counts with this share, since the corners of their loops raise it.
_SAMPLED_SHARE = 0.8
# A chosen number of steps is a power of this. Like designs then share their random numbers.
_LADDER = 2 ** (1 / 3)
# Beyond the usual most, a step grows to the phase that gets a warning, and then their number does.
_CHOSEN_STEPS, _MOST_STEPS = (100, 20_000), 200_000
# With a longer step, in radians, the probability would mean nothing.
_REFUSED_PHASE = 1.5
_MOST_SUBSTEPS = 64
# The pilot's shaking is scaled, in at most so many turns, until its median peak is in this range.
_PILOT_PATHS, _PILOT_TURNS, _PILOT_PEAKS = 64, 6, (0.65, 1.0)
# The step check allows this shift of the mean peak, and five times this scatter.
_TOLERANCE = 0.002
# Paths that diverge are tried again with this many times the substeps. If the first few still all
# diverge, the others are spared.
_RETRIAL_FACTOR, _FIRST_RETRIED = 8, 32
# A lead-in lasts this many of the slowest decay's time, and at least this many of the longest
# period. The mean load rises over this share of it.
_LEAD_DECAYS, _LEAD_PERIODS, _RISE_SHARE = 1.5, 6, 0.7
# A residual drift is read after this many of its periods without shaking.
_QUIET_PERIODS = 10


def _refuse_long_steps(duration: float, dt: float | None, omega: float) -> None:
    if dt is None and duration * omega > _MOST_STEPS * _WARNED_PHASE:
        raise InputError(
            f"A duration of {duration:g} s needs over {_MOST_STEPS:,} time steps on each path. "
            f"Keep it below about {_MOST_STEPS * _WARNED_PHASE / omega:.2g} s: that of one event."
        )
    if dt is not None and omega * min(dt, duration) > _REFUSED_PHASE:
        raise InputError(
            f"A time step of {dt:g} s is too long to follow the response. Use a dt of about "
            f"{_WANTED_PHASE / omega:.2g} s, or leave it out."
        )


def _lead_time(linear: FirstPassage) -> float:
    """Return how long a steady load acts before the limits count, for the response to build up."""
    poles = np.linalg.eigvals(linear.system.A)
    swings = np.abs(poles[poles.imag > 0])
    settling = min(_LEAD_DECAYS / float(-poles.real.max()), linear.duration)
    return max(settling, _LEAD_PERIODS * 2 * math.pi / swings.min(initial=np.inf), 1.0)


class SimulatedPassage:
    """The limits of a `linear` first passage, on a nonlinear system from rest.

    White noise is held over each step, one standard normal for each input. The ground inputs
    follow the `shaking` process instead, if there is one. The integration takes `substeps` in
    each step: as few as pass a check on paths that are driven to about failure.

    Where the linear problem has stand-ins for some limits, `thresholds` are the true ones. A
    search makes do with a `coarseness` above 1, by which the chosen step is longer, and with its
    own `tolerance` on the shift of the mean peak.
    """

    @one_blas_thread
    def __init__(
        self,
        system: NonlinearSystem,
        linear: FirstPassage,
        dt: float | None,
        shaking: Process | None = None,
        *,
        thresholds: Array | None = None,
        coarseness: float = 1.0,
        tolerance: float | None = None,
    ) -> None:
        self.system, self.shaking, self.duration = system, shaking, linear.duration
        self.thresholds = linear.thresholds if thresholds is None else thresholds
        self.double = linear.sides == 2
        scales = ResponseScales(linear)
        levels = np.where(system.ceilings > self.thresholds, scales.level, np.inf)
        omega = float(scales.omega[levels <= _WITHIN_REACH * levels.min()].max())
        slowest = scales.omega[system.is_residual].min(initial=np.inf)
        period = 2 * math.pi / max(slowest, 1 / self.duration) if slowest < np.inf else 0.0
        self._lead = _lead_time(linear) if system.has_mean else 0.0
        tolerance = tolerance or coarseness**2 * _TOLERANCE

        def steps_for(omega: float) -> int:
            phase = self.duration * omega
            wanted = np.clip(phase / (coarseness * _WANTED_PHASE), *_CHOSEN_STEPS)
            wanted = min(max(wanted, _LADDER * phase / (coarseness * _WARNED_PHASE)), _MOST_STEPS)
            return round(_LADDER ** round(math.log(wanted, _LADDER)))

        _refuse_long_steps(self.duration, dt, omega)
        steps = steps_for(omega)
        if dt is not None:
            steps = count_steps(self.duration, dt)
        elif shaking is not None:
            steps = max(steps, count_steps(self.duration, float(np.diff(shaking.grid).min())))
        strength = self._take_steps(steps, linear, period, tolerance)
        if len(system.kinds):
            omega = max(omega, _SAMPLED_SHARE * self._sampled_frequency(strength))
            if dt is None and steps_for(omega) > steps:
                self._take_steps(steps_for(omega), linear, period, tolerance)
        if omega * self.dt > coarseness * _WARNED_PHASE:
            self.warnings += (
                f"A time step of {self.dt:.3g} s is long beside the response, so the estimate may "
                f"be too low. Use a dt of about {_WANTED_PHASE / omega:.2g} s.",
            )

    def _take_steps(
        self, steps: int, linear: FirstPassage, period: float, tolerance: float
    ) -> float:
        """Set all that depends on the number of `steps`, and return the pilot's strength."""
        self.dt = self.duration / steps
        self.lead_steps = math.ceil(self._lead / self.dt)
        self.steps = steps = steps + self.lead_steps
        self.warnings: tuple[str, ...] = ()
        self.quiet_steps = math.ceil(_QUIET_PERIODS * period / self.dt)
        self.factors = linear.noise_factors(steps) / math.sqrt(self.dt)
        self.dimension = steps * self.factors.shape[1]
        if self.system.has_mean:  # it comes on smoothly, so that it sets nothing swinging
            rise = np.minimum(np.arange(steps) / (_RISE_SHARE * self.lead_steps), 1.0)
            self.factors = np.column_stack(
                [self.factors, rise - np.sin(2 * np.pi * rise) / (2 * np.pi)]
            )
        if self.shaking is not None:
            self._use_process(self.shaking)
        self.stepper, strength = self._checked_stepper(tolerance)
        return strength

    def _pilot(self) -> Array:
        return self.inputs_of(
            standard_normals(np.random.default_rng(2009), _PILOT_PATHS, self.dimension)
        )

    def _sampled_frequency(self, strength: float) -> float:
        """Return the frequency in rad/s of the fastest response that is near its limit.

        It is measured on paths, since yielding excites the higher modes.
        """
        paths = self.stepper.histories(self._pilot()[:LANES], strength * self.factors)
        paths = paths[:, self.lead_steps : self.steps]
        if self.system.has_mean:
            paths = paths - paths.mean(axis=1, keepdims=True)
        paths = paths[(np.abs(paths) / self.thresholds).max(axis=(1, 2)) < _RUNAWAY]
        sizes, changes = (
            np.linalg.norm(each, axis=(0, 1)) for each in (paths, np.diff(paths, axis=1))
        )
        used = np.where(self.system.ceilings > self.thresholds, sizes / self.thresholds, 0.0)
        is_near = used > used.max() / _WITHIN_REACH
        return float(np.max(changes[is_near] / sizes[is_near], initial=0.0)) / self.dt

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

    def inputs_of(self, normals: Array) -> Array:
        if self.shaking is None:
            noises = normals.reshape(len(normals), self.steps, -1)
            return (
                np.pad(noises, ((0, 0), (0, 0), (0, 1)), constant_values=1)
                if self.system.has_mean
                else noises
            )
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

    def _stepper(self, substeps: int) -> Stepper:
        is_white = self.shaking is None
        return Stepper(
            self.system,
            self.dt,
            substeps,
            ramped=not is_white,
            noisy_steps=self.steps * is_white,
            lead_steps=self.lead_steps,
            quiet_steps=self.quiet_steps * bool(self.system.is_residual.any()),
        )

    def _checked_stepper(self, tolerance: float) -> tuple[Stepper, float]:
        coarse = self._stepper(1)
        if not len(self.system.kinds):
            return coarse, 1.0
        pilot, strength, fine = self._pilot(), 1.0, self._stepper(2)

        def peaks(of: Stepper) -> Array:
            """Return the pilot's peaks, capped at 2, since how far a path fails does not matter."""
            found = of.peaks(pilot, strength * self.factors, self.thresholds, self.double)
            return np.minimum(np.nan_to_num(found, nan=2.0), 2.0)

        second = peaks(fine)
        for _ in range(_PILOT_TURNS):
            if _PILOT_PEAKS[0] < (median := np.median(second)) < _PILOT_PEAKS[1]:
                break
            strength *= np.clip(np.mean(_PILOT_PEAKS) / (median + 1e-9), 0.5, 2.0) ** 0.8
            second = peaks(fine)
        first = peaks(coarse)
        while coarse.substeps < _MOST_SUBSTEPS:
            change = (first - second) / max(second.mean(), 1e-9)
            is_close = abs(change.mean()) < tolerance and np.median(np.abs(change)) < 5 * tolerance
            # Paths that all diverge agree, but say nothing until the steps are short.
            if is_close and (np.median(second) < 2 or coarse.substeps >= _RETRIAL_FACTOR):
                return coarse, strength
            coarse, fine = fine, self._stepper(2 * fine.substeps)
            first, second = second, peaks(fine)
        self.warnings += (
            f"Peaks still change with {_MOST_SUBSTEPS} substeps in each step. Use a shorter dt.",
        )
        return coarse, strength

    @property
    def work(self) -> int:
        """Return about how many multiplications one path takes."""
        terms = len(self.stepper.program.matrix.weights) + self.stepper.program.frame.size
        return terms * self.stepper.substeps * (self.steps + self.quiet_steps)

    def on(self, system: NonlinearSystem) -> Self:
        """Return a copy with the same steps and limits, on a like system."""
        other = copy.copy(self)
        other.system = system
        other.stepper = other._stepper(self.stepper.substeps)
        return other

    def margins(self, normals: Array, strengths: Array | None = None) -> Array:
        """Return 1 less each path's peak, or NaN if it diverges even with much shorter substeps.

        Each path's shaking is multiplied by its one of `strengths`.
        """
        inputs, limits = self.inputs_of(normals), (self.factors, self.thresholds, self.double)
        strengths = np.ones(len(inputs)) if strengths is None else strengths
        peaks = self.stepper.peaks(inputs, *limits, strengths)
        if (diverged := np.flatnonzero(np.isnan(peaks))).size:
            fine = self._stepper(_RETRIAL_FACTOR * self.stepper.substeps)
            for some in np.split(diverged, [_FIRST_RETRIED]):
                peaks[some] = fine.peaks(inputs[some], *limits, strengths[some])
                if np.isnan(peaks[some]).all():
                    break
        return 1 - peaks

    def gradient(
        self, normals: Array, weights: Array, strengths: Array | None = None
    ) -> tuple[NonlinearGradient, Array]:
        """Return the derivative of Σ weights · log(1 − g), and the weight on each limit."""
        limits = self.factors, self.thresholds, self.double
        return peak_gradient(self.stepper, self.inputs_of(normals), *limits, weights, strengths)

    def histories(self, normals: Array) -> Array:
        """Return the limited responses as (paths, steps + 1, limits), for rows of normals."""
        return self.stepper.histories(self.inputs_of(normals), self.factors)

    def physical(self, normals: Array) -> Array:
        return normals

    def remarks(self, flagged: int) -> tuple[str, ...]:
        diverged = (
            f"{flagged:,} paths diverged, and count as failures. "
            f"Steps {_RETRIAL_FACTOR} times shorter do too, so it is the loop itself: the "
            "structure collapses, or the controller runs away once an actuator saturates."
        )
        return (*self.warnings, diverged) if flagged else self.warnings
