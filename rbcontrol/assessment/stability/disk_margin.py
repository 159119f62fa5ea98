"""The disk margin: how far all actuators' gains and phases may be off at once, each by itself.

Each actuator is multiplied by its own f = (1 + δ/2) / (1 − δ/2), with δ complex. The loop u = L u
stays stable while every |δ| < α = 1 / max μ(M), where M = (I − L)⁻¹ − I/2.
μ is replaced by its upper bound, the least norm of D M D⁻¹ over diagonal D. That is exact for up
to three actuators, and on the safe side for more.
"""

from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.frequency import FrequencyResponse
from rbcontrol.runtime.checks import Array

_BALANCING_SWEEPS, _SCALING_STEPS = 4, 30
# Only frequencies within this share of the peak get a better D.
_NEAR_PEAK = 0.95
# The peak is looked for this many times on a finer grid of this many points.
_ZOOMS, _ZOOM_POINTS = 2, 9


class DiskMargin(NamedTuple):
    """α, and the phase of each actuator's δ that comes nearest to instability."""

    size: float
    directions: Array


def disk_factors(deltas: Array) -> Array:
    return (1 + deltas / 2) / (1 - deltas / 2)


def disk_margin(loop: FrequencyResponse, grid: Array) -> DiskMargin:
    """Of a stable loop. The rising `grid` of frequencies must hold the closed loop's resonances."""
    best = DiskMargin(np.inf, np.ones(0))
    for _ in range(1 + _ZOOMS):
        L = loop(grid * (1j + 1e-12))
        eye = np.eye(L.shape[-1])
        norms, scaled = _least_norms(np.linalg.inv(eye - L) - eye / 2)
        peak = int(norms.argmax())
        if (size := 1 / max(float(norms[peak]), 0.5)) < best.size:
            left, _, right = np.linalg.svd(scaled[peak])
            best = DiskMargin(size, np.exp(-1j * np.angle(left[:, 0] * right[0])))
        low, high = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
        grid = np.geomspace(low, high, _ZOOM_POINTS)
    return best


def _rescaled(M: Array, d: Array) -> Array:
    return d[:, :, None] * M / d[:, None, :]


def _least_norms(M: Array) -> tuple[Array, Array]:
    """The bound on μ of each matrix, and the matrix as it was scaled for that."""
    count = M.shape[-1]
    if count == 1:
        return np.abs(M[:, 0, 0]), M
    # Osborne's balancing gives the least Frobenius norm, and removes the actuators' units.
    M = M.copy()
    for i in np.tile(np.arange(count), _BALANCING_SWEEPS):
        others = np.arange(count) != i
        row, column = (np.linalg.norm(each, axis=1) for each in (M[:, i, others], M[:, others, i]))
        d = np.clip((column + 1e-100) / (row + 1e-100), 1e-24, 1e24)[:, None] ** 0.5
        M[:, i, others] *= d
        M[:, others, i] /= d
    norms, strides = np.linalg.svd(M, compute_uv=False)[:, 0], np.full(len(M), 0.5)
    # At the best D, the first singular vectors have entries of equal size.
    for _ in range(_SCALING_STEPS):
        near = np.flatnonzero(norms > _NEAR_PEAK * norms.max())
        left, _, right = np.linalg.svd(M[near])
        ratios = (np.abs(right[:, 0]) + 1e-6) / (np.abs(left[:, :, 0]) + 1e-6)
        trial = _rescaled(M[near], ratios ** strides[near, None])
        trial_norms = np.linalg.svd(trial, compute_uv=False)[:, 0]
        better = trial_norms < norms[near]
        M[near[better]], norms[near[better]] = trial[better], trial_norms[better]
        strides[near[~better]] /= 2
    return norms, M
