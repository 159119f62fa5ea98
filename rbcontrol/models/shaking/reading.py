"""Spectra and hazard curves from files."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.hazard import HazardTable, read_hazard_table
from rbcontrol.files.tables.spectra import read_spectrum_table
from rbcontrol.files.text import PathName
from rbcontrol.models.shaking.spectrum import DAMPING_RATIO, Spectrum
from rbcontrol.runtime.checks import positive
from rbcontrol.stochastic.hazard_curve import HazardCurve

# Up to this period in s, an oscillator moves with the ground.
_RIGID_PERIOD = 0.03


def read_spectrum(path: PathName, unit: str | None = None, **options: Any) -> Spectrum:
    """Return the response spectrum in a table or workbook at `path`, in m/s².

    It may be by period or frequency, and of pseudo-acceleration, pseudo-velocity or displacement.
    What its titles and remarks state is used. `unit`, and the options `abscissa` ("s", "Hz" or
    "rad/s") and `damping_ratio`, supply what they do not. The options `sheet`, `block`, `row` and
    `column` pick one of several, by number or title. `interpolation` is that of a `Spectrum`.
    """
    interpolation = options.pop("interpolation", None)
    periods, accelerations, damping_ratio = read_spectrum_table(path, unit, **options)
    found = Spectrum(periods, accelerations, interpolation=interpolation)
    return found if damping_ratio is None else replace(found, damping_ratio=damping_ratio)


def read_hazard_curve(
    path: PathName, reference: Spectrum | float, unit: str | None = None, **options: Any
) -> HazardCurve:
    """Return the hazard curve in a table or workbook at `path`, as factors on a `reference`.

    That is the level in m/s² that a model's shaking stands for, or its `Spectrum` in m/s². What
    the table's titles and remarks state is used. `unit`, and the options `form` ("annual-rates",
    "return-periods" or "probabilities"), `years` and `period` (0 for PGA), supply what they do not.
    The options `sheet`, `block`, `row` and `column` pick one of several, by number or title.
    """
    table = read_hazard_table(path, unit, **options)
    if isinstance(reference, Spectrum):
        reference = level_of(reference, table.period)
    return curve_of(table, positive(reference, "reference"))


def curve_of(table: HazardTable, reference: float, **options: Any) -> HazardCurve:
    """Return the table as factors on `reference`, without levels that are certain to be passed."""
    is_known = np.isfinite(table.annual_rates)
    return HazardCurve(
        table.accelerations[is_known] / reference, table.annual_rates[is_known], **options
    )


def level_of(spectrum: Spectrum, period: float | None) -> float:
    """Return the spectrum's value in the measure of a hazard curve, which is for 5 % damping."""
    if period is None:
        raise InputError(
            "The hazard curve does not say which measure it is for. Give its period, with 0 for "
            "PGA, or give the reference that the shaking stands for."
        )
    if period <= _RIGID_PERIOD and spectrum.periods[0] <= _RIGID_PERIOD:
        period = max(period, spectrum.periods[0])
    elif spectrum.damping_ratio != DAMPING_RATIO:
        raise InputError(
            "Hazard curves are for 5 % damping, and this spectrum is not. Give reference, which "
            "is the level on the curve that the shaking stands for."
        )
    if np.isnan(level := float(spectrum(period))):
        raise InputError(
            f"The spectrum has no value at the hazard curve's {period:g} s. Give reference, which "
            "is the level on the curve that the shaking stands for."
        )
    return level
