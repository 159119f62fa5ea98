"""The modes of K φ = ω² M φ, accurate at the low end however far the frequencies spread."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array

# Adding this (1/s²) times M to K makes it definite where the structure is not held.
SHIFT = 1.0
# A mode whose ω² may be off by more than this share is an error.
_MOST_ERROR = 0.01


class UndampedModes(NamedTuple):
    """Lowest first. With S = K + SHIFT · M, the `shapes` have φᵀ S φ = 1 and φᵀ M φ = `masses`.

    So ω² = 1 / mass − SHIFT, and a motion without inertia is a mode with a mass of 0.
    """

    masses: Array
    shapes: Array

    @property
    def squares(self) -> Array:
        """ω² of each mode."""
        return np.maximum(1 / np.maximum(self.masses, 1e-300) - SHIFT, 0.0)

    def lowest(self, count: int) -> Array:
        """The first shapes, with φᵀ M φ = 1."""
        return self.shapes[:, :count] / np.sqrt(self.masses[:count])


def undamped_modes(M: Array, K: Array) -> UndampedModes:
    """Solved for 1/ω², whose round-off is small beside the lowest modes and not the highest."""
    held = K + SHIFT * M
    if (loose := np.flatnonzero(np.diag(held) <= 0)).size:
        raise InputError(
            f"Degree of freedom {loose[0] + 1} has neither mass nor stiffness. Fix it in the "
            "model, or leave it out."
        )
    scale = np.diag(held) ** -0.5
    both = np.outer(scale, scale)
    try:
        masses, shapes = scipy.linalg.eigh(M * both, held * both)
    except np.linalg.LinAlgError:
        raise InputError(
            "Some motion of this model meets neither mass nor stiffness. Either it is a mechanism, "
            "or its stiffest springs have swallowed the others' digits: export K with 17 digits, "
            "and tie nodes by transformation, not by penalty."
        ) from None
    return UndampedModes(masses[::-1], scale[:, None] * shapes[:, ::-1])


def cancellation(M: Array, K: Array, shapes: Array) -> Array:
    """|φ|ᵀ |S| |φ| / φᵀ S φ: the factor by which a mode magnifies errors in the entries of K."""
    held = K + SHIFT * M
    gross = np.sum(np.abs(shapes) * (np.abs(held) @ np.abs(shapes)), axis=0)
    return gross / np.maximum(np.sum(shapes * (held @ shapes), axis=0), 1e-300)


def check_modes(M: Array, K: Array, squares: Array, shapes: Array) -> None:
    """Refuse a mode with a large residual r = K φ − ω² M φ, or one that is lost in round-off.

    The residual counts by the energy that it would put in: rᵀ S⁻¹ r over φᵀ S φ. That bounds
    the error in ω², on top of the round-off that is already in K.
    """
    held = K + SHIFT * M
    scale = np.diag(held)[:, None] ** -0.5
    residuals = scale * (K @ shapes - M @ shapes * squares)
    energies = np.abs(np.sum(shapes * (held @ shapes), axis=0)) + 1e-300
    try:
        motions = np.linalg.solve(scale * held * scale.T, residuals)
    except np.linalg.LinAlgError:
        motions = np.full_like(residuals, np.nan)
    errors = np.sqrt(np.abs(np.sum(residuals * motions, axis=0)) / energies)
    errors += np.finfo(float).eps * cancellation(M, K, shapes)
    if (wrong := np.flatnonzero(~(errors <= _MOST_ERROR))).size:
        raise InputError(
            f"Mode {wrong[0] + 1} cannot be found accurately, since the stiffnesses or masses "
            "differ too much. Join what is all but rigidly tied into one degree of freedom, or "
            "lower the penalty to about a million times the other stiffnesses."
        )
