"""Importance sampling with the outcrossings themselves as events.

One excursion holds many of ISEE's grid events but few crossings, so the count varies less.
Between grid times a path is the cubic through its values and slopes, so the grid can be coarse.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.dynamics.discretize import discretize
from rbcontrol.dynamics.stepping import LinearPaths
from rbcontrol.errors import InputError
from rbcontrol.reliability.passage.conditioned import ConditionedSampler, normal_beyond
from rbcontrol.reliability.passage.first_passage import (
    FirstPassage,
    refuse_rough,
    require_first_passage,
)
from rbcontrol.reliability.passage.memory import memory
from rbcontrol.reliability.passage.time_grid import (
    WARNED_MISS,
    PathEstimate,
    ResponseScales,
    choose_steps,
    count_steps,
)
from rbcontrol.reliability.sampling import Stopping
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, lean_kernel
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams

# A time step that loses more than this share of the crossings is refused.
_MOST_MISS = 0.5
# A step of this many radians of the response is short enough to advise.
_ADVISED_ANGLE = 0.6
# The quadrature is off by about this share of the crossings that fall in the last step.
_END_FACTOR = 0.6
# The envelope's slope at the end is read from a grid of this many steps.
_ENVELOPE_STEPS = 200
# Higher levels than this add no more to the estimate of the miss.
_HIGHEST_LEVEL = 10.0
# A cubic strays from its ends by at most 4/27 of each slope, which this rounds up.
_CUBIC_REACH = 0.15
# An outward slope lies within this many deviations of its mean, and is found by bisection.
_SLOPE_REACH, _BISECTIONS = 10.0, 24
# A window stands for the duration if that is this many times as long, and if all of it and the
# window expect at most these numbers of crossings.
_LONG, _MOST_IN_ALL, _MOST_IN_WINDOW = 1.3, 1.0, 0.1
# Beyond this many seconds whole paths cost too much, and a window serves however often it fails.
_LONGEST_WHOLE = 120.0
# Below this probability in one window, no two of them fail.
_TOO_RARE_TO_REPEAT = 1e-100


@one_blas_thread
def crossing_sampling(
    problem: FirstPassage,
    *,
    samples: int = 1000,
    dt: float | None = None,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> PathEstimate:
    """Sample the first-passage probability of a `problem` in continuous time.

    Draws `samples` paths; with `target_cov`, goes on until that is met or `budget` paths are
    spent. `dt` is the time step in seconds, chosen from the response if it is left out. `rng` is a
    seed or a generator. Every output needs a derivative: C E = 0. Where a stationary response
    seldom fails, or lasts for minutes, the paths are only as long as its memory.

    Returns a sample estimate, with its coefficient of variation, 95 % interval and `dt`.
    """
    require_first_passage(problem, "crossing_sampling")
    stopping, streams = Stopping(samples, target_cov, budget), Streams.from_seed(rng)
    return crossing_sampler(problem, dt).estimate(stopping, streams)


class Crossings(ConditionedSampler):
    """The events are output i starting unsafe (time 0), or crossing outward at a grid time."""

    method = "crossing-sampling"

    def __init__(self, problem: FirstPassage, dt: float | None) -> None:
        self.problem, self.scales, system = problem, ResponseScales(problem), problem.system
        refuse_rough(system, self.scales.rough)
        self.rows = system.C / problem.thresholds[:, None]
        self.double = problem.sides == 2
        steps = (
            choose_steps(problem.duration, self._miss)
            if dt is None
            else count_steps(problem.duration, dt)
        )
        steps = max(steps, choose_steps(problem.duration, self._end_error))
        dt = problem.duration / steps
        miss = self._miss(dt)
        if miss > _MOST_MISS:
            enough = _ADVISED_ANGLE / float(self.scales.shares @ self.scales.omega)
            raise InputError(
                f"A time step of {dt:.3g} s cannot follow this response, so crossings would be "
                f"lost. Give a dt below {enough:.2g} s, or shorten the duration."
            )
        # The slopes are per step, as the cubics want them.
        both = np.vstack([self.rows, self.rows @ system.A * dt])
        paths = LinearPaths(
            system.A, system.E, both, self.scales.initial, dt, problem.noise_factors(steps)
        )
        self.level, self.drift, self.spread = self._statistics(paths)
        warnings: tuple[str, ...] = ()
        if miss + self._end_error(dt) > WARNED_MISS:
            warnings = (
                f"A time step of {dt:.3g} s is too long to follow the response between grid "
                "times, so the estimate may be off. Give a shorter dt.",
            )
        super().__init__(paths, self._log_events(), warnings)

    def _end_error(self, dt: float) -> float:
        """Return about the error of summing over grid times, which arises in the last step.

        That step holds a share dt (1/T + g) of an output's crossings, where g is the rate at which
        they grow at the end: 0 if the start is stationary. From rest, with a level β = b/σ and an
        envelope e(t), the crossings go with exp(−β²/2), so

            g = β² (σ̇/σ + ė/e),    σ̇/σ = β² cov(z, ż) / b².

        The last step can then hold many of them, so even a given dt may be shortened.
        """
        problem, scales = self.problem, self.scales
        growth = np.zeros(len(self.rows))
        if problem.start == "rest":
            slopes = self.rows @ problem.system.A
            rising = np.abs(np.sum(self.rows @ scales.covariance * slopes, axis=1))
            growth = scales.level**4 * rising
            before, last = problem.noise_factors(_ENVELOPE_STEPS)[-2:, 0]
            if last > before:
                growth += scales.level**2 * (1 - before / last) * _ENVELOPE_STEPS / problem.duration
        last_share = dt * (1 / problem.duration + growth)
        return _END_FACTOR * float(scales.shares @ np.minimum(last_share, 1.0))

    def _miss(self, dt: float) -> float:
        """Return about what share of crossings the cubics lose, from their error at mid-step.

        With z and v = ż dt at the start, middle and end of a step, the cubic is off there by

            e = z₁ − (z₀ + z₂)/2 − (v₀ − v₂)/8,    e' = v₁ − 3(z₂ − z₀)/2 + (v₀ + v₂)/4.

        Rice's rate goes with (σ̇/σ) exp(−β²/2) at the level β = b/σ, so it changes by at most

            miss = β² (|cov(e, z₁)| + var e) / var z₁ + var e' / (2 var v₁).

        This is averaged over the outputs, by their shares of the crossings.
        """
        system, scales = self.problem.system, self.scales
        half, added = discretize(system.A, system.E, dt / 2)
        z, v, zero = self.rows, self.rows @ system.A * dt, 0 * self.rows
        # The value and the slope at the start, middle and end, on [x₀, first noise, second noise].
        (z0, z1, z2), (v0, v1, v2) = (
            np.array([[r, zero, zero], [r @ half, r, zero], [r @ half @ half, r @ half, r]])
            for r in (z, v)
        )

        def covariance(a: Array, b: Array) -> Array:
            return np.sum(a @ np.array([scales.covariance, added, added]) * b, axis=(0, 2)) + 1e-300

        error = z1 - (z0 + z2) / 2 - (v0 - v2) / 8
        slope_error = v1 - 1.5 * (z2 - z0) + (v0 + v2) / 4
        lost = (np.abs(covariance(error, z1)) + covariance(error, error)) / covariance(z1, z1)
        missed = np.minimum(scales.level, _HIGHEST_LEVEL) ** 2 * lost
        missed += covariance(slope_error, slope_error) / covariance(v1, v1) / 2
        return float(scales.shares @ np.clip(missed, 0.0, 1.0))

    def _statistics(self, paths: LinearPaths) -> tuple[Array, Array, Array]:
        """Return the level at each time, and the slope's mean and deviation at the threshold."""
        z = np.arange(len(self.rows))
        if self.problem.start == "stationary":
            level, times = self.scales.level[:, None], np.ones(paths.steps + 1)
            slope = np.maximum(self.scales.omega[:, None] * paths.dt / level, 1e-100)
            return level * times, 0 * level * times, slope * times
        variance = np.maximum(paths.covariance_from_rest(z, z), 1e-16)
        drift = paths.covariance_from_rest(z, z + len(z)) / variance
        left = paths.covariance_from_rest(z + len(z), z + len(z)) - drift**2 * variance
        return variance**-0.5, drift, np.sqrt(np.maximum(left, 1e-12 * variance))

    def _log_events(self) -> Array:
        """Return the log of Rice's rate times a quadrature weight, for each output and time.

        Column 0 holds the log of the chance of an unsafe start instead.
        """
        level = self.level
        outward = self.spread * np.maximum(_flux(0.0, self.drift / self.spread), 1e-100)
        log_events = np.log(level * outward / math.sqrt(2 * math.pi)) - level**2 / 2
        # An open rule of third order: at either end the count has a jump that a node would feel.
        for ends in (slice(1, 3), slice(-2, -4, -1)):
            log_events[:, ends] += np.log([23 / 12, 7 / 12])
        log_events[:, 0], log_events[:, -1] = special.log_ndtr(-level[:, 0]), -np.inf
        return log_events + np.log(self.problem.sides)[:, None]

    def impose(
        self, normals: Array, event: tuple[Array, ...], generator: np.random.Generator
    ) -> None:
        output, step = event
        level, spread = self.level[event], self.spread[event]
        crossing = spread * _outward_slopes(self.drift[event] / spread, generator)
        # Just past the threshold, so that round-off cannot put the crossing in the wrong step.
        values = np.column_stack([1 + 1e-9 * crossing, crossing])
        if (at_start := step == 0).any():
            values[at_start, 0] = normal_beyond(level[at_start], generator) / level[at_start]
            values[at_start, 1] = generator.normal(0.0, spread[at_start])
        values[self.double[output] & (generator.random(len(step)) < 0.5)] *= -1
        pairs = np.column_stack([output, output + len(self.rows)])
        self.paths.condition(normals, pairs, step.copy(), values)

    def count(self, normals: Array) -> Array:
        counts = np.zeros(len(normals))
        _count(self.paths.outputs(normals), self.double, counts)
        return counts


class _Window(Crossings):
    """Paths as long as twice the memory. A crossing at their middle stands for all further time."""

    def __init__(self, problem: FirstPassage, dt: float | None, length: float) -> None:
        if dt is not None:
            dt = problem.duration / count_steps(problem.duration, dt)
            length = dt * math.ceil(length / dt)
        self.windows = problem.duration / length
        super().__init__(replace(problem, duration=length), dt)

    def _log_events(self) -> Array:
        log_events, steps = super()._log_events(), self.level.shape[1] - 1
        log_events[:, steps // 2] += math.log1p(max(self.windows - 1, 0.0) * steps)
        return log_events

    def failure_is_common(self, generator: np.random.Generator) -> bool:
        return False

    def estimate(self, stopping: Stopping, streams: Streams) -> PathEstimate:
        """Return the estimate for the whole duration, whose windows fail independently."""
        found = super().estimate(stopping, streams)

        def of_any(each: float) -> float:
            return -math.expm1(self.windows * math.log1p(-each)) if each < 1 else 1.0

        log_probability = found.log_probability + math.log(self.windows)
        if found.probability > _TOO_RARE_TO_REPEAT:
            log_probability = math.log(of_any(found.probability))
        interval = found.interval and (of_any(found.interval[0]), of_any(found.interval[1]))
        return replace(found, log_probability=log_probability, interval=interval)


def crossing_sampler(
    problem: FirstPassage, dt: float | None, most_in_all: float | None = None
) -> Crossings:
    """Return the sampler for this problem, which draws only a window of it where that serves.

    If `most_in_all` is given, a window never serves where more crossings than that are due.
    """
    if problem.start == "stationary":
        scales = ResponseScales(problem)
        rate = float(problem.sides * scales.omega / (2 * np.pi) @ np.exp(-(scales.level**2) / 2))
        is_costly = most_in_all is None and problem.duration > _LONGEST_WHOLE
        is_rare = rate * problem.duration < (most_in_all or _MOST_IN_ALL)
        if (is_rare or is_costly) and not scales.rough.any():
            length = 2 * memory(problem, scales, is_costly)
            if _LONG * length < problem.duration and (is_costly or rate * length < _MOST_IN_WINDOW):
                return _Window(problem, dt, length)
    return Crossings(problem, dt)


def _flux(x: Array | float, mean: Array) -> Array:
    """Return ∫ v φ(v − mean) dv from x up."""
    return np.exp(-((x - mean) ** 2) / 2) / math.sqrt(2 * math.pi) + mean * special.ndtr(mean - x)


def _outward_slopes(mean: Array, generator: np.random.Generator) -> Array:
    """Return samples of the density v φ(v − mean) on v > 0, which is Rayleigh's at mean 0."""
    tail = generator.exponential(size=len(mean))
    if not mean.any():
        return np.sqrt(2 * tail)
    wanted = np.exp(-tail) * _flux(0.0, mean)
    low, width = np.maximum(mean - _SLOPE_REACH, 0.0), 2 * _SLOPE_REACH
    for _ in range(_BISECTIONS):
        width /= 2
        low = low + width * (_flux(low + width, mean) > wanted)
    return low + width / 2


@inlined
def _upcrossings(z0: float, v0: float, z1: float, v1: float) -> int:
    """Return how often the cubic with these values and slopes at 0 and 1 rises through 1."""
    b, a = 3 * (z1 - z0) - 2 * v0 - v1, 2 * (z0 - z1) + v0 + v1
    count, last, discriminant = 0, z0, b * b - 3 * a * v0
    if discriminant > 0:
        q = -(b + math.copysign(math.sqrt(discriminant), b))
        for t in (min(q / (3 * a), v0 / q), max(q / (3 * a), v0 / q)):
            if 0 < t < 1:
                turn = z0 + t * (v0 + t * (b + t * a))
                count += last <= 1 < turn
                last = turn
    return count + (last <= 1 < z1)


@lean_kernel
def _count(paths: Array, double: Array, counts: Array) -> None:
    outputs = len(double)
    for i in range(outputs):
        for s in range(len(counts)):
            counts[s] += (abs(paths[0, i, s]) if double[i] else paths[0, i, s]) > 1
    for k in range(len(paths) - 1):
        for i in range(outputs):
            z0, z1 = paths[k, i], paths[k + 1, i]
            v0, v1 = paths[k, outputs + i], paths[k + 1, outputs + i]
            for s in range(len(counts)):
                if max(abs(z0[s]), abs(z1[s])) + _CUBIC_REACH * (abs(v0[s]) + abs(v1[s])) > 1:
                    counts[s] += _upcrossings(z0[s], v0[s], z1[s], v1[s])
                    if double[i]:
                        counts[s] += _upcrossings(-z0[s], -v0[s], -z1[s], -v1[s])
