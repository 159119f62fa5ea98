"""Response spectra of ground motions."""

import math

import numpy as np
import scipy.linalg

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import kernel

# A period gets at least this many steps, by straight lines between the motion's own points.
_STEPS_IN_PERIOD = 20
_MOST_SUBSTEPS = 40


def pseudo_accelerations(
    motions: Array, dt: float, periods: Array, damping_ratio: float, skipped: int = 0
) -> Array:
    """(periods, motions): ω² times the peak displacement from rest, after `skipped` steps.

    `motions` is (times, motions), and is straight between its points.
    """
    motions, peaks = (
        np.ascontiguousarray(motions, float),
        np.zeros((len(periods), motions.shape[1])),
    )
    for period, own in zip(periods, peaks, strict=True):
        substeps = min(math.ceil(_STEPS_IN_PERIOD * dt / period - 1e-9), _MOST_SUBSTEPS)
        phase = 2 * np.pi * dt / (period * substeps)
        # On [ω² x, ω ẋ, a, the change of a in one substep].
        rates = np.zeros((4, 4))
        rates[0, 1], rates[2, 3] = phase, 1.0
        rates[1, :3] = -phase, -2 * damping_ratio * phase, -phase
        _peaks(scipy.linalg.expm(rates), motions, substeps, skipped, own)
    return peaks


@kernel
def _peaks(step: Array, motions: Array, substeps: int, skipped: int, peaks: Array) -> None:
    x, v = np.zeros(len(peaks)), np.zeros(len(peaks))
    xx, xv, xa, xd = step[0, 0], step[0, 1], step[0, 2], step[0, 3]
    vx, vv, va, vd = step[1, 0], step[1, 1], step[1, 2], step[1, 3]
    for k in range(len(motions) - 1):
        now, following, counts = motions[k], motions[k + 1], 1.0 * (k >= skipped)
        for part in range(substeps):
            for s in range(len(peaks)):
                change = (following[s] - now[s]) / substeps
                ground = now[s] + part * change
                moved = xx * x[s] + xv * v[s] + xa * ground + xd * change
                v[s] = vx * x[s] + vv * v[s] + va * ground + vd * change
                x[s] = moved
                peaks[s] = max(peaks[s], counts * abs(moved))
