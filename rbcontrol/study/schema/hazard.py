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
    "Give factors on the shaking. Or give accelerations or a file, together with the reference, "
    "which is the level that the study's shaking stands for."
)


class HazardSection(FromTable):
    """A hazard curve.

    Give its levels as `factors`, `accelerations` or `speeds`, and how often each is exceeded as
    `annual_rates`, `return_periods` or `probabilities`. Or give a `file` that holds both.
    """

    annual_rates: list[Bare] | None = None
    """How many times a year each level is exceeded."""
    return_periods: list[Bare] | None = None
    """The return period of each level, in years."""
    probabilities: list[Ratio] | None = None
    """The probability that each level is exceeded within `years`."""
    years: Bare | None = None
    """The number of years that the probabilities are for."""
    form: Annotated[str, word(FORMS)] | None = None
    """What the file's curve holds, if its titles do not say."""
    factors: list[Ratio] | None = None
    """The levels, as multiples of the study's shaking or of its wind speed."""
    accelerations: list[StatedAcceleration] | None = None
    """The levels, as values of one intensity measure."""
    speeds: list[StatedSpeed] | None = None
    """The levels, as wind speeds."""
    period: Time | None = None
    """The period of the intensity measure, with 0 for the peak ground acceleration. If the shaking
    is a spectrum, its value at this period is the reference.
    """
    reference: StatedAcceleration | None = None
    """The level of the intensity measure that the study's shaking stands for."""
    service_life: Bare = 50.0
    """The number of years for which the probability of failure is reported."""
    minimize: Switch = True
    """Whether searches and rankings go by the annual rate of failure. If not, they go by the
    probability under the study's own excitation.
    """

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
        ((form, values),) = self._listed().items()
        levels = self.factors or self.accelerations or self.speeds or []
        if self.years is not None and form != "probabilities":
            raise InputError("years has no effect without probabilities. Leave it out.")
        if len(levels) != len(values):
            raise InputError("A hazard curve needs two or more factors, and a rate for each.")
        table = HazardTable(
            np.array(levels), annual_rates(np.array(values), form, self.years), None
        )
        return curve_of(table, reference, service_life=self.service_life, minimize=self.minimize)

    def curve(self, shaking: object) -> HazardCurve:
        """Return the hazard curve as factors on the section of the study's `shaking`."""
        is_load = isinstance(shaking, InWind | WhiteForceSection)
        speed = getattr(shaking, "speed", None) or getattr(shaking, "measured_speed", None)
        if self.speeds is not None and speed is not None:
            return self._for(speed)
        if self.speeds is not None or (is_load and self.factors is None):
            raise InputError(
                "Give speeds for a wind's hazard curve, and accelerations for an earthquake's. "
                "Either may have factors instead. A measured load takes speeds only if it has a "
                "measured_speed."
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
