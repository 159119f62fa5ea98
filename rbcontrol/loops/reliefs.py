"""Where an elastic tendon stops being linear: its actuator gives way, or half of its cables do.

Both depend on the whole stretch of the cables, of which the drift is a part. So unlike the limits
of other actuators they cannot act on the command.
"""

import math
from dataclasses import dataclass
from typing import Any

from rbcontrol.loops.twins import Twin
from rbcontrol.models.devices.actuators import Tendon, is_elastic
from rbcontrol.models.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class Relief(Twin, Tendon):
    """An ideal twin of the tendon with this `number`, whose stroke is the stretch that is lost.

    `limits` are those of its limiter.
    """

    number: int
    limits: tuple[float, float]


def most_stretch(tendon: Tendon) -> float:
    """Return the stretch of the taut cables at which all together reach the capacity."""
    slack, saturated = tendon.action_limits()
    return saturated if saturated <= slack else 2 * saturated - slack


def reliefs(model: Model) -> list[Relief]:
    """Return those of all elastic tendons, in the order in which they act."""
    found = []
    for number, tendon in enumerate(model.actuators, 1):
        if not is_elastic(tendon) or tendon.command_limits() is None:
            continue
        names = ("story", "base", "direction", "point", "stiffness", "angle_degrees", "cables")
        twin: dict[str, Any] = {name: getattr(tendon, name) for name in names} | {"number": number}
        force = {("actuator-force", number): float(tendon.force_per_command)}
        if tendon.capacity is not None:
            counts = force | {("tendon-tension", number): tendon.stiffness, ("stroke", number): 1.0}
            found.append(Relief(**twin, counts=counts, limits=(math.inf, most_stretch(tendon))))
        if tendon.allow_slack:
            slack = tendon.action_limits()[0]
            found.append(Relief(**twin, counts=force, limits=(slack, math.inf)))
    return found
