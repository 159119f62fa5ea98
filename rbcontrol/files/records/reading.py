"""Reading a record: its format is recognized first, and then read by its own rules."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.foreign import refuse_foreign
from rbcontrol.files.matrices import CONTAINERS
from rbcontrol.files.records import arrays, columns, cosmos, csmip, esm, knet, peer, smc
from rbcontrol.files.records import wrapped as wrapped_lines
from rbcontrol.files.records.fields import CONVERT
from rbcontrol.files.records.marks import STEP_TOLERANCE, has_vertical_name, step_in
from rbcontrol.files.records.record import VERTICAL, Channel, Record
from rbcontrol.files.tables.parsing import Grid, RaggedError, as_table, split_cells
from rbcontrol.files.tables.sources import Choice, matching, table_text
from rbcontrol.files.tables.statements import as_unit
from rbcontrol.files.text import NotTextError, PathName, plain
from rbcontrol.files.units import ACCELERATION, Units
from rbcontrol.runtime.checks import positive, whole_number

MOST_MEGABYTES = 100
_FORMATS = (knet, esm, cosmos, csmip, smc, peer)
_MOST_COMPONENTS = 3
_NOTE = re.compile(r"(?i)\"?(?:notes?|remarks?|comments?|source|units?) ?:")
_HAS_NUMBERS = re.compile(r"(?m)(?:^,*-?[0-9].*\n){8}")
# No earthquake has been recorded above about 4 g. This is in m/s².
_LARGEST_PEAK = 50.0


def read_record(
    path: PathName,
    unit: str | None = None,
    dt: float | None = None,
    column: Choice | Sequence[Choice] | None = None,
    *,
    name: str | None = None,
    wrapped: bool | None = None,
    sheet: Choice | None = None,
) -> Record:
    """Read PEER, K-NET, KiK-net, ESM, CSMIP volume 2, COSMOS, SMC, MATLAB, or a table's columns.

    `unit` (such as "g" or "cm/s^2") and `dt` (in s) are needed where the file does not state
    them, and must agree with it where it does. `column` picks one or several columns or channels,
    by number from 1 or by title; without it, all that are not known to be vertical are read. `name`
    picks a variable of a MATLAB file, and `sheet` one of a workbook. `wrapped` says whether bare
    values run along the lines.

    Returns the `Record` at `path`, converted to m/s².
    """
    path = Path(path)
    if dt is not None:
        dt = positive(dt, "dt")
    channels = _chosen(_channels(path, name, wrapped, sheet), column, path)
    step, factors = _step(channels, dt, path), _factors(channels, unit, path)
    # The channels of one instrument may differ by a few points.
    values = np.zeros((max(len(each.values) for each in channels), len(channels)))
    for i, (channel, factor) in enumerate(zip(channels, factors, strict=True)):
        with np.errstate(over="ignore"):
            values[: len(channel.values), i] = channel.values * factor
    warnings = []
    is_unlabelled = len(channels) == 1 and not re.search(
        r"[0-9]|(?i:[NSEW]{1,2}\b)", channels[0].label
    )
    if column is None and (
        channels[0].is_vertical or (is_unlabelled and has_vertical_name(path.name))
    ):
        warnings.append(f"{path.name} {VERTICAL}")
    if (peak := np.abs(values).max(initial=0.0)) > _LARGEST_PEAK:
        warnings.append(f"{path.name} peaks at {peak:.3g} m/s², above any record. Check its unit.")
    acceleration = values[:, 0] if len(channels) == 1 else values
    return Record(
        step,
        acceleration,
        path.name,
        warnings=tuple(warnings),
        _columns=tuple(each.number for each in channels),
    )


def _channels(
    path: Path, name: str | None, wrapped: bool | None, sheet: Choice | None
) -> list[Channel]:
    if path.suffix.lower() in CONTAINERS and sheet is None:
        return arrays.read(path, name)
    if name is not None:
        raise InputError(f"{path} holds no variables, so name has no effect. Leave it out.")
    refuse_foreign(path, CONVERT)
    try:
        text = plain(table_text(path, sheet, _HAS_NUMBERS, MOST_MEGABYTES))
    except NotTextError:
        raise wrapped_lines.unknown_format(str(path), "It is not text.") from None
    lines = text.lstrip("\n").split("\n")
    for reader in _FORMATS:
        if reader.recognizes(lines):
            return reader.read(lines, str(path))
    if path.suffix.lower() in peer.SUFFIXES:
        raise InputError(f"{path} has no line with NPTS and DT, which an AT2 file needs.")

    found = None if wrapped is False else wrapped_lines.as_lines(lines)
    if found is not None and found.is_transposed:
        titles: list[list[str]] = [[] for _ in found.rows]
        values = found.values.reshape(len(titles), -1).T
        return columns.from_columns(values, titles, found.header, str(path))
    if found is not None and (wrapped or wrapped_lines.runs_along(found, str(path))):
        return wrapped_lines.read(found, str(path))
    if wrapped:
        raise InputError(
            f"{path} does not have the same number of values on each line, so wrapped does not "
            "apply. Leave it out."
        )
    try:
        grid = split_cells(text, str(path))
        table = as_table(grid, remarks=True, titled=_remarks(grid))
    except RaggedError as error:
        raise wrapped_lines.unknown_format(str(path), error.finding) from None
    return columns.from_table(table)


def _remarks(grid: Grid) -> set[int]:
    """Return the remarks that have no sign: a leading "200 samples/s", or a closing note."""
    leading = takewhile(lambda line: re.search(r"[^\W\d]{2}", line[1]), grid.lines)
    closing = takewhile(lambda line: _NOTE.match(line[1]), reversed(grid.lines))
    return {n for n, line in leading if step_in(line, grid.name)} | {n for n, _ in closing}


def _chosen(
    channels: list[Channel], column: Choice | Sequence[Choice] | None, path: Path
) -> list[Channel]:
    listed = ", ".join(f"{each.number} {each.label}".strip() for each in channels[:20])
    if column is None:
        chosen = [each for each in channels if not each.is_vertical] or channels
        if len(chosen) <= _MOST_COMPONENTS:
            return chosen
        raise InputError(
            f"{path} has {len(chosen)} columns or channels: {listed}. If one history runs along "
            "its lines, set wrapped to true. If each is a history of its own, give column."
        )
    by_number = {each.number: each for each in channels}

    def number(choice: Choice) -> int:
        if not isinstance(choice, str):
            return whole_number(choice, "column")
        found = matching(choice, [each.label for each in channels])
        return channels[found[0]].number if len(found) == 1 else 0

    numbers = list(map(number, np.ravel(np.array(column, object))))
    if not numbers or not set(numbers) <= by_number.keys():
        raise InputError(
            f"{path} has no acceleration in column {column}. These columns hold accelerations: "
            f"{listed}. Give one of those, or leave out column."
        )
    return [by_number[number] for number in numbers]


def _step(channels: list[Channel], given: float | None, path: Path) -> float:
    stated = channels[0].dt
    if any(each.dt != stated for each in channels):
        raise InputError(
            f"The channels of {path} have different time steps. Give column, to pick channels "
            "that share one."
        )
    if stated is None and given is None:
        raise InputError(f"{path} has no time column or plain time step. Give dt, in seconds.")
    if stated is None or given is None:
        return given or stated or 0.0
    if abs(given - stated) > STEP_TOLERANCE * given:
        raise InputError(
            f"{path} has a time step of {stated:g} s, but dt is {given:g}. Leave dt out."
        )
    return given


def _size(unit: str) -> float:
    found = as_unit(unit)
    return (
        found.size if found and found.of == "acceleration" else Units().factor(unit, ACCELERATION)
    )


def _factors(channels: list[Channel], given: str | None, path: Path) -> list[float]:
    """Return the factor that brings each channel to m/s²."""
    if len({each.unit is None for each in channels}) > 1:
        raise InputError(
            f"{path} states a unit for only some of its columns. Give column, to pick the ones to "
            "read."
        )
    if channels[0].unit is None and given is None:
        raise InputError(
            f"{path} does not state a plain unit. Give unit, which is the unit of the numbers as "
            "they stand, such as 'g' or 'cm/s^2'."
        )
    factors = [_size(str(each.unit or given)) for each in channels]
    for channel, factor in zip(channels, factors, strict=True):
        if given is not None and not np.isclose(factor, _size(given)):
            raise InputError(
                f"{path} says that it is in {channel.unit}, not in {given}. Leave unit out."
            )
    return factors
