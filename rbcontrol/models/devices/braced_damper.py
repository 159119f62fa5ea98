"""What viscous and friction dampers share: their place, their brace, and their stand-in."""

import math
from abc import abstractmethod

from rbcontrol.models.devices.damper import Coefficients, Damper
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.typical_motion import Motion
from rbcontrol.runtime.checks import positive, store, whole_number


class BracedDamper(Damper):
    """It acts across `story`, or from its floor down to level `base`, on a brace or rigidly."""

    base: int | None
    brace_stiffness: float | None
    # A model sets this on its copy of a damper that is not linear. Without it nothing stands in.
    _motion: Motion | None = None

    def _check_place(self) -> None:
        super()._check_place()
        if self.brace_stiffness is not None:
            store(self, brace_stiffness=positive(self.brace_stiffness, "brace_stiffness"))
        if self.base is not None:
            store(self, base=whole_number(self.base, "base", 0, self.story - 1))

    @property
    def levels(self) -> tuple[int, int]:
        return self.story - 1 if self.base is None else self.base, self.story

    @abstractmethod
    def element(self, mass: float) -> Element:
        """Return its true law. The `mass` limits how stiff a brace a time step can carry."""

    def _force_slot(self, size: float, mass: float) -> Slot:
        """Return the slot from the stroke to the force, with `size` as its first constant."""
        assert self._motion is not None
        stiffness, damping, _ = self.coefficients()
        reach = float(stiffness + damping * self._motion.omega)
        return Slot("stroke", (size, self.brace_stiffness or math.inf, mass), 1.0, reach=reach)

    def _stand_in(self, coefficient: float, exponent: float) -> Coefficients:
        """Return the linear damper that is nearest in the mean square, under Gaussian motion."""
        if self._motion is None:
            return Coefficients(0.0, 0.0)
        factor = 2 ** ((exponent + 1) / 2) * math.gamma(exponent / 2 + 1) / math.sqrt(math.pi)
        damping = factor * coefficient * self._motion.rate ** (exponent - 1)
        omega = self._motion.omega
        if self.brace_stiffness is None:
            return Coefficients(0.0, damping)
        lag = damping * omega / self.brace_stiffness
        return Coefficients(damping * omega * lag / (1 + lag**2), damping / (1 + lag**2))
