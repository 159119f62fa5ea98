"""Tuned mass dampers."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol._checks import one_of, positive, store, whole_number
from rbcontrol.models.responses import DIRECTIONS, Point, plan_point


@dataclass(frozen=True, eq=False)
class MassDamper:
    """A mass on a spring and dashpot, on the floor on top of `story`."""

    story: int
    mass: float
    frequency_hz: float
    damping_ratio: float
    _: KW_ONLY
    direction: str = "x"
    point: Point | None = None

    def __post_init__(self) -> None:
        one_of(self.direction, "direction", DIRECTIONS)
        store(
            self,
            story=whole_number(self.story, "story"),
            mass=positive(self.mass, "mass"),
            frequency_hz=positive(self.frequency_hz, "frequency_hz"),
            damping_ratio=positive(self.damping_ratio, "damping_ratio", or_zero=True),
            point=plan_point(self.point),
        )
