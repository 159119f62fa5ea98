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
from rbcontrol.study.schema.earthquakes import RecordSection

Intensity = Annotated[float, quantity(Dimension(0, 2, -3))]


Rate = Annotated[float, quantity(Dimension(time=-1))]


class Exponential(Section):
    """exp(−decay · t) − exp(−rise · t), scaled to a peak of 1."""

    kind: Literal["exponential"]
    decay: Rate
    rise: Rate

    def build(self) -> Envelope:
        return ExponentialEnvelope(self.decay, self.rise)


class Plateau(Section):
    """A quadratic rise, a plateau at 1, and an exponential decay."""

    kind: Literal["plateau"]
    rise_time: Time
    plateau_time: Time
    decay: Rate

    def build(self) -> Envelope:
        return PlateauEnvelope(self.rise_time, self.plateau_time, self.decay)


class Tabulated(Section):
    """Straight lines through values at times."""

    kind: Literal["table"]
    times: list[Time]
    values: list[Ratio]

    def build(self) -> Envelope:
        return TabulatedEnvelope(self.times, self.values)


class Shaking(Section):
    components: list[Ratio] | None = None
    envelope: Annotated[Exponential | Plateau | Tabulated, BY_KIND, ANY_CASE] | None = None

    def common(self) -> dict[str, Any]:
        return {"components": self.components, "envelope": self.envelope and self.envelope.built}


class White(Shaking):
    """White noise, by its intensity or by its two-sided spectral density."""

    kind: Literal["white-noise"]
    intensity: Intensity | None = None
    spectral_density: Intensity | None = None

    def build(self) -> Excitation:
        if (self.intensity is None) == (self.spectral_density is None):
            raise InputError("Give either intensity, or the two-sided spectral_density.")
        intensity = self.intensity or 2 * math.pi * (self.spectral_density or 0.0)
        return WhiteNoise(intensity, **self.common())


class Soil(Shaking):
    """Kanai–Tajimi shaking. Values that are left out come from the record in `fit`."""

    kind: Literal["kanai-tajimi"]
    frequency: Frequency | None = None
    damping_ratio: Ratio | None = None
    rms: Acceleration | None = None
    fit: RecordSection | None = None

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
    """Clough–Penzien shaking."""

    kind: Literal["clough-penzien"]
    frequency: Frequency
    damping_ratio: Ratio
    rms: Acceleration
    high_pass: Frequency
    high_pass_damping_ratio: Ratio = 0.6

    def build(self) -> Excitation:
        soil = self.frequency, self.damping_ratio, self.rms
        return CloughPenzien(*soil, self.high_pass, self.high_pass_damping_ratio, **self.common())
