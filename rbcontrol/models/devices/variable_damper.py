"""Dampers with a controlled valve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbcontrol.dynamics.paths import elements
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.devices.semi_active import SemiActiveDevice


@dataclass(frozen=True, eq=False, kw_only=True)
class VariableDamper(SemiActiveDevice):
    """A semi-active dashpot, with the force −c v at the velocity v.

    For a command u, the coefficient that is asked for is −u / v, clipped to the least and the
    largest of `coefficients`. c follows that with the first-order lag of `bandwidth_hz`. A relief
    valve keeps the force within any `capacity`. Without a controller, c rests at the share
    `fail_safe` of its range. It is placed as a `ForceActuator` is.
    """

    coefficients: Sequence[float]

    kind, setting_name = "variable-damper", "coefficient"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_range("coefficients")

    @property
    def settings(self) -> Sequence[float]:
        return self.coefficients

    def _dashpot(self, setting: float) -> float:
        return setting

    def _element(self, least: float, most: float, corner: float) -> Element:
        force = Slot("rate", (least, most, corner), 1.0, reach=most)
        return Element(elements.VARIABLE, (force, Slot("command", (self.capacity or math.inf,))))
