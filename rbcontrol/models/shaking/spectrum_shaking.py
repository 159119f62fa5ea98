"""Shaking that is fitted to a response spectrum."""

import functools
import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from rbcontrol.dynamics.block import Block, as_factor
from rbcontrol.errors import InputError
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.models.shaking.spectrum import Spectrum
from rbcontrol.models.shaking.spectrum_fit import Fit, fit_spectrum
from rbcontrol.runtime.checks import AS_GIVEN, Array, one_of, positive, positive_array, store
from rbcontrol.stochastic.envelopes import Envelope

_USUAL_PERIODS = (0.1, 4.0)
_SHORTEST, _LONGEST, _LEAST_SPAN = 0.02, 20.0, 1.5
# A fit that is off by more than this share at a period of the building gets a warning.
_MOST_ERROR = 0.06
# A fit that has to cover a period reaches this factor beyond it.
_BEYOND = 1.15


@dataclass(frozen=True, eq=False)
class SpectrumShaking(Excitation):
    """Filtered white noise that is fitted so that oscillators' median peaks match a `spectrum`.

    The peaks are over `duration` seconds, with the envelope if there is one. `start` is
    "stationary" or "rest": by default stationary, unless there is an envelope. The filter has at
    most 10 states, and is fitted within `period_range`, by default from 0.1 to 4 s, or as
    far as a model's bearings need. `scale` multiplies the shaking, and can be made uncertain.
    """

    spectrum: Spectrum = field(metadata=AS_GIVEN)
    duration: float = field(metadata=AS_GIVEN)
    _: KW_ONLY
    start: str | None = None
    period_range: tuple[float, float] | None = field(default=None, metadata=AS_GIVEN)
    scale: float = 1.0
    _fit: Fit = field(init=False, repr=False)

    def _check_own_fields(self) -> None:
        if not isinstance(self.spectrum, Spectrum):
            raise InputError("spectrum must be a Spectrum, such as Spectrum.eurocode8(2.5, 'B').")
        usual = "stationary" if self.envelope is None else "rest"
        start = one_of(self.start or usual, "start", ("rest", usual))
        store(
            self, duration=positive(self.duration, "duration"), scale=positive(self.scale, "scale")
        )
        # Spectra that differ by a factor share one fit.
        level = float(self.spectrum.accelerations.max())
        shape = np.array([self.spectrum.periods, (self.spectrum.accelerations / level).round(10)])
        table = *map(tuple, shape), self.spectrum.damping_ratio, self.spectrum.interpolation
        arguments = table, self._periods(), self.duration, self.envelope
        is_hashable = getattr(self.envelope, "__hash__", None) is not None
        fit = (_fitted if is_hashable else _fitted.__wrapped__)(*arguments, start == "stationary")
        shaping = fit.shaping._replace(B=level * fit.shaping.B)
        store(self, _fit=fit._replace(shaping=shaping, achieved=level * fit.achieved))

    def _periods(self) -> tuple[float, float]:
        first, last = self.spectrum.periods[[0, -1]]
        low, high = max(_USUAL_PERIODS[0], first), min(_USUAL_PERIODS[1], last)
        if self.period_range is not None:
            ends = positive_array(self.period_range, "period_range")
            low, high = ends[0], ends[-1] * (len(ends) == 2)
        if (
            not max(first, _SHORTEST)
            <= low
            <= high / _LEAST_SPAN
            <= min(last, _LONGEST) / _LEAST_SPAN
        ):
            raise InputError(
                f"The fit needs a range of periods within the spectrum's {first:g} to {last:g} s, "
                f"and within {_SHORTEST:g} to {_LONGEST:g} s, whose longest period is at least "
                "1.5 times its shortest. Give period_range, or a longer spectrum."
            )
        return float(low), float(high)

    def covering(self, period: float) -> Self:
        if self.period_range is not None:
            return self
        (low, high), longest = self._periods(), min(self.spectrum.periods[-1], _LONGEST)
        # The range is then fixed, so that tuning the bearings does not change the shaking.
        return replace(
            self, period_range=(low, min(max(math.ceil(_BEYOND * period), high), longest))
        )

    def shaping_filter(self) -> Block:
        shaping = self._fit.shaping
        return shaping._replace(B=shaping.B * as_factor(self.scale))

    def fitted_spectrum(self) -> Spectrum:
        """Return the median peaks that the filter gives, as they were sampled in the fit."""
        achieved = self.scale * self._fit.achieved
        return Spectrum(self._fit.periods, achieved, damping_ratio=self.spectrum.damping_ratio)

    def warnings_for(self, periods: Array) -> tuple[str, ...]:
        """Return warnings if the spectrum is in doubt, or the fit is off, at these `periods`."""
        warnings, end = self.spectrum.doubts_at(periods), self.spectrum._defined_up_to
        if self._periods()[1] > end:
            warnings += (
                f"The standard's formula ends at {end:g} s, and its last branch was extrapolated "
                "to longer periods. Check that against its annex, or give a site's own spectrum.",
            )
        return warnings + self._misfit_at(periods)

    def _misfit_at(self, periods: Array) -> tuple[str, ...]:
        errors = self.fitted_spectrum()(periods) / (self.scale * self.spectrum(periods)) - 1
        low, high = self._periods()
        for period, error in zip(periods, errors, strict=True):
            if not abs(error) <= _MOST_ERROR:
                found = f"is off by {error:+.0%}" if np.isfinite(error) else "has no target"
                mend = "Smooth the spectrum, or narrow period_range about the building's periods."
                if not low <= period <= high:
                    mend = f"It is fitted from {low:g} to {high:g} s. Widen period_range."
                return (f"At the building's period of {period:.3g} s the shaking {found}. {mend}",)
        return ()


@functools.lru_cache(maxsize=32)
def _fitted(
    table: tuple[Any, ...],
    period_range: tuple[float, float],
    duration: float,
    envelope: Envelope | None,
    stationary: bool,
) -> Fit:
    *points, damping_ratio, interpolation = table
    spectrum = Spectrum(*points, damping_ratio=damping_ratio, interpolation=interpolation)
    return fit_spectrum(spectrum, period_range, duration, envelope, stationary)
