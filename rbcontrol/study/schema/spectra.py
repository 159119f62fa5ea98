"""[excitation] from a response spectrum, and [hazard]"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PrivateAttr

from rbcontrol.errors import InputError
from rbcontrol.files.spectrum_table import read_spectrum
from rbcontrol.files.units import ACCELERATION
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.models.shaking.spectrum import GROUNDS, Spectrum
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.reliability.passage.first_passage import STARTS
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.study.schema.base import (
    Bare,
    Context,
    Ratio,
    Section,
    StatedAcceleration,
    Switch,
    Time,
    Whole,
    word,
)
from rbcontrol.study.schema.earthquakes import RecordSection
from rbcontrol.study.schema.shaking import Shaking


class Fitted(Shaking):
    duration: Time | None = None
    start: Annotated[str, word(STARTS)] | None = None
    period_range: tuple[Time, Time] | None = None
    scale: Ratio = 1.0

    # From m/s² to the study's units.
    _factor: float = PrivateAttr()

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """The peaks are over the study's own duration and from its own start, unless it says."""
        shared = {key: context.reliability.get(key) for key in ("duration", "start")}
        return shared | data

    def read_files(self, context: Context) -> None:
        self._factor = context.units.factor("m/s^2", ACCELERATION)

    def spectrum(self) -> Spectrum:
        """In m/s²."""
        raise NotImplementedError

    def build(self) -> Excitation:
        target = self.spectrum()
        if self.duration is None:
            raise InputError("A spectrum's peaks need a duration, here or in [reliability].")
        return SpectrumShaking(
            Spectrum(target.periods, self._factor * target.accelerations),
            self.duration,
            start=self.start,
            period_range=self.period_range,
            scale=self.scale,
            **self.common(),
        )


class SpectrumSection(Fitted):
    """Pseudo-accelerations at 5 % damping: listed, in a file, or the mean of some records."""

    kind: Literal["spectrum"]
    periods: list[Time] | None = None
    accelerations: list[StatedAcceleration] | None = None
    file: str | None = None
    unit: str | None = None
    records: list[RecordSection] | None = None

    def read_files(self, context: Context) -> None:
        super().read_files(context)
        is_listed = self.periods is not None or self.accelerations is not None
        if is_listed + (self.file is not None) + (self.records is not None) != 1:
            raise InputError("Give periods and accelerations, or a file, or records.")
        if self.unit is not None and self.file is None:
            raise InputError("unit is for a file. Write each listed value with its own.")
        if self.file is not None:
            periods, accelerations = context.read(self.file, read_spectrum, self.unit)
        elif self.records is not None:
            built = [section.built for section in self.records]
            scales = [factor / self._factor for _, factor in built]
            mean = Spectrum.of_records([record for record, _ in built], scales)
            periods, accelerations = mean.periods, mean.accelerations
        else:
            return
        # The resolved study then shows the spectrum, and stands without the files.
        listed = {"periods": periods.tolist(), "accelerations": accelerations.tolist()}
        self.__dict__.update(listed, file=None, unit=None, records=None)

    def spectrum(self) -> Spectrum:
        return Spectrum(self.periods or [], self.accelerations or [])


class Eurocode(Fitted):
    """The elastic spectrum of EN 1998-1:2004."""

    kind: Literal["eurocode-8"]
    ground_acceleration: StatedAcceleration
    ground: Annotated[str, word(GROUNDS)]
    type: Whole = 1

    def spectrum(self) -> Spectrum:
        return Spectrum.eurocode8(self.ground_acceleration, self.ground, self.type)


class Asce(Fitted):
    """The two-period design spectrum of ASCE 7."""

    kind: Literal["asce-7"]
    sds: StatedAcceleration
    sd1: StatedAcceleration
    long_period: Time = 8.0

    def spectrum(self) -> Spectrum:
        return Spectrum.asce7(self.sds, self.sd1, self.long_period)


class HazardSection(Section):
    """The annual rates at which multiples of the shaking, or some accelerations, are exceeded."""

    annual_rates: list[Bare]
    factors: list[Ratio] | None = None
    accelerations: list[StatedAcceleration] | None = None
    reference: StatedAcceleration | None = None
    service_life: Bare = 50.0
    minimize: Switch = True

    def build(self) -> HazardCurve:
        factors: Any = self.factors
        if factors is None and self.accelerations is not None and (self.reference or 0) > 0:
            factors = np.array(self.accelerations) / self.reference
        elif factors is None or self.accelerations is not None or self.reference is not None:
            raise InputError(
                "Give factors on the shaking. Or give accelerations, and as their reference the "
                "one that the study's shaking stands for."
            )
        return HazardCurve(
            factors, self.annual_rates, service_life=self.service_life, minimize=self.minimize
        )
