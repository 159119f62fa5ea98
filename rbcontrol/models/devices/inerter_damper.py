"""Tuned inerter dampers."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol.models.devices.damper import Coefficients, Damper, tuned
from rbcontrol.models.responses import Point
from rbcontrol.runtime.checks import positive, store


@dataclass(frozen=True, eq=False)
class InerterDamper(Damper):
    """A tuned inerter damper across `story`: an inerter in series with a spring and dashpot.

    The inerter's force is its `inertance`, a mass, times the acceleration between its ends. It has
    no weight, so the shaking does not load it. `frequency_hz` and `damping_ratio` are the damper's
    own, in a story that is held still. `direction` and `point` place it in 3D.
    """

    story: int
    inertance: float
    frequency_hz: float
    damping_ratio: float
    _: KW_ONLY
    direction: str = "x"
    point: Point | None = None

    kind, has_mass = "inerter", True

    def __post_init__(self) -> None:
        self._check_place()
        store(
            self,
            inertance=positive(self.inertance, "inertance"),
            frequency_hz=positive(self.frequency_hz, "frequency_hz"),
            damping_ratio=positive(self.damping_ratio, "damping_ratio", or_zero=True),
        )

    def coefficients(self) -> Coefficients:
        return tuned(self.inertance, self.frequency_hz, self.damping_ratio)
