"""[excitation] from a response spectrum"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import PrivateAttr

from rbcontrol.errors import InputError
from rbcontrol.files.tables.spectra import read_spectrum_table
from rbcontrol.files.units import ACCELERATION
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.models.shaking.spectrum import DAMPING_RATIO, GROUNDS, INTERPOLATIONS, Spectrum
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.reliability.passage.first_passage import STARTS
from rbcontrol.runtime.checks import positive_array
from rbcontrol.study.schema.base import (
    Choice,
    Context,
    Frequency,
    Ratio,
    Section,
    StatedAcceleration,
    Time,
    Whole,
    word,
)
from rbcontrol.study.schema.earthquakes import RecordSection
from rbcontrol.study.schema.shaking import Shaking

T = TypeVar("T")


class Fitted(Shaking):
    duration: Time | None = None
    """The time over which the spectrum's peaks occur. By default it is that of `[reliability]`."""
    start: Annotated[str, word(STARTS)] | None = None
    """The state from which those peaks are counted. By default it is that of `[reliability]`."""
    period_range: tuple[Time, Time] | None = None
    """The shortest and the longest period over which a filter is fitted to the spectrum. By default
    the range is from 0.1 to 4 s, or as far as bearings need.
    """
    scale: Ratio = 1.0
    """A factor on the shaking."""

    # From m/s² to the study's units.
    _factor: float = PrivateAttr()

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """Return the keys, with the study's own duration and start where they are left out."""
        shared = {key: context.reliability.get(key) for key in ("duration", "start")}
        return shared | data

    def read_files(self, context: Context) -> None:
        self._factor = context.units.factor("m/s^2", ACCELERATION)

    def spectrum(self) -> Spectrum:
        """Return the target spectrum in m/s²."""
        raise NotImplementedError

    def build(self) -> Excitation:
        target = self.spectrum()
        if self.duration is None:
            raise InputError("A spectrum's peaks need a duration, here or in [reliability].")
        return SpectrumShaking(
            replace(target, accelerations=self._factor * target.accelerations),
            self.duration,
            start=self.start,
            period_range=self.period_range,
            scale=self.scale,
            **self.common(),
        )


class FromTable(Section):
    """Its `file`, and what picks one curve of several there."""

    file: str | None = None
    """A text table or a workbook that holds the curve."""
    unit: str | None = None
    """The unit of the file's accelerations or other ordinates, if the file does not state it."""
    sheet: Choice | None = None
    """The sheet of a workbook, by number or by title."""
    block: Choice | None = None
    """One of several curves that stand below each other, by number or by title."""
    row: Choice | None = None
    """The row of one site, where each row is a curve, by number or by title."""
    column: Choice | list[Choice] | None = None
    """The curve's column, by number or by title. A list of two names its abscissa first."""

    def read_table(
        self, context: Context, reader: Callable[..., T], *own: str, **facts: Any
    ) -> T | None:
        """Return what the `reader` makes of any file, with these `own` keys, which only a file has.

        They are then cleared, so that the resolved study stands without the file.
        """
        keys = {key: getattr(self, key) for key in (*FromTable.model_fields, *own)}
        self.__dict__.update(dict.fromkeys(keys))
        if (file := keys.pop("file")) is not None:
            return context.read(file, reader, **keys, **facts)
        if given := [key for key, value in keys.items() if value is not None]:
            raise InputError(
                f"{given[0]} is for a file. Leave it out, and write each value with its unit."
            )
        return None


class SpectrumSection(Fitted, FromTable):
    """Shaking that is fitted to your own response spectrum.

    Give `accelerations` at `periods` or at `frequencies`, or give a `file`, or `records`.
    """

    kind: Literal["spectrum"]
    periods: list[Time] | None = None
    """The periods at which the spectrum is given, in rising order."""
    frequencies: list[Frequency] | None = None
    """In place of periods, the frequencies at which it is given."""
    accelerations: list[StatedAcceleration] | None = None
    """The pseudo-acceleration at each period or frequency."""
    abscissa: str | None = None
    """The unit of the file's periods or frequencies, such as `"s"` or `"Hz"`, if the file does not
    state it.
    """
    records: list[RecordSection] | None = None
    """Records whose mean spectrum is used, each with the keys of `[[records]]`."""
    damping_ratio: Ratio | None = None
    """The damping ratio that the spectrum is for. By default it is the file's, or else 5 %."""
    interpolation: Annotated[str, word(INTERPOLATIONS)] | None = None
    """How the spectrum runs between its points. By default it is straight in log-log, with a
    warning where the choice matters.
    """

    def read_files(self, context: Context) -> None:
        super().read_files(context)
        is_listed = (self.periods, self.frequencies, self.accelerations) != (None,) * 3
        if is_listed + (self.file is not None) + (self.records is not None) != 1:
            raise InputError("Give periods and accelerations, or a file, or records.")
        ratio = self.damping_ratio
        if table := self.read_table(context, read_spectrum_table, "abscissa", damping_ratio=ratio):
            periods, accelerations, stated = table
            ratio = ratio if stated == DAMPING_RATIO else stated
        elif self.records is not None:
            if ratio is not None:
                raise InputError(
                    "The spectrum of records is at 5 % damping. Leave damping_ratio out."
                )
            built = [section.built for section in self.records]
            scales = [factor / self._factor for _, factor in built]
            mean = Spectrum.of_records([record for record, _ in built], scales)
            periods, accelerations = mean.periods, mean.accelerations
        elif self.frequencies is not None:
            if self.periods is not None or len(self.frequencies) != len(self.accelerations or []):
                raise InputError("Give one acceleration for each frequency, and no periods.")
            periods = 1 / positive_array(self.frequencies, "frequencies")
            periods, accelerations = (
                np.sort(periods),
                np.take(self.accelerations or [], np.argsort(periods)),
            )
        else:
            return
        # The resolved study then shows the spectrum, and stands without the files.
        listed = {"periods": periods.tolist(), "accelerations": accelerations.tolist()}
        self.__dict__.update(listed, frequencies=None, records=None, damping_ratio=ratio)

    def spectrum(self) -> Spectrum:
        return Spectrum(
            self.periods or [],
            self.accelerations or [],
            damping_ratio=DAMPING_RATIO if self.damping_ratio is None else self.damping_ratio,
            interpolation=self.interpolation,
        )


class Eurocode(Fitted):
    """Shaking that is fitted to the elastic spectrum of EN 1998-1:2004."""

    kind: Literal["eurocode-8"]
    ground_acceleration: StatedAcceleration
    """The design ground acceleration on rock."""
    ground: Annotated[str, word(GROUNDS)]
    """The ground type."""
    type: Whole = 1
    """The type of the spectrum, 1 or 2."""

    def spectrum(self) -> Spectrum:
        return Spectrum.eurocode8(self.ground_acceleration, self.ground, self.type)


class Asce(Fitted):
    """Shaking that is fitted to the two-period design spectrum of ASCE 7."""

    kind: Literal["asce-7"]
    sds: StatedAcceleration
    """The design spectral acceleration at short periods, S_DS."""
    sd1: StatedAcceleration
    """The design spectral acceleration at 1 s, S_D1."""
    long_period: Time = 8.0
    """The long-period transition period, T_L."""

    def spectrum(self) -> Spectrum:
        return Spectrum.asce7(self.sds, self.sd1, self.long_period)
