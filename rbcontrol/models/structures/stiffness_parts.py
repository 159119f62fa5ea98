"""The parts of a structure whose stiffness can be off, each by a factor of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.undamped_modes import undamped_modes
from rbcontrol.runtime.checks import Array, unchecked_copy

# Beyond this many, neighbouring stories share a factor. Each part costs a hunt one more plant.
_MOST_PARTS = 48
# The modes above these share one factor.
_LOW_MODES = 12
# Modes whose frequencies are closer than this share move as one.
_SAME_FREQUENCY = 1e-3
# A pole whose imaginary part is below this share of its size is no mode.
_NEARLY_REAL = 1e-3
# A sum that is below this share of its terms is taken as 0.
_CANCELLED = 1e-4


@dataclass(frozen=True, eq=False)
class StoryParts:
    """`columns` gives, for each of the structure's lists of stiffnesses, each story's part."""

    names: list[str]
    columns: dict[str, Array]

    def applied(self, structure: Any, factors: Array) -> Any:
        """Return a copy to be assembled. `factors` has a column for each part, and any rows."""
        lists = {
            name: getattr(structure, name) * factors[..., parts]
            for name, parts in self.columns.items()
        }
        return unchecked_copy(structure, **lists)


def story_parts(floors: int, lists: dict[str, str]) -> StoryParts:
    """Return the stories as parts. `lists` maps each list of stiffnesses to its names' suffix."""
    groups = np.array_split(np.arange(1, floors + 1), min(floors, _MOST_PARTS // len(lists)))
    group_of_story = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    places = [
        f"story {group[0]}" if len(group) == 1 else f"stories {group[0]} to {group[-1]}"
        for group in groups
    ]
    return StoryParts(
        [place + suffix for suffix in lists.values() for place in places],
        {name: group_of_story + i * len(groups) for i, name in enumerate(lists)},
    )


@dataclass(frozen=True, eq=False)
class ModeParts:
    """K becomes K Σ f Π, over each part's projector Π. The last part is all that the others leave.

    Each other part has one column of `right` and one row of `left`.
    """

    names: list[str]
    right: Array
    left: Array

    def applied(self, structure: Any, factors: Array) -> Any:
        K, rest = structure._K, factors[..., -1:]
        beyond_rest = (factors[..., :-1] - rest)[..., None, :]
        return unchecked_copy(
            structure, _K=rest[..., None] * K + (K @ self.right * beyond_rest) @ self.left
        )


def _mode_names(count: int) -> list[str]:
    names = [f"mode {i + 1}" for i in range(min(count, _LOW_MODES + 1))]
    if count > len(names):
        names[-1] = f"modes from {len(names)}"
    return names


def stiffness_modes(M: Array, K: Array) -> ModeParts:
    """Return the low modes as parts. A factor multiplies a mode's ω², and the shapes stay."""
    own = min(_LOW_MODES, len(K) - 1)
    shapes = undamped_modes(M, K).lowest(own)
    return ModeParts(_mode_names(len(K)), shapes, shapes.T @ M)


@dataclass(frozen=True, eq=False)
class StateParts:
    """Each mode gets one more spring, of f − 1 times its own. Mode j is in part `owners[j]`.

    Its row of `displacements` stretches it, and its column of `forces` is the rate that it causes.
    `rates_of` holds, for each output that is the rate of some L x, that L; else a row of 0.
    """

    names: list[str]
    forces: Array
    displacements: Array
    owners: Array
    rates_of: Array

    def applied(self, structure: Any, factors: Array) -> Any:
        change = (self.forces * (factors[..., None, self.owners] - 1)) @ self.displacements
        return unchecked_copy(
            structure, A=structure.A + change, C=structure.C + self.rates_of @ change
        )


def state_modes(A: Array, B: Array, C: Array, D: Array, E: Array) -> StateParts:
    """Return the modes of ẋ = A x + B f + E a, with outputs C x + D f, as parts.

    The basis may be any, and real poles stay as they are. A mode is η̇ = λ η + g u with η = w x.
    Forces change velocities, so with w scaled to make g = 1, Im η / Im λ is the mode's
    displacement, and its spring is |λ|².
    """
    poles, left, right = scipy.linalg.eig(A, left=True)
    modes = np.flatnonzero(poles.imag > _NEARLY_REAL * np.abs(poles))
    modes = modes[np.argsort(np.abs(poles[modes]), kind="stable")]
    poles, left, right = poles[modes], left[:, modes].conj().T, right[:, modes]
    left = np.linalg.pinv(left @ right, rcond=0.0) @ left
    pushes = left @ np.hstack([E, B])
    pushes /= np.linalg.norm(pushes, axis=0) + 1e-300
    g = np.exp(1j * np.angle(pushes[np.arange(len(poles)), np.abs(pushes).argmax(axis=1)]))
    sizes = np.abs(poles)
    groups = np.cumsum(np.diff(sizes, prepend=0.0) > _SAME_FREQUENCY * sizes) - 1
    return StateParts(
        _mode_names(len(set(groups))),
        -2 * (right * g).real * sizes**2,
        (left / g[:, None]).imag / poles.imag[:, None],
        np.minimum(groups, _LOW_MODES),
        _rates_of(A, B, C, D, E),
    )


def _rates_of(A: Array, B: Array, C: Array, D: Array, E: Array) -> Array:
    """Return L = C A⁻¹ for each output that is an acceleration, and a row of 0 for the others.

    An acceleration is the rate of L x, and must change with A. Such an output does not answer a
    static force. Without forces to tell by, it is known by L x being a velocity, which does not
    answer a steady ground acceleration.
    """
    try:
        inverse = np.linalg.inv(A)
    except np.linalg.LinAlgError:
        return np.zeros(C.shape)
    L = C @ inverse
    if B.any():
        static, terms = D - L @ B, np.abs(D) + np.abs(C) @ np.abs(inverse @ B)
    else:
        static, terms = L @ inverse @ E, np.abs(C) @ np.abs(inverse @ inverse @ E)
    return L * (np.abs(static) <= _CANCELLED * terms).all(axis=1, keepdims=True)
