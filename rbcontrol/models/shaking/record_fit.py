"""A Kanai–Tajimi filter fitted to a recorded earthquake."""

import math

import numpy as np
import scipy

from rbcontrol.errors import InputError
from rbcontrol.files.records.record import VERTICAL, Record
from rbcontrol.models.shaking.excitation import KanaiTajimi
from rbcontrol.runtime.checks import Array

_HIGHEST_HZ = 25.0
_LEAST_POINTS = 64


def require_horizontal(record: Record) -> None:
    """Refuse vertical motion, which is weaker and quicker, and would spoil a fit."""
    name = record.name or "The record"
    if record.components.shape[1] > 2:
        columns = list(record._columns or range(1, record.components.shape[1] + 1))
        raise InputError(
            f"{name} has over two components, in the columns {columns}, so one must be vertical. "
            f"Pick the horizontal ones with column, such as {columns[:2]}."
        )
    if any(VERTICAL in warning for warning in record.warnings):
        first = (*record._columns, 1)[0]
        raise InputError(
            f"{name} is vertical. Use a horizontal record, or choose this one explicitly with "
            f"column = {first}."
        )


def fit_kanai_tajimi(record: Record) -> KanaiTajimi:
    """Return the `KanaiTajimi` shaking, in m/s², that fits the strong part of a `record`.

    The strong part runs from 5 % to 95 % of the record's energy. The filter has that part's RMS,
    and the nearest cumulative spectrum up to 25 Hz. Two components are averaged.
    """
    require_horizontal(record)
    energy = np.cumsum(np.sum(record.components**2, axis=1))
    first, last = np.searchsorted(energy, np.array([0.05, 0.95]) * energy[-1])
    strong = record.components[first : last + 1]
    hertz = np.fft.rfftfreq(len(strong), record.dt)[1:]
    kept = hertz <= _HIGHEST_HZ
    if len(strong) < _LEAST_POINTS or kept.sum() < 8 or not np.ptp(strong):
        raise InputError(
            f"The strong part of {record.name or 'the record'} is too short to fit a filter to."
        )
    power = np.sum(np.abs(np.fft.rfft(strong, axis=0)[1:]) ** 2, axis=1)
    hertz, observed = hertz[kept], np.cumsum(power[kept]) / (power[kept].sum() or 1.0)

    def misfit(logs: Array) -> Array:
        ratio, damping = (hertz / math.exp(logs[0])) ** 2, 4 * math.exp(2 * logs[1])
        cumulative = np.cumsum((1 + damping * ratio) / ((1 - ratio) ** 2 + damping * ratio))
        # Equal weight for each octave, so that the long tail does not decide.
        return (cumulative / cumulative[-1] - observed) / np.sqrt(hertz)

    median = hertz[min(int(np.searchsorted(observed, 0.5)), len(hertz) - 1)]
    bounds = np.log([[hertz[0] / 2, 0.02], [2 * hertz[-1], 2.0]])
    frequency, damping_ratio = np.exp(
        scipy.optimize.least_squares(misfit, np.log([median, 0.4]), bounds=bounds).x
    )
    return KanaiTajimi(float(frequency), float(damping_ratio), float(np.sqrt(np.mean(strong**2))))
