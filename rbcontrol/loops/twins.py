"""Ideal actuators through which the corrections of nonlinear elements enter the linear loop."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rbcontrol.models.devices.actuators import ForceActuator


@dataclass(frozen=True, eq=False, kw_only=True)
class Twin:
    """Its action `counts` in some responses of a device: by their kind and index, with a factor."""

    counts: Mapping[tuple[str, int], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class ForceTwin(Twin, ForceActuator):
    """One that pushes along a device's line."""
