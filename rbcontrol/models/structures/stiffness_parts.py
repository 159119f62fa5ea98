"""The parts of a structure whose stiffness can be off, each by a factor of its own."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy.linalg

from rbcontrol._checks import Array, unchecked_copy

T = TypeVar("T")
# Beyond this many, neighbouring stories share a factor. Each part costs a hunt one more plant.
_MOST_PARTS = 48
# The modes above these share one factor.
_LOW_MODES = 12
# Poles that are closer than this share of their size move as one.
_SAME_POLE = 1e-3
# Eigenvectors with a worse condition number cannot tell the modes apart.
_WORST_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class StoryParts:
    """`columns` gives, for each of the structure's lists of stiffnesses, each story's part."""

    names: list[str]
    columns: dict[str, Array]

    def applied(self, structure: T, factors: Array) -> T:
        """A copy to be assembled. `factors` has a column for each part, and may have many rows."""
        lists = {
            name: getattr(structure, name) * factors[..., parts]
            for name, parts in self.columns.items()
        }
        return unchecked_copy(structure, **lists)


def story_parts(floors: int, lists: dict[str, str]) -> StoryParts:
    """`lists` maps each list of stiffnesses to what follows "story 1" in a part's name."""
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
    """The structure's `matrix` is multiplied by Σ f^power Π, over each part's projector Π.

    The last part is all that the others leave. Column j of `right` and row j of `left` belong to
    part `owners[j]`.
    """

    names: list[str]
    matrix: str
    power: float
    right: Array
    left: Array
    owners: Array

    def applied(self, structure: T, factors: Array) -> T:
        scales, matrix = factors**self.power, getattr(structure, self.matrix)
        rest = scales[..., -1:]
        beyond_rest = (scales[..., self.owners] - rest)[..., None, :]
        changed = rest[..., None] * matrix + ((matrix @ self.right * beyond_rest) @ self.left).real
        return unchecked_copy(structure, **{self.matrix: changed})


def _mode_names(own: int, count: int) -> list[str]:
    last = f"mode {count}" if own == count - 1 else f"modes from {own + 1}"
    return [*(f"mode {i + 1}" for i in range(own)), last]


def stiffness_modes(M: Array, K: Array) -> ModeParts:
    """Each low mode's ω² is multiplied by its factor, and the shapes stay."""
    own = min(_LOW_MODES, len(K) - 1)
    shapes = scipy.linalg.eigh(K, M, subset_by_index=[0, own])[1][:, :own]
    return ModeParts(_mode_names(own, len(K)), "K", 1.0, shapes, shapes.T @ M, np.arange(own))


def state_modes(A: Array) -> ModeParts:
    """Each slow pole is multiplied by the root of its factor, and the eigenvectors stay."""
    balanced, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    poles, vectors = np.linalg.eig(balanced)
    order = np.argsort(np.abs(poles), kind="stable")
    sizes, vectors = np.abs(poles[order]), vectors[:, order]
    mode_of_pole = np.append(0, np.cumsum(np.diff(sizes) > _SAME_POLE * sizes[1:]))
    count = int(mode_of_pole[-1]) + 1
    if np.linalg.cond(vectors) > _WORST_CONDITION:
        return ModeParts(["all modes"], "A", 0.5, A[:, :0], A[:0], mode_of_pole[:0])
    own = min(_LOW_MODES, count - 1)
    low = mode_of_pole < own
    right, left = scale[:, None] * vectors[:, low], np.linalg.inv(vectors)[low] / scale
    return ModeParts(_mode_names(own, count), "A", 0.5, right, left, mode_of_pole[low])
