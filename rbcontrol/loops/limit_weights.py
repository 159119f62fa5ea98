"""A weight on each limit, for a regulator whose real aim is a low failure probability.

With r = threshold / RMS, gains that minimize Σ c exp(−r²/2) also minimize
Σ w (response / threshold)² for w ∝ c r⁴ exp(−r²/2). So a regulator is alternated with a step of the
weights toward those. A limit's c is its frequency, over the number of limits that fail with it.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.runtime.checks import Array

_ROUNDS = 14
# Each round moves log w by this share of the way, over r² of the nearest limit.
_STEP = 1.6
# Every limit keeps this share of the mean weight.
_LEAST_SHARE = 0.01
# All r are scaled until the least is in this range. Below it the formula would give up on the
# worst limits, and above it one limit would take all the weight in each round.
_NEAREST = (2.5, 4.5)
# Keeps the ratios finite for a response that is 0, and for two that are identical.
_TINY = 1e-12


# From the rows of the response cost, and the unit cost of each command, to a law.
Designer = Callable[[Array, Array], Feedback]


def tuned_costs(
    plant: Plant, law_for: Designer, is_command: Array, reaches: Array, free_costs: Array
) -> tuple[Array, Array]:
    """Return the rows of the response cost, and each command's unit cost, both with their weights.

    The plant's outputs are responses over thresholds. One that `is_command` is so many `reaches`
    times each command. A command without such a limit keeps a small share of its `free_costs`.
    """

    def costs(weights: Array) -> tuple[Array, Array]:
        rows = np.sqrt(weights)[:, None] * plant.outputs
        return rows[~is_command], (weights * is_command) @ reaches**2 + _LEAST_SHARE * free_costs

    def loop_under(weights: Array) -> LinearSystem:
        law = law_for(*costs(weights))
        whole = law._around(plant)
        commands = whole.commands(law.required_gains(whole))
        # White noise that reaches an output at once is left out here, and refused later.
        C = whole.closed(whole.outputs, commands)[0]
        return LinearSystem(*whole.closed(whole.rates, commands), C)

    return costs(_limit_weights(loop_under, len(plant.outputs)))


def _limit_weights(loop_under: Callable[[Array], LinearSystem], count: int) -> Array:
    """Return weights with a mean near 1.

    `loop_under` closes the loop for some weights. Its outputs are responses over thresholds.
    """
    weights, logs = np.ones(count), np.zeros(count)
    for turn in range(_ROUNDS):
        trial = np.exp(logs) / np.exp(logs).mean() + _LEAST_SHARE
        try:
            aims, nearest = _aims(loop_under(trial))
        except RbcontrolError:
            if not turn:
                raise
            break
        weights = trial
        logs += _STEP / nearest**2 * (aims - logs)
    return weights


def _aims(loop: LinearSystem) -> tuple[Array, float]:
    """Return the logs of the weights that this loop calls for, at most 0, and the least r."""
    P, slopes = loop.covariance(), loop.C @ loop.A
    covariance = loop.C @ P @ loop.C.T
    rms = np.sqrt(np.abs(np.diag(covariance))) + _TINY
    frequencies = np.sqrt(np.abs(np.sum(slopes @ P * slopes, axis=1))) / rms + _TINY
    nearest = float(np.clip(1 / rms.max(), *_NEAREST))
    levels = nearest / np.maximum(rms / rms.max(), _LEAST_SHARE)

    # The chance that limit j is passed, at the moment at which limit i is.
    correlation = np.minimum(np.abs(covariance) / np.outer(rms, rms), 1 - _TINY)
    passed = special.ndtr((correlation * levels[:, None] - levels) / np.sqrt(1 - correlation**2))
    np.fill_diagonal(passed, 1.0)

    aims = np.log(frequencies / passed.sum(axis=1)) + 4 * np.log(levels) - levels**2 / 2
    return np.maximum(aims - aims.max(), np.log(_LEAST_SHARE / len(aims))), nearest
