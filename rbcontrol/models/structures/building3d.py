"""Buildings with rigid floors that sway in two directions and twist."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from rbcontrol.dynamics.block import matrix
from rbcontrol.models.responses import DIRECTIONS, Point
from rbcontrol.models.structures.stiffness_parts import StoryParts, story_parts
from rbcontrol.models.structures.structure import (
    Structure,
    check_size,
    modal_damping,
    rigid_floor_rows,
    same_length,
)
from rbcontrol.runtime.checks import Array, Numbers, finite_array, positive, positive_array, store


@dataclass(frozen=True, eq=False)
class Building3D(Structure):
    """A building with rigid floors that sway in x and y, and twist.

    The floors' centres of mass lie on one vertical line. A story's centre of stiffness lies at
    (`eccentricities_x`, `eccentricities_y`) from that line, and `stiffnesses_torsion` is about that
    centre. Every mode has the same `damping_ratio`.

    `masses`, rotational `inertias`, `stiffnesses_x` and `stiffnesses_y` have one entry for each
    story, bottom first, in consistent units. So have the `heights`, which drift ratios and wind
    need. A story of bearings has stiffnesses of 0.
    """

    masses: Numbers
    inertias: Numbers
    stiffnesses_x: Numbers
    stiffnesses_y: Numbers
    stiffnesses_torsion: Numbers
    _: KW_ONLY
    damping_ratio: float
    eccentricities_x: Numbers = None
    eccentricities_y: Numbers = None
    heights: Numbers = None

    def __post_init__(self) -> None:
        sizes = ("masses", "inertias", "stiffnesses_x", "stiffnesses_y", "stiffnesses_torsion")
        lists = {
            name: positive_array(getattr(self, name), name, or_zero="stiff" in name)
            for name in sizes
        }
        count = check_size(3 * len(lists["masses"])) // 3
        for name in ("eccentricities_x", "eccentricities_y"):
            given = getattr(self, name)
            lists[name] = finite_array(np.zeros(count) if given is None else given, name, 1)
        same_length(count, **lists)
        store(
            self, **lists, damping_ratio=positive(self.damping_ratio, "damping_ratio", or_zero=True)
        )
        self._check_heights()

    @property
    def floors(self) -> int:
        return self.masses.shape[-1]

    def matrices(self) -> tuple[Array, Array, Array]:
        size = 3 * self.floors
        drifts = (np.eye(size) - np.eye(size, k=-3)).reshape(self.floors, 3, size)
        # How each story's three springs stretch, at its centre of stiffness.
        offset = matrix(
            [[1.0, 0.0, -self.eccentricities_y], [0.0, 1.0, self.eccentricities_x], [0.0, 0.0, 1.0]]
        )
        stretch = offset @ drifts
        stretch = stretch.reshape(*stretch.shape[:-3], size, size)
        springs = _interleaved(self.stiffnesses_x, self.stiffnesses_y, self.stiffnesses_torsion)
        K = stretch.mT @ (springs * stretch)
        M = _interleaved(self.masses, self.masses, self.inertias) * np.eye(size)
        return M, modal_damping(M, K, np.asarray(self.damping_ratio)[..., None]), K

    def loose_stories(self) -> list[int]:
        least = np.min([self.stiffnesses_x, self.stiffnesses_y, self.stiffnesses_torsion], axis=0)
        return (np.flatnonzero(least == 0) + 1).tolist()

    def stiffness_parts(self) -> StoryParts:
        ways = ("x", "y", "torsion")
        return story_parts(self.floors, {f"stiffnesses_{way}": f" in {way}" for way in ways})

    def influence_matrix(self) -> Array:
        return np.tile(np.eye(3, 2), (self.floors, 1))

    def floor_rows(self, direction: str, point: Point | None) -> Array:
        return rigid_floor_rows(self.floors, DIRECTIONS, direction, point)


def _interleaved(*lists: Array) -> Array:
    """Return the lists as one column, with each floor's entries together."""
    stacked = np.stack(np.broadcast_arrays(*lists), axis=-1)
    return stacked.reshape(*stacked.shape[:-2], -1, 1)
