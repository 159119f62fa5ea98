"""Tuned mass dampers."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol.models.devices.damper import Coefficients, Damper, tuned
from rbcontrol.models.responses import Point
from rbcontrol.runtime.checks import positive, store


@dataclass(frozen=True, eq=False)
class MassDamper(Damper):
    """A tuned mass damper on the floor on top of `story`.

    `frequency_hz` and `damping_ratio` are its own, on a floor that is held still. `direction` and
    `point` place it in 3D.
    """

    story: int
    mass: float
    frequency_hz: float
    damping_ratio: float
    _: KW_ONLY
    direction: str = "x"
    point: Point | None = None

    kind, has_mass, rides = "mass", True, True

    def __post_init__(self) -> None:
        self._check_place()
        store(
            self,
            mass=positive(self.mass, "mass"),
            frequency_hz=positive(self.frequency_hz, "frequency_hz"),
            damping_ratio=positive(self.damping_ratio, "damping_ratio", or_zero=True),
        )

    def coefficients(self) -> Coefficients:
        return tuned(self.mass, self.frequency_hz, self.damping_ratio)
