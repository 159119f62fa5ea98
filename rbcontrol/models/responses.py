"""Named responses: what a sensor measures and what a limit restricts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.units import FORCE, Dimension
from rbcontrol.runtime.checks import finite_array, one_of, store, whole_number

Point = tuple[float, float]
DIRECTIONS = ("x", "y", "rotation")

# Each response, and what its index counts.
RESPONSES = {
    "displacement": "floor",
    "velocity": "floor",
    "acceleration": "floor",
    "drift": "story",
    "drift-ratio": "story",
    "drift-velocity": "story",
    "ductility": "story",
    "residual-drift": "story",
    "residual-drift-ratio": "story",
    "story-shear": "story",
    "base-shear": "story",
    "actuator-force": "actuator",
    "stroke": "actuator",
    "tendon-tension": "actuator",
    "damper-stroke": "damper",
    "damper-force": "damper",
    "output": "output",
    "output-velocity": "output",
    "output-acceleration": "output",
}
SHEARS = ("story-shear", "base-shear")
RESIDUALS = ("residual-drift", "residual-drift-ratio")
# These belong to stories that yield.
OF_YIELDING = ("ductility", *RESIDUALS)
# A ratio this large is a percentage that has lost its sign.
_MOST_DRIFT_RATIO = 0.2


def check_drift_ratio(ratios: float | Sequence[float]) -> None:
    if np.max(ratios) >= _MOST_DRIFT_RATIO:
        raise InputError(
            'A drift ratio is a fraction of the story\'s height. For 1 %, write "1 %" or 0.01.'
        )


def is_placed(kind: str) -> bool:
    """Whether the response belongs to a floor or story, and so has a direction and a point."""
    return RESPONSES[kind] in ("floor", "story")


def plan_point(point: object) -> Point | None:
    if point is None:
        return None
    coordinates = finite_array(point, "point", 1)
    if len(coordinates) != 2:
        raise InputError(f"point must be the two plan coordinates (x, y), but is {point!r}.")
    return float(coordinates[0]), float(coordinates[1])


@dataclass(frozen=True)
class Response:
    """One scalar response. `index` counts from 1, bottom first.

    Displacement and velocity are relative to the ground, and acceleration is absolute; each is of
    the floor on top of story `index`. `point` is a place in plan, from the centre of mass. A shear
    is the sum of the inertia forces above, which columns and devices carry together.
    Ductility is the drift over the story's yield drift. The residual drift is that at which the
    story would carry no force.

    `kind` is such as "drift" or "actuator-force", and `direction` is "x", "y" or "rotation".
    """

    kind: str
    index: int
    direction: str = "x"
    point: Point | None = None

    def __post_init__(self) -> None:
        one_of(self.kind, "response", RESPONSES)
        one_of(self.direction, "direction", DIRECTIONS)
        store(
            self, index=whole_number(self.index, RESPONSES[self.kind]), point=plan_point(self.point)
        )
        if self.kind == "base-shear" and self.index != 1:
            raise InputError(
                "The base shear is that of story 1. For another story, use 'story-shear'."
            )
        if self.kind in SHEARS and (self.point is not None or self.direction == "rotation"):
            raise InputError(
                "A shear force belongs to the whole story, in x or y. Leave out the point."
            )
        if not is_placed(self.kind) and (self.direction != "x" or self.point is not None):
            raise InputError(
                f"The response '{self.kind}' has no direction or point. Leave them out."
            )

    @property
    def of_actuator(self) -> bool:
        return RESPONSES[self.kind] == "actuator"

    @property
    def derivative(self) -> int:
        """How often a combination of displacements is differentiated. A shear is of inertia."""
        return ("velocity" in self.kind) + 2 * ("acceleration" in self.kind or self.kind in SHEARS)

    def name(self, directions: int = 1) -> str:
        """Return its name in reports, for a structure that is shaken in so many directions."""
        owner = RESPONSES[self.kind]
        quantity = self.kind.removeprefix(owner).strip("-").replace("-", " ")
        text = f"{owner} {self.index} {quantity}".strip()
        if self.kind == "base-shear":
            text = quantity
        if is_placed(self.kind) and (directions > 1 or self.direction != "x"):
            text += f", {self.direction}"
        return text if self.point is None else f"{text} at ({self.point[0]:g}, {self.point[1]:g})"


@dataclass(frozen=True)
class Stretched(Response):
    """A tendon's force or tension with the drift's stretch, also if the tendon is not elastic."""


@dataclass(frozen=True)
class StrokeRate(Response):
    """The rate of a force actuator's stroke."""

    @property
    def derivative(self) -> int:
        return 1


@dataclass(frozen=True)
class Asked(Response):
    """The force that a semi-active device is asked for, after any delay."""


@dataclass(frozen=True)
class OneSide(Response):
    """A response that has a mean, or its negative, beside the `threshold` on that side."""

    threshold: float = 1.0
    is_downward: bool = False


def check_index(index: int, count: int, counted: str) -> None:
    if index > count:
        valid = f"they are numbered from 1 to {count}" if count else "the model has none"
        raise InputError(f"There is no {counted} {index}: {valid}.")


def response_dimension(kind: str, direction: str | None = None) -> Dimension | None:
    """Return the dimension of a response, or None for an own output, whose unit is unknown."""
    if kind.startswith("output"):
        return None
    if kind in ("actuator-force", "damper-force", "tendon-tension", *SHEARS):
        return FORCE
    length = int(direction != "rotation") - (kind.endswith("ratio") or kind == "ductility")
    return Dimension(0, length, -("velocity" in kind) - 2 * (kind == "acceleration"))
