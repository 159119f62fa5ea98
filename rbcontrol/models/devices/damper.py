"""What every passive device provides."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from rbcontrol._checks import Array
from rbcontrol.models.responses import Point


class Coefficients(NamedTuple):
    """Of the force along a damper's stroke. Each may have one value for each sample."""

    stiffness: float | Array
    damping: float | Array
    mass: float | Array = 0.0


class Damper(ABC):
    """A linear spring and dashpot. They span `story`, or with `has_mass` carry a mass on its floor.

    Such a mass is one more degree of freedom.
    """

    story: int
    direction: str
    point: Point | None

    has_mass: ClassVar[bool] = False

    @abstractmethod
    def coefficients(self) -> Coefficients: ...
