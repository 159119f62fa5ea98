"""[hazard]"""

import math
from typing import Annotated

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.hazard import FORMS, HazardTable, annual_rates, read_hazard_table
from rbcontrol.models.shaking.reading import curve_of, level_of
from rbcontrol.runtime.checks import positive
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.study.schema.base import (
    Bare,
    Context,
    Ratio,
    StatedAcceleration,
    StatedSpeed,
    Switch,
    Time,
    word,
)
from rbcontrol.study.schema.loads import InWind, WhiteForceSection
from rbcontrol.study.schema.spectra import Fitted, FromTable

# A reference that is given must be this near the spectrum's own.
_AGREEMENT = 0.1
_NEEDED = (
    "Give factors on the shaking. Or give accelerations, or a file, and as their reference the one "
    "that the study's shaking stands for."
)


class HazardSection(FromTable):
    """How often multiples of the shaking, or some accelerations, are exceeded."""

    annual_rates: list[Bare] | None = None
    return_periods: list[Bare] | None = None
    probabilities: list[Ratio] | None = None
    years: Bare | None = None
    form: Annotated[str, word(FORMS)] | None = None
    factors: list[Ratio] | None = None
    accelerations: list[StatedAcceleration] | None = None
    speeds: list[StatedSpeed] | None = None
    period: Time | None = None
    reference: StatedAcceleration | None = None
    service_life: Bare = 50.0
    minimize: Switch = True

    def _listed(self) -> dict[str, list[float]]:
        lists = {form: getattr(self, form.replace("-", "_")) for form in FORMS}
        return {form: values for form, values in lists.items() if values is not None}

    def read_files(self, context: Context) -> None:
        if self.years is not None:
            positive(self.years, "years")
        has_file = self.file is not None
        if len(self._listed()) + has_file != 1 or (
            has_file and (self.factors or self.accelerations or self.speeds)
        ):
            raise InputError(
                "Give a file, or else one of annual_rates, return_periods and probabilities."
            )
        facts = {"years": self.years, "period": self.period}
        if table := self.read_table(context, read_hazard_table, "form", **facts):
            levels, rates = (each[np.isfinite(table.annual_rates)].tolist() for each in table[:2])
            self.__dict__.update(
                accelerations=levels, annual_rates=rates, period=table.period, years=None
            )

    def build(self) -> HazardCurve:
        """Return the curve; for a reference of 1 m/s², if that is to come from a spectrum."""
        if [self.factors, self.accelerations, self.speeds].count(None) != 2:
            raise InputError(_NEEDED)
        if self.accelerations is None and (self.reference, self.period) != (None, None):
            raise InputError(
                "reference and period have no effect beside factors or speeds. Leave them out."
            )
        return self._for(1.0 if self.reference is None else positive(self.reference, "reference"))

    def _for(self, reference: float) -> HazardCurve:
        ((form, values),), levels = (
            self._listed().items(),
            self.factors or self.accelerations or self.speeds or [],
        )
        if self.years is not None and form != "probabilities":
            raise InputError("years has no effect without probabilities. Leave it out.")
        if len(levels) != len(values):
            raise InputError("A hazard curve needs two or more factors, and a rate for each.")
        table = HazardTable(
            np.array(levels), annual_rates(np.array(values), form, self.years), None
        )
        return curve_of(table, reference, service_life=self.service_life, minimize=self.minimize)

    def curve(self, shaking: object) -> HazardCurve:
        """Return it as factors on the section of the study's `shaking`."""
        is_load = isinstance(shaking, InWind | WhiteForceSection)
        speed = getattr(shaking, "speed", None) or getattr(shaking, "measured_speed", None)
        if self.speeds is not None and speed is not None:
            return self._for(speed)
        if self.speeds is not None or (is_load and self.factors is None):
            raise InputError(
                "A wind's hazard curve is by speeds, and a shaking's by accelerations. Either may "
                "be by factors. A measured load needs its measured_speed for speeds."
            )
        has_spectrum = isinstance(shaking, Fitted)
        if self.factors is not None or (
            self.reference and (self.period is None or not has_spectrum)
        ):
            return self.built
        if not isinstance(shaking, Fitted):
            raise InputError(_NEEDED)
        try:
            level = shaking.scale * level_of(shaking.spectrum(), self.period)
        except InputError:
            if self.reference is None:
                raise
            return self.built
        if self.reference is not None and not math.isclose(
            self.reference, level, rel_tol=_AGREEMENT
        ):
            raise InputError(
                f"The reference is {self.reference:.3g} m/s², but at the curve's period of "
                f"{self.period:g} s the study's spectrum has {level:.3g} m/s². Leave reference out."
            )
        return self._for(self.reference or level)
