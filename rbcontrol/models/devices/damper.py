"""What every passive device provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from rbcontrol.models.responses import DIRECTIONS, Point, plan_point
from rbcontrol.runtime.checks import Array, one_of, store, whole_number


class Coefficients(NamedTuple):
    """Of the force along a damper's stroke. Each may have one value for each sample."""

    stiffness: float | Array
    damping: float | Array
    mass: float | Array = 0.0


def tuned(mass: float, hertz: float, damping_ratio: float) -> Coefficients:
    omega = 2 * math.pi * hertz
    return Coefficients(omega**2 * mass, 2 * damping_ratio * omega * mass, mass)


class Damper(ABC):
    """A linear spring and dashpot, side by side, between two `levels`.

    With `has_mass` they are in series with an inerter, whose stretch is one more degree of
    freedom. If the damper `rides`, that is a real mass instead, which they hold on the upper level.
    For a damper that is not linear, the spring and dashpot only stand in.
    """

    story: int
    direction: str
    point: Point | None

    kind: ClassVar[str] = "viscous"
    has_mass: ClassVar[bool] = False
    rides: ClassVar[bool] = False

    @abstractmethod
    def coefficients(self) -> Coefficients: ...

    @property
    def is_linear(self) -> bool:
        return True

    def _check_place(self) -> None:
        one_of(self.direction, "direction", DIRECTIONS)
        store(self, story=whole_number(self.story, "story"), point=plan_point(self.point))

    @property
    def levels(self) -> tuple[int, int]:
        """The lower and upper level; 0 is the ground."""
        return self.story - 1, self.story

    @property
    def brace(self) -> float | None:
        """The stiffness of a spring in series with a plain dashpot. Its stretch is a state."""
        return None


def braced_numbers(dampers: Sequence[Damper]) -> list[int]:
    """Return the numbers, from 1, of the dampers whose braces' stretches are the last states."""
    return [number for number, damper in enumerate(dampers, 1) if damper.brace is not None]
