"""Signs that exported matrices are not what their user takes them for."""

import json
from collections.abc import Sequence

import numpy as np

from rbcontrol.dynamics.undamped_modes import SHIFT, cancellation
from rbcontrol.errors import InputError
from rbcontrol.models.responses import DIRECTIONS
from rbcontrol.runtime.checks import Array

GROUPINGS = ("floor", "direction")
# Neighbouring floors are tied at least this strongly, and masses this near are the same.
_TIED, _SAME_MASS = 0.2, 0.02
# A floor that sways less than the one below, by this share of the largest sway, is out of order.
_BACKWARD_SWAY = 0.02
# Entries that stop after this many digits were rounded by a program. Fewer were typed, and exact.
_PRINTED_DIGITS = range(5, 12)
# Rounding that may change the first ω² by more than this share gets a warning.
_MOST_ROUNDING = 0.05
_ROUND_OFF = float(np.finfo(float).eps)
# A penalty is at least this many times a usual mass, and in any units at least this large.
_LEAST_PENALTY, _SMALLEST_PENALTY = 1000.0, 1e8
# The error that it leaves in a mass may be this share of the largest.
_MOST_LOST_MASS = 0.005


def _coupling(K: Array, entries: Array) -> float:
    """Return how strongly each floor is tied to the next in the same direction, from 0 to 1."""
    below, above, own = entries[:-1], entries[1:], np.diag(K)
    return float(np.mean(-K[below, above] / np.sqrt(own[below] * own[above] + 1e-300)))


def grouping_warnings(M: Array, K: Array, dofs: Sequence[str], stated: str) -> tuple[str, ...]:
    """Check how the degrees of freedom of whole floors are `stated` to be grouped, and named.

    A floor is tied to its neighbours in each direction, and has the same mass in x and in y.
    """
    entries = {name: grouped_entries(len(K), len(dofs), name) for name in GROUPINGS}
    if len(dofs) < 2:
        return ()
    if len(K) > len(dofs):
        ties = {name: _coupling(K, each) for name, each in entries.items()}
        likely = max(ties, key=lambda name: ties[name])
        if ties[likely] > _TIED and ties[stated] < ties[likely] / 2:
            order = ", then ".join(f"all {each}" for each in dofs)
            shown = order if likely == "direction" else "each floor's together"
            return (
                "The patterns of M and K show that the degrees of freedom are grouped by "
                f'{likely}: {shown}. Set grouped_by = "{likely}".',
            )
    masses = np.diag(M)[entries[stated]].T
    if len(dofs) == len(DIRECTIONS):
        is_odd = [np.allclose(masses[i - 1], masses[i - 2], _SAME_MASS, 0) for i in range(3)]
        if sum(is_odd) == 1 and not is_odd[dofs.index("rotation")]:
            names = [each for each in dofs if each != "rotation"]
            names.insert(is_odd.index(True), "rotation")
            return (
                "M shows that the rotation is not where floor_dofs has it, since x and y must "
                f"have the same mass. Set floor_dofs = {json.dumps(names)}.",
            )
    return ()


def grouped_entries(size: int, width: int, grouped_by: str) -> Array:
    """Return a row for each floor, with the places of its degrees of freedom."""
    entries = np.arange(size)
    return entries.reshape(-1, width) if grouped_by == "floor" else entries.reshape(width, -1).T


def order_warnings(M: Array, K: Array, influence: Array, floors: Array) -> tuple[str, ...]:
    """Return a warning if, under its weight sideways, a floor sways less than the one below.

    `floors` has the row of each floor's displacement, in the order that was stated.
    """
    sway = floors @ np.linalg.solve(K + 1e-6 * SHIFT * M, M @ influence)
    sway = sway[:, np.abs(sway).max(axis=0).argmax()]
    sway = sway / sway[np.abs(sway).argmax()] if sway.any() else sway
    steps = np.diff(sway)
    if len(sway) > 1 and steps.max() <= _BACKWARD_SWAY and steps.sum() < -_BACKWARD_SWAY:
        return (
            "The floors seem to be in reverse order: K shows that the floor taken as the roof is "
            'next to the ground. Set floor_order to "top-first" if the matrices begin at the '
            'roof, and to "bottom-first" if not.',
        )
    if (backward := np.flatnonzero(steps < -_BACKWARD_SWAY)).size:
        return (
            f"The floors seem to be out of order: K shows that floor {backward[0] + 2} is nearer "
            f"the ground than floor {backward[0] + 1}. List them, bottom first, in floor_entries.",
        )
    return ()


def _precision(K: Array) -> float:
    """Return the relative error of an entry, by the digits with which all of them are written."""
    entries = np.abs(K[K != 0])
    mantissas = entries / 10 ** np.floor(np.log10(entries))
    for digits in range(1, _PRINTED_DIGITS.stop):
        if np.abs(mantissas - mantissas.round(digits - 1)).max(initial=0.0) < 1e-13:
            return 5 * 10.0**-digits if digits in _PRINTED_DIGITS else _ROUND_OFF
    return _ROUND_OFF


def rounding_warnings(M: Array, K: Array, first_shape: Array) -> tuple[str, ...]:
    """Return a warning if K has too few digits to hold its soft members beside the stiff ones."""
    if _precision(K) * cancellation(M, K, first_shape[:, None])[0] <= _MOST_ROUNDING:
        return ()
    return (
        "K has too few digits: its stiffest members hide the others, so the first frequency may "
        "be far off. Compare it with your program's, or export K with 17 digits.",
    )


def without_penalties(matrix: Array, K: Array, name: str) -> Array:
    """Return M or C without the penalty springs that OpenSees adds to each matrix it prints."""
    own, stiffness = np.diag(matrix), np.diag(K)
    # An entry that is mostly penalty has about the same size in both, far above the other masses.
    is_held = (own >= _SMALLEST_PENALTY) & (own < 1.01 * stiffness) & (stiffness < 2 * own)
    is_held &= own > _LEAST_PENALTY * np.percentile(np.append(own[~is_held], 0.0), 75)
    if not is_held.any() or is_held.all():
        return matrix
    block = np.ix_(is_held, is_held)
    sizes, motions = np.linalg.eigh(matrix[block])
    free = motions[:, sizes < own[is_held].min() / _LEAST_PENALTY]
    onto_free = np.eye(len(K))
    onto_free[block] = free @ free.T
    cleaned = onto_free @ matrix @ onto_free
    if name == "M" and not free.size and not cleaned.any():
        return matrix  # one huge mass on a soft spring
    lost = _precision(K) * own[is_held].max()
    if free.size and name == "M" and lost > _MOST_LOST_MASS * np.diag(cleaned).max():
        raise InputError(
            "M holds the penalties that tie nodes together, and those nodes' masses were lost to "
            "round-off beside them. Export again with constraints('Transformation')."
        )
    return (cleaned + cleaned.T) / 2
