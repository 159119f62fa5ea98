"""[tolerances]"""

from typing import Annotated

from rbcontrol.models.tolerances import TUNINGS, Tolerances
from rbcontrol.study.schema.base import Ratio, Section, Switch, Time, word

_USUAL = Tolerances()


class TolerancesSection(Section):
    """How far the real building may differ from its model, and what a tuned design must keep."""

    stiffness: Ratio = _USUAL.stiffness
    """How far each story's stiffness may be off, either way."""
    effectiveness: Ratio = _USUAL.effectiveness
    """How far each actuator's effectiveness may be off, either way."""
    delay: Time = _USUAL.delay
    """How much more delay each actuator may have."""
    tune: Annotated[str, word(TUNINGS)] = _USUAL.tune
    """When the search tunes for the tolerances. `if-unstable` does so only if the nominal optimum
    does not survive them. `always` minimizes the mean probability over them, and `never` ignores
    them.
    """
    gain_margin: Ratio | None = None
    """The nominal loop must stay stable with all commands multiplied or divided by this factor. A
    factor of 2 is 6 dB.
    """
    delay_margin: Time | None = None
    """The nominal loop must stay stable with this much more delay."""
    disk_margin: Ratio | None = None
    """The least disk margin α of the nominal loop, below 2. It allows a gain of (2 + α)/(2 − α), or
    a phase of 2 atan(α/2), so 0.67 is 6 dB or 37°.
    """
    allow_unstable_controller: Switch = False
    """Whether the controller may be unstable by itself. Its commands then run away if an actuator
    saturates.
    """
    faults: Switch = False
    """Whether the nominal loop must stay stable with any one actuator or sensor dead."""

    def build(self) -> Tolerances:
        return Tolerances(**self.model_dump())
