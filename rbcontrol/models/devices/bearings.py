"""What all isolation bearings share: a bilinear law at each of their points."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from rbcontrol.dynamics.paths import elements
from rbcontrol.errors import InputError
from rbcontrol.models.devices.damper import Coefficients
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.responses import Point, plan_point
from rbcontrol.models.typical_motion import Motion
from rbcontrol.runtime.checks import AS_GIVEN, store, whole_number

# The equivalent linear bearing is that at this many times the RMS of its displacement.
_AMPLITUDE = 2.0


class Bilinear(NamedTuple):
    """`strength` is the force at zero displacement, once it has yielded."""

    strength: float
    post_yield_stiffness: float
    yield_displacement: float

    @property
    def lost_stiffness(self) -> float:
        """The elastic stiffness less that after yield."""
        return self.strength / self.yield_displacement

    def effective(self, amplitude: float) -> tuple[float, float]:
        """Return the secant stiffness at that amplitude, and the energy that a cycle takes."""
        reach = np.maximum(amplitude, self.yield_displacement)
        energy = 4 * self.strength * (reach - self.yield_displacement)
        return self.post_yield_stiffness + self.strength / reach, energy

    def element(self, directions: int) -> Element:
        """Return its element, which in two directions yields where the resultant does."""
        slot = Slot("stroke", (self.yield_displacement,), -self.lost_stiffness)
        kind = elements.PLASTIC if directions == 1 else elements.COUPLED_PLASTIC
        return Element(kind, (slot,) * directions)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bearings(ABC):
    """Like bearings across `story`, beside any stiffness of its own, one at each of `points`.

    Without points, one bearing at the centre of mass stands for them all.
    """

    story: int = 1
    points: Sequence[Point] | None = field(default=None, metadata=AS_GIVEN)

    kind: ClassVar[str]
    # A model sets these on its own copy: the mass on each bearing, a factor on all forces, and
    # the motion at which they are taken as linear. Without that they are taken as elastic.
    _masses: ClassVar[Sequence[float]] = ()
    _factor: ClassVar[float] = 1.0
    _motion: ClassVar[Motion | None] = None

    def __post_init__(self) -> None:
        store(self, story=whole_number(self.story, "story"))
        if self.points is not None:
            if not isinstance(self.points, Sequence | np.ndarray) or not len(self.points):
                raise InputError("points must list the place (x, y) of each bearing in plan.")
            store(self, points=tuple(map(plan_point, self.points)))

    @abstractmethod
    def law(self, mass: float) -> Bilinear:
        """Return the law of one bearing that carries this mass."""

    @property
    def places(self) -> Sequence[Point | None]:
        return self.points or [None]

    def laws(self) -> list[Bilinear]:
        """Return the law at each of the `places`."""
        laws, factor = map(self.law, self._masses), self._factor
        return [Bilinear(factor * force, factor * slope, reach) for force, slope, reach in laws]

    def coefficients(self, law: Bilinear) -> Coefficients:
        """Return the spring and dashpot that one of them is in a linear model."""
        if self._motion is None:
            return Coefficients(law.post_yield_stiffness + law.lost_stiffness, 0.0)
        amplitude = _AMPLITUDE * self._motion.stroke
        stiffness, energy = law.effective(amplitude)
        return Coefficients(stiffness, energy / (math.pi * self._motion.omega * amplitude**2))
