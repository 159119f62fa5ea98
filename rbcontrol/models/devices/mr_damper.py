"""Magnetorheological dampers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbcontrol.dynamics.paths import elements
from rbcontrol.dynamics.paths.elements.magnetorheological import STIFFEST_DASHPOT, steady_force
from rbcontrol.errors import InputError
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.devices.semi_active import SemiActiveDevice
from rbcontrol.runtime.checks import Array, positive, store

# The prototype's ratings in N and cm, the voltage at which its fluid saturates, and its η in Hz.
PROTOTYPE_FORCE, PROTOTYPE_STROKE, MOST_VOLTAGE = 3000.0, 2.5, 2.25
_PROTOTYPE_BANDWIDTH = 190 / (2 * math.pi)
# In a linear model it is the dashpot that has its force at this velocity, in the prototype's cm/s.
_TYPICAL_VELOCITY = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class MRDamper(SemiActiveDevice):
    """A semi-active magnetorheological damper of any size.

    The model is that of Spencer, Dyke, Sain and Carlson (1997), without its offset.

    Their prototype has a `rated_force` of 3,000 N and a `rated_stroke` of 2.5 cm either way. Give
    both in the model's units: all forces and all displacements are scaled by them.

    It gets the higher of `voltages` while the command is larger than its force and of the same
    sign, and else the lower. It follows that with the lag of `bandwidth_hz`, by default the
    prototype's 30 Hz. Without a controller, it rests at the share `fail_safe` of its voltages. It
    is placed as a `ForceActuator` is.
    """

    rated_force: float
    rated_stroke: float
    voltages: Sequence[float] = (0.0, MOST_VOLTAGE)

    kind, setting_name = "mr-damper", "voltage"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_range("voltages")
        if self.voltages[1] > MOST_VOLTAGE:
            raise InputError(
                f"The MR damper's model is valid up to {MOST_VOLTAGE:g} V, where the fluid "
                "saturates. For a stronger damper, raise rated_force."
            )
        if self.capacity is not None:
            raise InputError(
                "An MR damper has no capacity. Leave it out, and set the damper's size with "
                "rated_force."
            )
        store(
            self,
            rated_force=positive(self.rated_force, "rated_force"),
            rated_stroke=positive(self.rated_stroke, "rated_stroke"),
            bandwidth_hz=self.bandwidth_hz or _PROTOTYPE_BANDWIDTH,
        )

    @property
    def settings(self) -> Sequence[float]:
        return self.voltages

    @property
    def _scales(self) -> tuple[float, float]:
        """What a newton and a centimetre of the prototype are in this damper."""
        return self.rated_force / PROTOTYPE_FORCE, self.rated_stroke / PROTOTYPE_STROKE

    def _dashpot(self, setting: float) -> float | Array:
        newton, centimetre = self._scales
        return newton * steady_force(_TYPICAL_VELOCITY, setting) / (_TYPICAL_VELOCITY * centimetre)

    def _element(self, least: float, most: float, corner: float) -> Element:
        newton, centimetre = self._scales
        slots = (
            Slot("rate", (least, most, corner), newton, 1 / centimetre, STIFFEST_DASHPOT),
            Slot("stroke", scale=1 / centimetre),
            Slot("command", scale=-1 / newton),
            Slot(),
        )
        return Element(elements.MR, slots)
