"""The variances that a load gives a building's modes, which its fit must keep."""

import math

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.models.loads.load import MOST_ERROR
from rbcontrol.models.loads.rational import Variances, power
from rbcontrol.models.structures.structure import Modes
from rbcontrol.runtime.checks import Array

# A mode is taken with its own damping ratio, but at least the first figure; and again with the
# second added, as dampers or a controller would leave it.
_LEAST_DAMPING, _ADDED_DAMPING = 0.005, 0.05
# A mode counts if it has this share of the largest mode's displacement or acceleration.
_LEAST_SHARE = 0.02
# The integrals have this many frequencies in all, and this many more about each resonance.
_FREQUENCIES, _NEAR_RESONANCE, _MOST_MODES = 500, 41, 8
# A history's unsmoothed spectrum is trusted where it differs by this many standard errors.
_SIGNIFICANT = 3.0


def _kernels(hertz: Array, resonances: Array, ratios: Array) -> Array:
    """Return a density's weights in each mode's displacement, and then in each acceleration."""
    tuning = (hertz / resonances[:, None]) ** 2
    gains = np.gradient(hertz) / ((1 - tuning) ** 2 + 4 * ratios[:, None] ** 2 * tuning)
    return np.vstack([gains / resonances[:, None] ** 4, gains * tuning**2])


def modal_variances(
    spectrum: tuple[Array, Array],
    unsmoothed: tuple[Array, Array] | None,
    seconds: float,
    modes: Modes,
    forces: Array,
) -> Variances:
    """Return the modes' variances under the modal `forces` of a load with that `spectrum`.

    The spectrum is frequencies in Hz and their densities. If that is from a history of so many
    `seconds`, smoothing may have moved a narrow peak onto a resonance or off it. The `unsmoothed`
    one then decides.
    """
    lowest, highest = spectrum[0][[0, -1]]
    ratios = np.maximum(modes.damping_ratios, _LEAST_DAMPING)
    within = np.flatnonzero(modes.frequencies_hz < highest)
    own = within[np.argsort(-np.abs(forces[within]) / np.sqrt(within + 1))[:_MOST_MODES]]
    resonances, ratios = modes.frequencies_hz[own], ratios[own]
    offsets = np.sinh(np.linspace(-3, 3, _NEAR_RESONANCE))
    near = (resonances[:, None] * np.exp(ratios[:, None] * offsets)).ravel()
    hertz = np.union1d(np.geomspace(lowest, highest, _FREQUENCIES), near.clip(lowest, highest))

    def terms(spectrum: tuple[Array, Array], ratios: Array) -> tuple[Array, Array]:
        fine = np.union1d(hertz, spectrum[0])
        return fine, _kernels(fine, resonances, ratios) * np.interp(fine, *spectrum)

    rows, places = [], []
    for damped in (ratios, ratios + _ADDED_DAMPING):
        fine, parts = terms(spectrum, damped)
        totals = parts.sum(axis=1) + 1e-300
        if unsmoothed is not None:
            bandwidths = 1 / np.sum((parts / totals[:, None]) ** 2 / np.gradient(fine), axis=1)
            sharp = terms(unsmoothed, damped)[1].sum(axis=1) + 1e-300
            differs = np.abs(np.log(sharp / totals)) * np.sqrt(seconds * bandwidths) > _SIGNIFICANT
            totals = np.where(differs, sharp, totals)
        sizes = totals.reshape(2, -1) * forces[own] ** 2
        counts = (sizes >= _LEAST_SHARE * sizes.max(axis=1, keepdims=True)).ravel()
        rows.append((_kernels(hertz, resonances, damped) / totals[:, None])[counts])
        places.append(np.tile(resonances, 2)[counts])
    return Variances(hertz, np.vstack(rows), np.concatenate(places))


def misfits(name: str, block: Block, kept: Variances, faster: float) -> tuple[str, ...]:
    """Return a warning if the filter misses one of the variances."""
    ratios = kept.kernels @ power(block, kept.hertz)[:, 0]
    worst = np.abs(np.log(ratios)).argmax()
    if abs(ratios[worst] - 1) <= MOST_ERROR:
        return ()
    return (
        f"The fitted spectrum of {name} is off by {math.sqrt(ratios[worst]) - 1:+.0%} in the "
        f"response of the mode at {faster * kept.resonances[worst]:.3g} Hz, so the probability may "
        "be far off.",
    )
