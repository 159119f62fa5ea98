"""What every structure provides, and its modes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.system import MOST_STATES
from rbcontrol.dynamics.undamped_modes import check_modes, undamped_modes
from rbcontrol.errors import InputError
from rbcontrol.models.responses import Point, check_index
from rbcontrol.models.structures.stiffness_parts import ModeParts, StoryParts
from rbcontrol.runtime.checks import Array, Numbers, positive_array, store

# Up to this ratio of the highest ω² to the lowest, round-off cannot spoil a mode.
_SAFE_SPREAD = 1e10


@dataclass(frozen=True, eq=False)
class Modes:
    """Undamped modes, lowest first, with mass-normalized `shapes` in columns.

    `participation` is the effective modal mass as a share of the total, with one column for each
    direction of shaking. `damping_ratios` leave out any coupling between modes.
    """

    frequencies_hz: Array
    damping_ratios: Array
    shapes: Array
    participation: Array


class Structure(ABC):
    """M ẍ + C ẋ + K x = −M R a + f, with x relative to the ground and a its acceleration.

    Rows and force patterns are over the degrees of freedom as they were given. `on_states` turns
    them into rows over x, which differs where a structure is condensed or put in order.
    """

    heights: Numbers

    def _check_heights(self) -> None:
        if self.heights is not None:
            store(self, heights=positive_array(self.heights, "heights"))
            if len(self.heights) != self.floors:
                raise InputError(
                    f"There are {self.floors} stories but {len(self.heights)} heights. "
                    "Give one for each story."
                )

    def height(self, story: int) -> float:
        """Return the height of one story, from floor to floor."""
        if self.heights is None:
            raise InputError(
                "A drift ratio needs the stories' heights. Give heights, or a column such as "
                "'height (m)' in the story table, with each story's own height."
            )
        return float(self.heights[story - 1])

    @abstractmethod
    def matrices(self) -> tuple[Array, Array, Array]:
        """Return the mass, damping and stiffness matrices M, C and K."""

    @abstractmethod
    def influence_matrix(self) -> Array:
        """Return R, the rigid motion of each degree of freedom for each direction of shaking."""

    @abstractmethod
    def floor_rows(self, direction: str, point: Point | None) -> Array:
        """Return a row for each floor, which gives its displacement in that direction and place."""

    @abstractmethod
    def stiffness_parts(self) -> StoryParts | ModeParts:
        """Return the parts that the tolerance on stiffness applies to."""

    @property
    @abstractmethod
    def floors(self) -> int: ...

    @property
    def directions(self) -> int:
        return self.influence_matrix().shape[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the model as it was given."""
        return ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the model as it was given."""
        return ()

    def on_states(self, rows: Array) -> Array:
        """Return rows over the given degrees of freedom as rows over x."""
        return rows

    def static_flexibility(self, rows: Array, loads: Array) -> Array | None:
        """Return what each row moves at once under each load beyond x, or None if nothing can."""
        return None

    def ground_slip(self, rows: Array) -> Array:
        """Return the part of each row's absolute acceleration that is the ground's, and not x's."""
        return np.zeros((len(rows), self.directions))

    def input_columns(self) -> Array:
        """Return the user's own force patterns, one column for each."""
        return np.zeros((len(self.influence_matrix()), 0))

    def output_rows(self) -> Array:
        """Return the user's own combinations of displacements, one row for each."""
        return np.zeros((0, len(self.influence_matrix())))

    def level_row(self, level: int, direction: str, point: Point | None) -> Array:
        """Return the row that gives a floor's displacement. Level 0 is the ground."""
        check_index(level, self.floors, "story")
        rows = self.floor_rows(direction, point)
        return rows[level - 1] if level else np.zeros(rows.shape[1])

    def total_mass(self) -> float:
        """Return the mass that the first direction of shaking moves."""
        rigid = self.influence_matrix()[:, 0]
        return float(rigid @ self.matrices()[0] @ rigid)

    def modes(self) -> Modes:
        """Return the undamped modes, lowest first."""
        return modes_of(*self.matrices(), self.influence_matrix())

    def loose_stories(self) -> list[int]:
        """Return the stories that lack a stiffness of their own, and so need bearings."""
        return []

    def across(self, lower: int, upper: int, direction: str, point: Point | None) -> Array:
        """Return the row that gives the displacement of one level from a lower one."""
        row = self.level_row(upper, direction, point)
        return row - self.level_row(lower, direction, point) if lower else row

    def horizontal_directions(self) -> tuple[str, ...]:
        """Return the horizontal directions in which its floors can move."""
        try:
            self.floor_rows("y", None)
        except InputError:
            return ("x",)
        return "x", "y"


def modes_of(M: Array, C: Array, K: Array, influence: Array) -> Modes:
    squares, shapes = _checked_modes(M, K)
    omega, inertia = np.sqrt(np.maximum(squares, 1e-300)), M @ influence
    total = np.sum(influence * inertia, axis=0)
    return Modes(
        frequencies_hz=omega / (2 * np.pi),
        damping_ratios=np.sum(shapes * (C @ shapes), axis=0) / (2 * omega),
        shapes=shapes,
        participation=(shapes.T @ inertia) ** 2 / np.maximum(total, 1e-300),
    )


def _checked_modes(M: Array, K: Array) -> tuple[Array, Array]:
    """Return each ω², and the mass-normalized shapes."""
    squares, shapes = scipy.linalg.eigh(K, M)
    if squares[-1] > _SAFE_SPREAD * squares[0]:
        # Each way of solving is accurate at its own end.
        inverse = undamped_modes(M, K)
        low = int(np.sum(inverse.squares <= np.sqrt(squares[-1] * inverse.squares[0])))
        squares[:low], shapes[:, :low] = inverse.squares[:low], inverse.lowest(low)
        check_modes(M, K, squares, shapes)
    return squares, shapes


def modal_damping(M: Array, K: Array, ratios: Array) -> Array:
    """Return the C that gives each mode its ratio. `ratios` is (..., modes) or (..., 1)."""
    root = np.linalg.cholesky(M)
    inverse = np.linalg.inv(root)
    squares, vectors = np.linalg.eigh(inverse @ K @ inverse.mT)
    if squares.ndim == 1 and squares[-1] > _SAFE_SPREAD * squares[0]:
        check_modes(M, K, squares, inverse.T @ vectors)
    weighted = root @ vectors
    return weighted * (2 * ratios * np.sqrt(np.maximum(squares, 0.0)))[..., None, :] @ weighted.mT


def rigid_floor_rows(
    floors: int, dofs: Sequence[str], direction: str, point: Point | None
) -> Array:
    """Return each floor's row of displacement, where each has `dofs` at its centre of mass."""
    if direction not in dofs or (point is not None and "rotation" not in dofs):
        raise InputError(
            f"The floors of this structure move only in {', '.join(dofs) or 'your own outputs'}. "
            "Leave out direction and point, or use a 3D building."
        )
    x, y = point or (0.0, 0.0)
    lever = {"x": -y, "y": x, "rotation": 1.0}[direction]
    own = np.array([lever if name == "rotation" else float(name == direction) for name in dofs])
    return (np.eye(floors)[:, :, None] * own).reshape(floors, -1)


def check_size(degrees_of_freedom: int) -> int:
    if not 1 <= degrees_of_freedom <= MOST_STATES // 2:
        raise InputError(
            f"The structure has {degrees_of_freedom:,} degrees of freedom. It needs at least 1, "
            f"and may have {MOST_STATES // 2:,} at most. Condense a larger model before you "
            "export it."
        )
    return degrees_of_freedom


def same_length(count: int, **lists: Array) -> None:
    for name, values in lists.items():
        if len(values) != count:
            raise InputError(
                f"There are {count} masses but {len(values)} {name}. Give one for each story."
            )
