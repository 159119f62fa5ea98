"""How long a stationary response remembers a crossing."""

import math

import numpy as np
import scipy.linalg

from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.time_grid import ResponseScales

# A crossing is forgotten once it foretells this few others, beyond those that come by chance.
# The bound on those is far from sharp, so costly paths make do with the second figure.
_FORGOTTEN, _FORGOTTEN_IF_COSTLY = 0.002, 0.03
# The lag grows by this many equal steps, and then the step doubles, at most so often.
_EQUAL_STEPS, _MOST_DOUBLINGS = 6, 40


def memory(problem: FirstPassage, scales: ResponseScales, is_costly: bool = False) -> float:
    """Return after how many seconds a crossing is forgotten, or infinity past half the duration.

    The part c Φ P Φᵀ cᵀ of an output's variance is older than the lag of Φ. It bounds the square
    of the output's correlation ρ with all that is so old. A peak at that lag then crosses a level
    β with a chance of about exp(−β² (1 − ρ) / 2(1 + ρ)), in place of exp(−β²/2).
    """
    system, step = problem.system, 1 / (float(scales.shares @ scales.omega) + 1 / problem.duration)
    rows, lag = system.C / scales.rms[:, None], 0.0
    transition = scipy.linalg.expm(system.A * step)
    level = float(scales.shares @ scales.level)
    forgotten = _FORGOTTEN_IF_COSTLY if is_costly else _FORGOTTEN
    # A limit that seldom fails has few crossings to foretell, and few to be foretold.
    weights = np.sqrt(scales.shares / scales.shares.max())
    for _ in range(_MOST_DOUBLINGS):
        for _ in range(_EQUAL_STEPS):
            rows, lag = rows @ transition, lag + step
            rho = np.sqrt(np.clip(np.sum(rows @ scales.covariance * rows, axis=1), 0.0, 1.0))
            excess = np.exp(-(level**2) * (1 - rho) / (2 + 2 * rho)) - math.exp(-(level**2) / 2)
            if lag > problem.duration / 2:
                return math.inf
            if np.max(weights * excess * (1 + scales.omega * lag / np.pi)) < forgotten:
                return lag
        transition, step = transition @ transition, 2 * step
    return math.inf
