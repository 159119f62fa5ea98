"""Friction pendulums."""

import math
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.units import STANDARD_GRAVITY
from rbcontrol.models.devices.bearings import Bearings, Bilinear
from rbcontrol.runtime.checks import AS_GIVEN, finite_array, positive, store

# In metres.
_USUAL_SLIP = 0.5e-3
_MOST_FRICTION = 0.5


@dataclass(frozen=True, eq=False)
class FrictionPendulums(Bearings):
    """Friction pendulum bearings.

    Under a weight W, each slides at `friction` times W, with a stiffness of W over its `radius`.

    Give that effective radius, or the `period` of such a pendulum. They begin to slide at a
    displacement of `slip`, by default 0.5 mm. The friction does not depend on the velocity, and
    overturning does not change the weights.

    They act across `story`, one at each of `points`. Unless each one's `weight` is given, all
    bearings of the story share the weight above it, as equal springs under a rigid slab would.
    `gravity` is in the model's units, and must be given if its length is not the metre.
    """

    friction: float
    radius: float | None = None
    _: KW_ONLY
    period: float | None = None
    weight: float | None = None
    slip: float | None = None
    gravity: float = field(default=STANDARD_GRAVITY, metadata=AS_GIVEN)

    kind = "friction-pendulum"

    def __post_init__(self) -> None:
        super().__post_init__()
        friction = float(finite_array(self.friction, "friction", 1).item())
        if not 0 < friction <= _MOST_FRICTION:
            raise InputError(
                f"friction must be above 0 and at most {_MOST_FRICTION:g}, but is {friction:g}. "
                'It is a fraction of the weight, usually from 0.02 to 0.12: write 0.05 or "5 %".'
            )
        store(self, friction=friction)
        if (self.radius is None) == (self.period is None):
            raise InputError("Give either the pendulums' radius or their period.")
        for name in ("radius", "period", "weight", "slip", "gravity"):
            if getattr(self, name) is not None:
                store(self, **{name: positive(getattr(self, name), name)})

    def law(self, mass: float) -> Bilinear:
        weight = self.gravity * mass if self.weight is None else self.weight
        if not np.all(weight > 0):
            raise InputError(
                "The centre of mass lies so far off these bearings that one would lift. The "
                "points are measured from the centre of mass. Check them, or give each bearing's "
                "weight."
            )
        radius = self.radius
        if radius is None:
            assert self.period is not None
            radius = self.gravity * (self.period / (2 * math.pi)) ** 2
        slip = _USUAL_SLIP * self.gravity / STANDARD_GRAVITY if self.slip is None else self.slip
        return Bilinear(self.friction * weight, weight / radius, slip)
