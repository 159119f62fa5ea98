"""Columns of values, with or without a column of times, and with or without titles."""

import re

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.records.marks import (
    STEP_TOLERANCE,
    is_upward,
    names_vertical,
    require_whole,
    says_vertical,
    step_in,
)
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.parsing import Table
from rbcontrol.files.tables.statements import (
    agreed,
    as_unit,
    declared_unit,
    has_factor,
    is_scaled,
    names_time,
    other_quantity,
    require_acceleration,
    stated_unit,
)
from rbcontrol.runtime.checks import Array

# Taiwan's weather service titles its columns in a remark, with U for up.
_SEQUENCE = re.compile(r"DataSequence: *Time +(.*)", re.IGNORECASE)
# A time may be off its even grid by this share of a step, as rounding leaves it.
_TIME_TOLERANCE = 0.2
# A closing row lies more than this many steps after the others.
_FAR_STEPS = 10
# In a shorter column, a first value that equals the number of the others may do so by chance.
_LEAST_COUNT = 20
# Loggers fill gaps with such values. One counts as that if it is this many times all others.
_GAP_MARKS, _FAR_BEYOND = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999), 5
_TIME_UNITS = {r"ms|msec|milliseconds?": 1e-3, r"min(?:utes?)?": 60.0, r"h|hrs?|hours?": 3600.0}
_NOT_MOTION = re.compile(r"(?i)\b(?:force|pressure|strain|stress|fourier)\b|[(\[][kM]?N[)\]]")


def from_table(table: Table) -> list[Channel]:
    titled = [row for row in table.heading[-2:] if len(row) == table.width > 1]
    if (found := _SEQUENCE.search(table.preamble)) is not None:
        sequence = [re.sub(r"\bU\b", "up", each) for each in re.split(r"; *", found[1].strip())]
        titled = [["Time", *sequence]] if len(sequence) == table.width - 1 else titled
    titles = [[row[i] for row in titled] for i in range(table.width)]
    values, remarks = table.numbers(), table.remarks
    # Some programs write the number of points, and then the time step, above a lone column.
    if table.width == 1 and len(values) > _LEAST_COUNT and len(values) - values[0, 0] in (1, 2):
        count = int(values[0, 0])
        remarks += "".join(f"\ndt = {each:.10g}" for each in values[1:-count, 0])
        values = values[-count:]
    return from_columns(values, titles, remarks, table.name, table.lines)


def from_columns(
    values: Array, titles: list[list[str]], preamble: str, name: str, lines: list[int] | None = None
) -> list[Channel]:
    """Return the columns that hold acceleration. Each has `titles`, one for each row of them."""
    labels, values = [" ".join(each) for each in titles], _without_closing_zero(values)
    width = len(labels)
    unitless = [i for i in range(width) if width > 1 and stated_unit(labels[i]) is None]
    # A remark above the columns can pass for titles, so an even rise outweighs a unit.
    even = [i for i in range(width) if width > 1 and _rises_evenly(values[:, i])]
    clocks = [i for i in range(width) if i in even or (i in unitless and _is_clock(values[:, i]))]
    # Times that are too damaged to be known by their values must not pass for a component.
    clocks = clocks or [i for i in unitless if names_time(labels[i])][:1]
    step = _step(values, clocks, labels, step_in(preamble, name), name, lines)
    others = [i for i in range(width) if i not in clocks]
    if spectral := [
        labels[i] for i in clocks if re.search(r"(?i)\bperiod|\bfreq|\bhz\b", labels[i])
    ]:
        raise InputError(
            f"{name} has the abscissa '{spectral[0]}', so it holds a spectrum, not a record."
        )
    require_whole(preamble, len(values), step, name)
    if not others:
        raise InputError(f"{name} holds times or counters alone. Check that it is the right file.")
    if not (moving := [i for i in others if not _NOT_MOTION.search(labels[i])]):
        raise InputError(f"{name} holds '{labels[others[0]]}'. Use the acceleration file.")
    chosen = [i for i in moving if other_quantity(labels[i]) is None]
    _refuse_gaps(values[:, chosen], name)
    require_acceleration(labels[(chosen or moving)[0]], name)
    own_units = {i: next(filter(None, map(_own_unit, titles[i])), None) for i in chosen}
    if not any(own_units.values()):
        words = re.sub(r"(?i)[(\[]\w+[)\]]", "", preamble) if width > 1 else preamble
        require_acceleration(words, name)
        own_units = dict.fromkeys(chosen, stated_unit(preamble))
    if is_scaled(preamble):
        own_units = dict.fromkeys(chosen)
    for unit in filter(None, own_units.values()):
        agreed(name, "unit", title=as_unit(unit), remark=declared_unit(preamble), given=None)
    vertical = [i for i in chosen if names_vertical(labels[i])]
    lettered = [i for i in chosen if re.match(r"(?i)[uv]\b", labels[i])]
    if len(chosen) == 3 and len(lettered) == 1 and not vertical:  # as in E, N, U and L, T, V
        vertical = lettered
    if len(chosen) == 1 and (says_vertical(preamble) or is_upward(labels[chosen[0]].split(" ")[0])):
        vertical = chosen
    return [
        Channel(values[:, i], step, own_units[i], labels[i], i in vertical, i + 1) for i in chosen
    ]


def _own_unit(title: str) -> str | None:
    small = re.search(r"[(\[](mg|% ?g)[)\]]$", title)
    return small[1] if small and not has_factor(title) else stated_unit(title)


def _refuse_gaps(values: Array, name: str) -> None:
    is_mark = np.isin(np.abs(values), _GAP_MARKS)
    rest = np.abs(values[~is_mark]).max(initial=0.0)
    if is_mark.any() and np.abs(values[is_mark]).max() > _FAR_BEYOND * rest:
        raise InputError(f"{name} marks a gap with {values[is_mark][0]:g}. Fill the gap.")


def _without_closing_zero(values: Array) -> Array:
    """Return the values without the far row of zeros that may end a table for Simulink."""
    times = values[:, 0]
    if values.shape[1] < 2 or values[-1, 1:].any() or not _rises_evenly(times[:-1]):
        return values
    is_far = times[-1] - times[-2] > _FAR_STEPS * (times[1] - times[0])
    return values[:-1] if is_far and not values[-2, 1:].any() else values


def _is_clock(values: Array) -> bool:
    """Return whether a column rises nearly all the time, and so counts time or rows."""
    steps = np.diff(values)
    return bool(
        len(steps) > 1
        and np.mean(steps >= 0) > 0.9
        and values[-1] > values[0]
        and np.mean(steps > 0) > 0.3
    )


def _rises_evenly(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 2 and np.ptp(steps) < _TIME_TOLERANCE * steps.mean())


def _step(
    values: Array,
    clocks: list[int],
    labels: list[str],
    stated: float | None,
    name: str,
    lines: list[int] | None,
) -> float | None:
    """Return the step of the columns that count time, which must agree with any `stated` one."""
    steps = {i: _time_step(values[:, i], labels[i], name, lines) for i in clocks}
    times = {i: step for i, step in steps.items() if step is not None}
    if len({values[0, i] for i in times}) > 1:
        raise InputError(
            f"{name} has several pairs of time and value in a line, a format that rbcontrol does "
            "not know. Save it as one column of times and one of values."
        )
    for own in times.values():
        if stated is not None and abs(own - stated) > STEP_TOLERANCE * own:
            raise InputError(
                f"{name} states a step of {stated:g} s, but its times advance by {own:g} s."
            )
        stated = own
    return stated


def _time_step(times: Array, title: str, name: str, lines: list[int] | None) -> float | None:
    """Return a column's step in seconds, or None if it only counts the rows."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    steps = np.diff(times)
    off = np.abs(times - times[0] - step * np.arange(len(times)))
    if not step > 0 or off.max() > _TIME_TOLERANCE * step:
        worst = int(np.abs(steps - np.median(steps)).argmax()) + 1 if len(steps) else 0
        place = f"row {worst + 1}" if lines is None else f"line {lines[worst]}"
        raise InputError(
            f"{name}, {place}: the times do not advance in equal steps. "
            "Fill the gap, or resample the record."
        )
    for words, seconds in _TIME_UNITS.items():
        if re.search(rf"(?<![a-z])(?:{words})(?![a-z:])", title, re.I):
            return float(f"{step * seconds:.10g}")
    # No earthquake is sampled once a second or less often, so these are counts or other units.
    return float(f"{step:.10g}") if step < 1 else None
