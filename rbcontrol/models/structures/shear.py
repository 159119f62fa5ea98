"""Shear buildings."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.models.responses import Point
from rbcontrol.models.structures.stiffness_parts import StoryParts, story_parts
from rbcontrol.models.structures.structure import (
    Structure,
    check_size,
    modal_damping,
    rigid_floor_rows,
    same_length,
)
from rbcontrol.runtime.checks import Array, Numbers, positive, positive_array, store


@dataclass(frozen=True, eq=False)
class ShearBuilding(Structure):
    """A shear building, whose floors are joined by story springs and dashpots.

    `masses` are those of the floors, bottom first. `stiffnesses` (force per length) and `dampings`
    (force per velocity) are those of the stories below them. Give either the `dampings`, or one
    `damping_ratio` for every mode. Drift ratios and wind need the stories' `heights`. A story of
    bearings has a stiffness of 0.
    """

    masses: Numbers
    stiffnesses: Numbers
    dampings: Numbers = None
    damping_ratio: float | None = None
    heights: Numbers = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        store(
            self,
            masses=positive_array(self.masses, "masses"),
            stiffnesses=positive_array(self.stiffnesses, "stiffnesses", or_zero=True),
        )
        same_length(check_size(len(self.masses)), stiffnesses=self.stiffnesses)
        self._check_heights()
        if (self.dampings is None) == (self.damping_ratio is None):
            raise InputError("Give either dampings, one for each story, or damping_ratio.")
        if self.dampings is None:
            store(self, damping_ratio=positive(self.damping_ratio, "damping_ratio", or_zero=True))
        else:
            store(self, dampings=positive_array(self.dampings, "dampings", or_zero=True))
            same_length(len(self.masses), dampings=self.dampings)

    def isolated(self, mass: float, stiffness: float, damping: float) -> Self:
        """Return this building on a base slab and isolators, which become floor 1 and story 1.

        It has no heights, since the height of the isolators is not known.
        """
        if self.dampings is None:
            raise InputError("An isolated building needs story dampings in place of damping_ratio.")
        return replace(
            self,
            masses=np.append(mass, self.masses),
            stiffnesses=np.append(stiffness, self.stiffnesses),
            dampings=np.append(damping, self.dampings),
            heights=None,
        )

    @property
    def floors(self) -> int:
        return self.masses.shape[-1]

    def matrices(self) -> tuple[Array, Array, Array]:
        M, K = self.masses[..., None] * np.eye(self.floors), _chain(self.stiffnesses)
        if self.dampings is None:
            return M, modal_damping(M, K, np.asarray(self.damping_ratio)[..., None]), K
        return M, _chain(self.dampings), K

    def loose_stories(self) -> list[int]:
        return (np.flatnonzero(self.stiffnesses == 0) + 1).tolist()

    def stiffness_parts(self) -> StoryParts:
        return story_parts(self.floors, {"stiffnesses": ""})

    def influence_matrix(self) -> Array:
        return np.ones((self.floors, 1))

    def floor_rows(self, direction: str, point: Point | None) -> Array:
        return rigid_floor_rows(self.floors, ["x"], direction, point)


def _chain(stories: Array) -> Array:
    count = stories.shape[-1]
    chain, own = np.zeros((*stories.shape, count)), np.arange(count)
    chain[..., own, own] = stories
    chain[..., own[:-1], own[:-1]] += stories[..., 1:]
    chain[..., own[:-1], own[1:]] = chain[..., own[1:], own[:-1]] = -stories[..., 1:]
    return chain
