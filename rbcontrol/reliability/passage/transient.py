"""A response that builds up from rest, as a stationary one that crosses its threshold as often.

With β(t) the threshold over the RMS, Rice's rate goes with exp(−β²/2). The stationary stand-in has
the level and the duration

    β̄² = ∫ β² exp(−β²/2) dt / ∫ exp(−β²/2) dt,    T̄ = exp(β̄²/2) ∫ exp(−β²/2) dt.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.buildup import Buildup
from rbcontrol.dynamics.system import LinearSystem, SystemGradient
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.runtime.checks import Array

# Crossings go with about this power of the envelope. The stretch that holds them gets this many
# steps, within these bounds on all steps.
_CROSSING_POWER, _STEPS_IN_STRETCH, _STEP_RANGE = 16, 4, (24, 400)
_PROBED_STEPS = 400
# A variance counts as at least this share of its largest, and this share of the threshold squared.
_LEAST_SHARE, _LEAST_SQUARE = 1e-8, 1e-16
# Shaking that lasts for a time t leaves a response no memory beyond that. Its bandwidths and
# correlations are taken with every pole decaying faster by 1 over this many times t.
_MEMORY_FACTOR = 4.0


class Peaks(NamedTuple):
    """β̄² and T̄ of each output. `squares` is β², and `shares` are of the crossings, by step."""

    square: Array
    duration: Array
    squares: Array
    shares: Array


class Transient:
    """For the loops A, E and C, which may be many, under the timing of `problem`.

    `P` is their stationary covariance, if that is at hand.
    """

    def __init__(
        self, A: Array, E: Array, C: Array, problem: FirstPassage, P: Array | None = None
    ) -> None:
        envelope = _envelope(problem)
        stretch = np.mean(envelope**_CROSSING_POWER) + 1 / _PROBED_STEPS
        steps = int(np.clip(_STEPS_IN_STRETCH / stretch, *_STEP_RANGE))
        dt = problem.duration / steps
        self.buildup = Buildup(A, E, C, problem.noise_factors(steps), dt, P)
        self.log_times = np.log(np.append(np.full(steps - 1, dt), dt / 2))[:, None]
        variances = self.buildup.variances
        self.largest = variances.max(axis=-2)
        self.variances = np.maximum(variances, _LEAST_SHARE * self.largest[..., None, :])

    def peaks(self, thresholds: Array) -> Peaks:
        squares = 1 / np.maximum(self.variances / thresholds**2, _LEAST_SQUARE)
        least = squares.min(axis=-2, keepdims=True)
        weights = np.exp(self.log_times - (squares - least) / 2)
        total = weights.sum(axis=-2)
        shares = weights / total[..., None, :]
        excess = np.sum(shares * (squares - least), axis=-2)
        return Peaks(least[..., 0, :] + excess, total * np.exp(excess / 2), squares, shares)

    def pull_back(self, peaks: Peaks, by_square: Array, by_log_duration: Array) -> SystemGradient:
        """Turn derivatives by β̄² and by log T̄ into ones by A, E and C."""
        by_square, by_log_duration = by_square[..., None, :], by_log_duration[..., None, :]
        spread = (peaks.squares - peaks.square[..., None, :]) / 2
        by_squares = peaks.shares * (by_square * (1 - spread) - by_log_duration * spread / 2)
        seed = -by_squares * peaks.squares / (self.variances + 1e-300)
        is_free = (self.variances == self.buildup.variances) & (peaks.squares < 1 / _LEAST_SQUARE)
        return self.buildup.pull_back(np.where(is_free, seed, 0.0))


def _envelope(problem: FirstPassage) -> Array:
    """Return the envelope on an even grid, divided by its largest value."""
    values = problem.noise_factors(_PROBED_STEPS)[:, 0]
    return values / values.max() if values.any() else np.ones(len(values))


def forgetting_rate(problem: FirstPassage) -> float:
    """Return how much faster every pole decays in the problem's stationary stand-in."""
    return 1 / (_MEMORY_FACTOR * problem.duration * float(np.mean(_envelope(problem) ** 2)))


class StandIn(NamedTuple):
    """A stationary system with the noises times `strengths`, and poles faster by `forgetting`."""

    system: LinearSystem
    strengths: Array
    forgetting: float


def stand_in(problem: FirstPassage) -> StandIn:
    """Return a stationary system with the response's time scales and correlations near its peak."""
    system, strengths = problem.system, problem.noise_factors(_PROBED_STEPS).max(axis=0)
    forgetting = forgetting_rate(problem)
    A = system.A - forgetting * np.eye(len(system.A))
    return StandIn(replace(system, A=A, E=system.E * strengths), strengths, forgetting)
