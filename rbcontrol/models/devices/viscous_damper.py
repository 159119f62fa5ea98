"""Viscous dampers: linear, or fluid dampers with a velocity exponent."""

from dataclasses import KW_ONLY, dataclass, field

from rbcontrol.dynamics.paths import elements
from rbcontrol.errors import InputError
from rbcontrol.models.devices.braced_damper import BracedDamper
from rbcontrol.models.devices.damper import Coefficients
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.responses import Point
from rbcontrol.runtime.checks import AS_GIVEN, finite_array, positive, store

_EXPONENTS = (0.1, 2.0)


def check_exponent(exponent: float) -> float:
    exponent = float(finite_array(exponent, "exponent", 1).item())
    if not _EXPONENTS[0] <= exponent <= _EXPONENTS[1]:
        raise InputError(
            f"exponent must be from {_EXPONENTS[0]:g} to {_EXPONENTS[1]:g}, but is {exponent:g}. "
            "Fluid dampers for earthquakes have about 0.3 to 0.5. For a force that does not depend "
            "on the velocity, use a friction damper."
        )
    return exponent


@dataclass(frozen=True, eq=False)
class ViscousDamper(BracedDamper):
    """A fluid damper across `story`, or from its floor down to level `base`.

    Its horizontal force is `coefficient` times its velocity to the power `exponent`. Any exponent
    but 1 makes the model nonlinear. A `brace_stiffness` acts in series with it. `direction` and
    `point` place it in 3D.
    """

    story: int
    coefficient: float
    brace_stiffness: float | None = None
    _: KW_ONLY
    base: int | None = None
    direction: str = "x"
    point: Point | None = None
    # It sets the coefficient's unit, and so is no number to vary.
    exponent: float = field(default=1.0, metadata=AS_GIVEN)

    def __post_init__(self) -> None:
        self._check_place()
        store(
            self,
            coefficient=positive(self.coefficient, "coefficient", or_zero=True),
            exponent=check_exponent(self.exponent),
        )

    @property
    def is_linear(self) -> bool:
        return self.exponent == 1

    @property
    def brace(self) -> float | None:
        return self.brace_stiffness if self.is_linear else None

    def coefficients(self) -> Coefficients:
        if self.is_linear:
            return Coefficients(0.0, self.coefficient)
        return self._stand_in(self.coefficient, self.exponent)

    def element(self, mass: float) -> Element:
        force = self._force_slot(self.coefficient, mass)
        return Element(elements.POWER_LAW, (force, Slot(constants=(self.exponent,))))
