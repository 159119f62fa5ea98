"""Friction dampers."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol.dynamics.paths import elements
from rbcontrol.models.devices.braced_damper import BracedDamper
from rbcontrol.models.devices.damper import Coefficients
from rbcontrol.models.devices.element import Element
from rbcontrol.models.responses import Point
from rbcontrol.runtime.checks import positive, store


@dataclass(frozen=True, eq=False)
class FrictionDamper(BracedDamper):
    """A friction damper across `story`, or from its floor down to level `base`.

    It sticks until its horizontal force reaches `slip_force`. A `brace_stiffness` acts in series
    with it, so it also stands for a brace that yields. `direction` and `point` place it in 3D.
    """

    story: int
    slip_force: float
    brace_stiffness: float | None = None
    _: KW_ONLY
    base: int | None = None
    direction: str = "x"
    point: Point | None = None

    kind = "friction"

    def __post_init__(self) -> None:
        self._check_place()
        store(self, slip_force=positive(self.slip_force, "slip_force", or_zero=True))

    @property
    def is_linear(self) -> bool:
        return False

    def coefficients(self) -> Coefficients:
        return self._stand_in(self.slip_force, 0.0)

    def element(self, mass: float) -> Element:
        return Element(elements.FRICTION, (self._force_slot(self.slip_force, mass),))
