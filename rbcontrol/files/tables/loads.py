"""A measured force or moment from a table: its history, or its power spectrum."""

import re
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.curves import Curves, read_curves
from rbcontrol.files.tables.sources import Choice, listed
from rbcontrol.files.tables.statements import (
    agreed,
    hides_unit,
    names_time,
    quantity_in,
    title_unit,
)
from rbcontrol.files.text import PathName
from rbcontrol.files.units import TIME, Dimension, Units
from rbcontrol.runtime.checks import Array

_MOST_MEGABYTES = 100
_UNIT = re.compile(r"\[(.*)\]|\((.*)\)")
# The argument in such as S(f) or M(t).
_ARGUMENT = re.compile(r"(?<=\w)\([fnt]\)")
_SIDES = {1: r"(?i)(?:one|single|\b1).?sided", 2: r"(?i)(?<!not )(?:two|double|\b2).?sided"}
_PER_RADIAN = re.compile(r"(?i)(?:per |/ ?\(?)rad|\(ω\)|\(omega\)")
# A time may be off its even grid by this share of a step.
_TIME_TOLERANCE = 0.2


class LoadTable(NamedTuple):
    """A history every `dt` seconds; or else one-sided densities in Hz, at rising `hertz`."""

    values: Array
    dt: float | None = None
    hertz: Array | None = None


def read_load_table(
    path: PathName,
    dimension: Dimension,
    units: Units,
    unit: str | None = None,
    *,
    column: Choice | list[Choice] | None = None,
    sheet: Choice | None = None,
    block: Choice | None = None,
    row: Choice | None = None,
) -> LoadTable:
    """Return the history or the spectrum of a load of that `dimension`, in `units`."""
    curves = read_curves(path, sheet, block, row, _MOST_MEGABYTES)
    across, up = curves.choices(column, row)
    is_abscissa = [names_time(e) or quantity_in(e) == "frequency" for e in curves.titles]
    x = (
        is_abscissa.index(True)
        if across is None and any(is_abscissa)
        else curves.chosen(across or 1, [])
    )
    own = title_unit(curves.titles[x], path)
    if own is None or (own.of, own.size) not in (
        ("period", 1.0),
        ("period", 1e-3),
        ("frequency", 2 * np.pi),
    ):
        raise InputError(
            f"{path} needs a column titled 'time (s)' or 'frequency (Hz)', in full scale. It has "
            f"{listed(curves.labels)}."
        )
    y = curves.chosen(up, [i for i in range(len(curves.titles)) if i != x])
    abscissa, (values, is_per_cent) = curves.numbers(x)[0], curves.numbers(y)
    if is_per_cent:
        raise InputError(f"{path} holds its load in per cent. Save the values themselves.")
    if own.of == "frequency":
        order = np.argsort(abscissa)
        size = _size(curves, y, unit, TIME.times(dimension, 2), units)
        return LoadTable(_sides(curves, y) * size * values[order], hertz=abscissa[order])
    step = (abscissa[-1] - abscissa[0]) / max(len(abscissa) - 1, 1)
    if (
        not np.abs(abscissa - abscissa[0] - step * np.arange(len(abscissa))).max()
        < _TIME_TOLERANCE * step
    ):
        raise InputError(f"{path}: the times do not advance in equal steps. Resample the history.")
    return LoadTable(_size(curves, y, unit, dimension, units) * values, dt=own.size * step)


def _sides(curves: Curves, y: int) -> int:
    title, remark = (
        [count for count, form in _SIDES.items() if re.search(form, text)]
        for text in (curves.titles[y], curves.remarks)
    )
    if len(stated := set(title or remark)) > 1:
        raise InputError(
            f"{curves.name} mentions both a one-sided and a two-sided spectrum. Say in the title "
            "which it holds."
        )
    return min(stated, default=1)


def _size(curves: Curves, y: int, unit: str | None, dimension: Dimension, units: Units) -> float:
    title, name = _ARGUMENT.sub("", curves.titles[y]), curves.name
    both = f"{title}\n{curves.remarks}"
    if re.search(r"(?i)model.scale|\b1 ?[:/] ?[0-9]{2,4}\b", both):
        raise InputError(
            f"{name} mentions a model's scale. Convert it to full scale, and remove that remark."
        )
    found = None if hides_unit(title, curves.remarks, name) else _UNIT.search(title)
    texts = [found and (found[1] or found[2]), unit]
    if _PER_RADIAN.search(both) or any("rad" in (each or "") for each in texts):
        raise InputError(
            f"{name} must hold its densities per Hz, not per rad/s. Multiply them by 2π."
        )
    own, given = (units.factor(each, dimension) if each else None for each in texts)
    if (size := agreed(name, "unit", title=own, remark=None, given=given)) is None:
        raise InputError(
            f"{name} does not state a plain unit for '{title}'. Give unit, like "
            f"{units.label(dimension)}."
        )
    return size
