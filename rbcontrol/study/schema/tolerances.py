"""[tolerances]"""

from typing import Annotated

from rbcontrol.models.tolerances import TUNINGS, Tolerances
from rbcontrol.study.schema.base import Ratio, Section, Switch, Time, word

_USUAL = Tolerances()


class TolerancesSection(Section):
    """How far the real building may differ from its model, and what a tuned design must keep."""

    stiffness: Ratio = _USUAL.stiffness
    effectiveness: Ratio = _USUAL.effectiveness
    delay: Time = _USUAL.delay
    tune: Annotated[str, word(TUNINGS)] = _USUAL.tune
    gain_margin: Ratio | None = None
    delay_margin: Time | None = None
    disk_margin: Ratio | None = None
    allow_unstable_controller: Switch = False
    faults: Switch = False

    def build(self) -> Tolerances:
        return Tolerances(**self.model_dump())
