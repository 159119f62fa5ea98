"""Response spectra: tables, those of two codes, and the mean of some records."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from rbcontrol.dynamics.oscillators import pseudo_accelerations
from rbcontrol.errors import InputError
from rbcontrol.files.records.record import Record
from rbcontrol.models.shaking.record_fit import require_horizontal
from rbcontrol.runtime.checks import (
    Array,
    Numbers,
    one_of,
    positive,
    positive_array,
    store,
    whole_number,
)

DAMPING_RATIO = 0.05
INTERPOLATIONS = ("log-log", "linear")
_DAMPINGS = (0.005, 0.3)
GROUNDS = tuple("ABCDE")
# EN 1998-1:2004, recommended values. By type: S, T_B and T_C for grounds A to E; and T_D.
_EUROCODE = {
    1: ((1, 1.2, 1.15, 1.35, 1.4), (0.15, 0.15, 0.2, 0.2, 0.15), (0.4, 0.5, 0.6, 0.8, 0.5), 2.0),
    2: ((1, 1.35, 1.5, 1.8, 1.6), (0.05, 0.05, 0.1, 0.1, 0.05), (0.25, 0.25, 0.25, 0.3, 0.25), 1.2),
}
_EUROCODE_END = 4.0
# A code's spectrum is tabulated up to this period, with this many points on its rising branch.
_LONGEST_PERIOD, _RISING_POINTS = 12.0, 9
# The two interpolations may differ by this share without a warning.
_CHOICE_MATTERS = 0.02
_RECORD_PERIODS = np.geomspace(0.04, 8, 48).round(4)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A response spectrum, as pseudo-`accelerations` at `periods` for one `damping_ratio`.

    The accelerations are in the model's length per s², and the periods in seconds. Between its
    points the spectrum is straight, with `interpolation` "log-log" or "linear". If that is not
    given, it is log-log, with a warning where the choice matters. From a period of 0 it is always
    linear.
    """

    periods: Numbers
    accelerations: Numbers
    _: KW_ONLY
    damping_ratio: float = DAMPING_RATIO
    interpolation: str | None = None
    # The standard that it follows ends at this period.
    _defined_up_to: float = field(default=math.inf, repr=False)

    def __post_init__(self) -> None:
        periods = positive_array(self.periods, "periods", or_zero=True)
        accelerations = positive_array(self.accelerations, "accelerations")
        if len(periods) != len(accelerations) or len(periods) < 2:
            raise InputError("A spectrum needs two or more periods, and an acceleration for each.")
        if (unsorted := np.flatnonzero(np.diff(periods) <= 0)).size:
            raise InputError(
                f"The periods must rise, but entry {unsorted[0] + 2} does not. Sort the spectrum. "
                "If these are frequencies, convert them to periods."
            )
        if not _DAMPINGS[0] <= positive(self.damping_ratio, "damping_ratio") <= _DAMPINGS[1]:
            raise InputError(
                f"A spectrum's damping_ratio must be from {_DAMPINGS[0]:g} to "
                f"{_DAMPINGS[1]:g}, but "
                f'is {self.damping_ratio:g}. For 2 %, write "2 %" or 0.02.'
            )
        one_of(self.interpolation or INTERPOLATIONS[0], "interpolation", INTERPOLATIONS)
        store(self, periods=periods, accelerations=accelerations)

    def __call__(self, periods: Numbers) -> Array:
        """Return the acceleration at each period, or NaN outside the table."""
        periods, known = np.asarray(periods, float), self.periods > 0
        logs = np.log(self.periods[known]), np.log(self.accelerations[known])
        with np.errstate(divide="ignore"):
            inside = np.exp(np.interp(np.log(periods), *logs))
        rising = np.interp(periods, self.periods, self.accelerations)
        is_linear = (periods < self.periods[known][0]) | (self.interpolation == "linear")
        values = np.where(is_linear, rising, inside)
        is_outside = (periods < self.periods[0] * (1 - 1e-9)) | (
            periods > self.periods[-1] * (1 + 1e-9)
        )
        return np.where(is_outside, np.nan, values)

    def doubts_at(self, periods: Array) -> tuple[str, ...]:
        """Return warnings about its values at a building's periods."""
        changes = np.nan_to_num(replace(self, interpolation="linear")(periods) / self(periods) - 1)
        if self.interpolation is not None or np.abs(changes).max(initial=0.0) <= _CHOICE_MATTERS:
            return ()
        worst = np.abs(changes).argmax()
        return (
            f"At the building's period of {periods[worst]:.3g} s, linear interpolation "
            "would change "
            f'the spectrum by {changes[worst]:+.0%}. Set interpolation to "linear", as ASCE 7-22 '
            'asks, or to "log-log".',
        )

    @classmethod
    def eurocode8(cls, ground_acceleration: float, ground: str, type: int = 1) -> Self:
        """Return the elastic spectrum of EN 1998-1:2004, for a_g on rock and `ground` A to E."""
        peak = positive(ground_acceleration, "ground_acceleration")
        index = GROUNDS.index(one_of(ground, "ground", GROUNDS))
        soils, starts, ends, knee = _EUROCODE[whole_number(type, "type", 1, 2)]
        whole = cls._of_plateau(2.5 * peak * soils[index], starts[index], ends[index], knee)
        return replace(whole, _defined_up_to=_EUROCODE_END)

    @classmethod
    def asce7(cls, sds: float, sd1: float, long_period: float = 8.0) -> Self:
        """Return ASCE 7's spectrum, from the accelerations S_DS and S_D1, and T_L in seconds."""
        end = positive(sd1, "sd1") / positive(sds, "sds")
        if not end < min(positive(long_period, "long_period"), _LONGEST_PERIOD):
            raise InputError(
                "The spectrum's plateau ends at the period sd1 / sds, which must be below "
                "long_period."
            )
        return cls._of_plateau(sds, 0.2 * end, end, long_period)

    @classmethod
    def _of_plateau(cls, plateau: float, start: float, end: float, knee: float) -> Self:
        """Return a spectrum that rises from 0.4 of the plateau, and then falls with 1/T.

        Beyond the `knee` it falls with 1/T².
        """
        rising = np.linspace(0, start, _RISING_POINTS)
        falling = np.unique([end, min(knee, _LONGEST_PERIOD), _LONGEST_PERIOD])
        shape = np.append(0.4 + 0.6 * rising / start, end / falling * np.minimum(knee / falling, 1))
        return cls(np.append(rising, falling), plateau * shape, interpolation="log-log")

    @classmethod
    def of_records(cls, records: Sequence[Record], scales: Numbers = 1.0) -> Self:
        """Return the mean spectrum of all components in m/s², with the records times `scales`."""
        if not records or not all(isinstance(record, Record) for record in records):
            raise InputError("Give a list of one or more records, as read_record returns them.")
        factors = np.abs(np.broadcast_to(scales, len(records)))
        spectra = []
        for record, factor in zip(records, factors, strict=True):
            require_horizontal(record)
            motions = factor * record.components
            spectra.append(pseudo_accelerations(motions, record.dt, _RECORD_PERIODS, DAMPING_RATIO))
        return cls(_RECORD_PERIODS, np.hstack(spectra).mean(axis=1), interpolation="log-log")
