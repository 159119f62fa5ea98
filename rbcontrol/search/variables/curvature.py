"""A metric for steps in the gains: how much each combination of them changes the responses.

A change ΔK adds the command −ΔK y, and so changes the weighted responses z by a variance of

    ∫ tr(ΔKᵀ Gᴴ G ΔK S) dω,

where G is the closed loop's transfer from an added command to z, and S is the spectrum of y. This
is the Gauss–Newton matrix of the responses' variances. It is the same in any units and in any
basis of the controller's states, and knows that neighbouring signals are nearly alike.
"""

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.frequency import FrequencyResponse
from rbcontrol.loops.plant import Plant
from rbcontrol.runtime.checks import Array
from rbcontrol.search.variables.base import Metric

# The grid has this many frequencies, out to this factor beyond the poles. Each gets this much
# added damping, so that no resonance falls between two.
_FREQUENCIES, _REACH, _BLUR = 240, 3.0, 0.02
# A response's weight is this power of its RMS over its threshold: those near their limits count.
_EMPHASIS, _LEAST_USE = 1, 0.3
# The fed-back signals count as responses too, this much, each over its own RMS. Otherwise a step
# would be free to destabilize a mode, or a state of the controller, that no limit sees yet.
_SIGNAL_WEIGHT = 0.4
# Each gain's own curvature is raised by this share, which bounds the steps along directions that
# the responses of the exact model do not feel.
_RIDGE = 1e-4
# No gain is freer than this share of the mean curvature, in the gains' natural scales.
_LEAST_CURVATURE = 1e-9
# With more gains than this, the matrix is too large to factor, and its diagonal serves.
_MOST_COUPLED_GAINS = 2500


def curvature(
    plant: Plant, K: Array, thresholds: Array, free: Array, scale: Array, ridge: float = _RIDGE
) -> Metric:
    """Return the metric of the `free` gains of a stable loop, relative to its most used limit."""
    by_commands, by_signals = _spectra(plant, K, thresholds)
    own = (np.einsum("fii->if", by_commands) @ np.einsum("fjj->fj", by_signals)).real[free]
    least = _LEAST_CURVATURE * np.mean(own * scale[free] ** 2) or 1.0
    own = own + least / scale[free] ** 2
    if K.size > _MOST_COUPLED_GAINS:
        return Metric(lambda step: own * step, lambda gradient: gradient / own)
    rows, columns = K.shape
    pairs = by_commands.reshape(_FREQUENCIES, -1).T @ by_signals.reshape(_FREQUENCIES, -1).conj()
    matrix = pairs.real.reshape(rows, rows, columns, columns).transpose(0, 2, 1, 3)
    root = np.sqrt(own)
    matrix = matrix[free][:, free] / np.outer(root, root)
    np.fill_diagonal(matrix, 1 + ridge)
    factor = scipy.linalg.cho_factor(matrix, check_finite=False)
    return Metric(
        lambda step: root * (matrix @ (root * step)),
        lambda gradient: scipy.linalg.cho_solve(factor, gradient / root, check_finite=False) / root,
    )


def _spectra(plant: Plant, K: Array, thresholds: Array) -> tuple[Array, Array]:
    """Gᴴ G and S dω at each frequency."""
    response = FrequencyResponse(plant.disturbed(K))
    sizes = np.abs(response.poles)
    omega = np.geomspace(sizes.min() / _REACH, sizes.max() * _REACH, _FREQUENCIES)
    transfer, outputs = response((_BLUR + 1j) * omega), len(thresholds)
    by_noises, by_commands = transfer[..., : -plant.inputs], transfer[..., -plant.inputs :]
    used = plant.system(K).rms() / thresholds
    # A response that is small now may grow, as the force does when the gains start from 0.
    weights = np.maximum(used / (used.max() or 1.0), _LEAST_USE) ** _EMPHASIS / thresholds
    signals = by_noises[:, outputs:]
    step = np.log(omega[1] / omega[0]) / np.pi
    S = (step * omega)[:, None, None] * signals @ signals.conj().mT
    rms = np.sqrt(np.einsum("fii->i", S).real)
    own = _SIGNAL_WEIGHT * used.max() / np.where(rms > 0, rms, np.inf)
    G = np.append(weights, own)[:, None] / (used.max() or 1.0) * by_commands
    return G.conj().mT @ G, S
