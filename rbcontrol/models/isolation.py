"""A structure on its bearings: what each carries, what they add, and the periods that they give."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.block import as_factor
from rbcontrol.errors import InputError
from rbcontrol.models.devices.bearings import Bearings, Bilinear
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array, unchecked_copy


def _above(structure: Structure, story: int) -> Array:
    """Return the rigid motion, in x, of all that a story carries."""
    if story == 1:
        return structure.influence_matrix()[:, 0]
    floors = structure.on_states(structure.floor_rows("x", None))
    if not np.allclose(floors.sum(axis=0), structure.influence_matrix()[:, 0], atol=1e-3):
        raise InputError(
            "Bearings above story 1 need a model that has all of the mass on the floors, so that "
            "the weight above them is known."
        )
    return floors[story - 1 :].sum(axis=0)


def _rows(structure: Structure, bearings: Bearings) -> Iterator[tuple[Bilinear, Array]]:
    """Yield each bearing's law, with the row of its displacement in each direction."""
    for point, law in zip(bearings.places, bearings.laws(), strict=True):
        for direction in structure.horizontal_directions():
            yield law, structure.across(bearings.story - 1, bearings.story, direction, point)


def bearing_lines(structure: Structure, all_bearings: Sequence[Bearings]) -> Array:
    return np.array([row for each in all_bearings for _, row in _rows(structure, each)])


def with_bearings(
    structure: Structure, all_bearings: Sequence[Bearings], yielded: bool = False
) -> tuple[Array, Array, Array]:
    """Return M, C and K, with the bearings as a linear model has them, or after they `yielded`."""
    M, C, K = structure.matrices()
    for bearings in all_bearings:
        for law, row in _rows(structure, bearings):
            line = structure.on_states(row)
            own = (law.post_yield_stiffness, 0.0) if yielded else bearings.coefficients(law)[:2]
            K, C = (
                X + as_factor(x) * np.outer(line, line) for X, x in zip((K, C), own, strict=True)
            )
    return M, C, K


def loaded(structure: Structure, all_bearings: Sequence[Bearings]) -> tuple[Bearings, ...]:
    """Return the bearings with the mass that each carries. They must hold every loose story."""
    found, loose = list(all_bearings), structure.loose_stories()
    if unheld := set(loose) - {each.story for each in found}:
        raise InputError(
            f"The stiffnesses must be above zero, but story {min(unheld)} has 0. Only a story of "
            "bearings may have no stiffness of its own."
        )
    for story in {each.story for each in found}:
        own = [i for i, each in enumerate(found) if each.story == story]
        places = [point for i in own for point in found[i].places]
        for point in places:
            structure.level_row(story, "x", point)
        twists = len(structure.horizontal_directions()) > 1
        if twists and story in loose and len({point or (0, 0) for point in places}) < 2:
            raise InputError(
                f"On one bearing, story {story} is free to twist. Give the position of each "
                "bearing in points."
            )
        # The least shares that balance the weight, and its moments about the centre of mass.
        arms = np.array([point or (0.0, 0.0) for point in places]).T
        balance = np.vstack([np.ones(len(places)), arms / (np.abs(arms).max() or 1.0)])
        shares = np.linalg.lstsq(balance, np.eye(3)[0])[0]
        masses = iter(carried_mass(structure, story) * shares / shares.sum())
        for i in own:
            found[i] = unchecked_copy(found[i], _masses=[next(masses) for _ in found[i].places])
    return tuple(found)


def carried_mass(structure: Structure, story: int) -> float:
    rigid = _above(structure, story)
    return float(rigid @ structure.matrices()[0] @ rigid)


class Isolation(NamedTuple):
    """One story of bearings under a rigid `mass`, as the codes take it.

    `own_stiffness` is the story's, beside the bearings.
    """

    story: int
    mass: float
    own_stiffness: float
    laws: list[Bilinear]

    def _period(self, stiffness: float) -> float:
        return 2 * math.pi * math.sqrt(self.mass / stiffness)

    @property
    def post_yield_period(self) -> float:
        return self._period(self.own_stiffness + sum(e.post_yield_stiffness for e in self.laws))

    def effective(self, displacement: float) -> tuple[float, float]:
        """Return the period and the damping ratio at that displacement, without any dampers."""
        stiffness, energy = np.sum([law.effective(displacement) for law in self.laws], axis=0)
        stiffness += self.own_stiffness
        return self._period(stiffness), energy / (2 * math.pi * stiffness * displacement**2)


def isolations(structure: Structure, all_bearings: Sequence[Bearings]) -> list[Isolation]:
    """Return an `Isolation` for each story that has bearings, bottom first."""
    found = []
    for story in sorted({each.story for each in all_bearings}):
        rigid = _above(structure, story)
        own = max(float(rigid @ structure.matrices()[2] @ rigid), 0.0)
        laws = [law for each in all_bearings if each.story == story for law in each.laws()]
        found.append(Isolation(story, carried_mass(structure, story), own, laws))
    return found
