"""[excitation]"""

import math
from typing import Annotated, Any, Literal

from rbcontrol.errors import InputError
from rbcontrol.files.units import Dimension
from rbcontrol.models.shaking.excitation import CloughPenzien, Excitation, KanaiTajimi, WhiteNoise
from rbcontrol.models.shaking.record_fit import fit_kanai_tajimi
from rbcontrol.stochastic.envelopes import (
    Envelope,
    ExponentialEnvelope,
    PlateauEnvelope,
    TabulatedEnvelope,
)
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Acceleration,
    Context,
    Frequency,
    Ratio,
    Section,
    Time,
    quantity,
)
from rbcontrol.study.schema.descriptions import Unit
from rbcontrol.study.schema.earthquakes import RecordSection

Intensity = Annotated[float, quantity(Dimension(0, 2, -3)), Unit("length²/s³")]
Rate = Annotated[float, quantity(Dimension(time=-1)), Unit("1/s")]


class Exponential(Section):
    """The envelope exp(−decay · t) − exp(−rise · t), scaled to a peak of 1."""

    kind: Literal["exponential"]
    decay: Rate
    """The rate at which the shaking dies away."""
    rise: Rate
    """The rate at which the shaking builds up."""

    def build(self) -> Envelope:
        return ExponentialEnvelope(self.decay, self.rise)


class Plateau(Section):
    """An envelope that rises quadratically, stays at 1, and then decays exponentially."""

    kind: Literal["plateau"]
    rise_time: Time
    """How long the rise lasts."""
    plateau_time: Time
    """How long the plateau lasts."""
    decay: Rate
    """The rate of the decay."""

    def build(self) -> Envelope:
        return PlateauEnvelope(self.rise_time, self.plateau_time, self.decay)


class Tabulated(Section):
    """An envelope of straight lines between points."""

    kind: Literal["table"]
    times: list[Time]
    """The times of the points."""
    values: list[Ratio]
    """The envelope's value at each time."""

    def build(self) -> Envelope:
        return TabulatedEnvelope(self.times, self.values)


class Shaking(Section):
    components: list[Ratio] | None = None
    """A factor for each direction of the structure, by default 1. The directions are shaken
    independently.
    """
    envelope: Annotated[Exponential | Plateau | Tabulated, BY_KIND, ANY_CASE] | None = None
    """A function of time that multiplies the white noise ahead of the filter. With it, the
    structure starts from rest.
    """

    def common(self) -> dict[str, Any]:
        return {"components": self.components, "envelope": self.envelope and self.envelope.built}


class White(Shaking):
    """White noise as the ground acceleration. Give its `intensity` or its `spectral_density`."""

    kind: Literal["white-noise"]
    intensity: Intensity | None = None
    """The intensity, which is 2π times the spectral density."""
    spectral_density: Intensity | None = None
    """The two-sided spectral density, as a function of the circular frequency."""

    def build(self) -> Excitation:
        if (self.intensity is None) == (self.spectral_density is None):
            raise InputError("Give either intensity, or the two-sided spectral_density.")
        intensity = self.intensity or 2 * math.pi * (self.spectral_density or 0.0)
        return WhiteNoise(intensity, **self.common())


class Soil(Shaking):
    """Kanai–Tajimi shaking, which is white noise filtered by a soil layer."""

    kind: Literal["kanai-tajimi"]
    frequency: Frequency | None = None
    """The natural frequency of the soil layer."""
    damping_ratio: Ratio | None = None
    """The damping ratio of the soil layer."""
    rms: Acceleration | None = None
    """The RMS of the ground acceleration."""
    fit: RecordSection | None = None
    """A record, with the keys of `[[records]]`. Any of `frequency`, `damping_ratio` and `rms` that
    is left out is fitted to it.
    """

    def read_files(self, context: Context) -> None:
        if self.fit is not None:
            record, factor = self.fit.built
            found = fit_kanai_tajimi(record)
            fitted = {
                "frequency": found.frequency_hz,
                "damping_ratio": found.damping_ratio,
                "rms": abs(factor) * found.rms,
            }
            # The resolved study then shows the fitted values, and stands without the record.
            self.__dict__.update(
                {k: v for k, v in fitted.items() if getattr(self, k) is None}, fit=None
            )

    def build(self) -> Excitation:
        if self.frequency is None or self.damping_ratio is None or self.rms is None:
            missing = [
                key for key in ("frequency", "damping_ratio", "rms") if getattr(self, key) is None
            ]
            raise InputError(
                f"{' and '.join(missing)} must be given, unless a record is given to fit."
            )
        return KanaiTajimi(self.frequency, self.damping_ratio, self.rms, **self.common())


class HighPassedSoil(Shaking):
    """Clough–Penzien shaking, which is Kanai–Tajimi shaking with a high-pass filter."""

    kind: Literal["clough-penzien"]
    frequency: Frequency
    """The natural frequency of the soil layer."""
    damping_ratio: Ratio
    """The damping ratio of the soil layer."""
    rms: Acceleration
    """The RMS of the ground acceleration."""
    high_pass: Frequency
    """The corner frequency of the second-order high-pass filter."""
    high_pass_damping_ratio: Ratio = 0.6
    """The damping ratio of that filter."""

    def build(self) -> Excitation:
        soil = self.frequency, self.damping_ratio, self.rms
        return CloughPenzien(*soil, self.high_pass, self.high_pass_damping_ratio, **self.common())
