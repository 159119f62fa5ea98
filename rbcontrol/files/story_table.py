"""A spreadsheet with one row for each story, and units in its headers."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files import workbook
from rbcontrol.files.tables import Table, parse_table
from rbcontrol.files.text import PathName, read_text
from rbcontrol.files.units import LENGTH, Dimension, Units
from rbcontrol.runtime.checks import Array, one_of, suggest

_MOST_MEGABYTES = 5
_STORY = ("story", "storey", "floor", "level")
_NOTES = (
    "name",
    "note",
    "notes",
    "comment",
    "comments",
    "remark",
    "remarks",
    "elevation",
)
_HAS_STORIES = re.compile(r"(?im)(?:^|,) *(?:story|storey|floor|level)(?: no\.?| number)? *,")
_LABEL = re.compile(
    r"(?:(?:story|storey|floor|level|lvl|fl|st|[lfs])[ ._#]*)?0*([1-9][0-9]{0,3})"
    r"(?:st|nd|rd|th)? ?(?:story|storey|floor|fl|f)?",
    re.IGNORECASE,
)
_ROOF, _BASE = ("roof", "rf", "top"), ("base", "ground", "0")
_SYMBOLS = {"m": "mass", "k": "stiffness", "c": "damping", "kx": "stiffness_x", "ky": "stiffness_y"}
_HEADER = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\s(?:in|/)\s(.*)|,(.*))?\s*", re.DOTALL)


def read_story_table(
    path: PathName, columns: Mapping[str, Dimension], units: Units, sheet: str | None = None
) -> dict[str, Array]:
    """The `columns` that are present, bottom story first, in `units`.

    A header is a name and a unit: "mass (t)" or "stiffness [kN/m]". Units may also stand in a row
    of their own. The story numbers give the order, so the roof may come first. `sheet` is
    needed where several sheets of a workbook have a column of stories.
    """
    table = parse_table(_text(path, sheet), str(path), labels=True)
    found: dict[str, int] = {}
    factors, heights = {}, None
    for index, (name, unit) in enumerate(_headers(table)):
        name = "story" if name in _STORY else name
        if name == "weight":  # a mass, times g
            name, unit = "mass", unit and f"({unit})/g"
        if name in found:
            raise InputError(f"{path} has two columns for {name}. Keep one.")
        if name in columns:
            if not unit:
                raise InputError(
                    f"{path}: the column '{name}' has no unit. Write it in the header, as in "
                    f"'{name} ({units.label(columns[name])})'."
                )
            try:
                factors[name] = units.factor(unit, columns[name])
            except InputError as error:
                hint = " A column 'weight' holds forces, such as kN or tonf, and 'mass' masses."
                hint = hint if name == "mass" else ""
                raise InputError(f"{path}, column '{name}': {error}{hint}") from None
        elif name != "story":
            if name == "height":
                heights = index, unit
            elif name and name not in _NOTES:
                hint = suggest(name, ["story", *columns, "weight", "note"])
                raise InputError(f"{path} has the unknown column '{name}'. {hint}")
            continue
        found[name] = index
    if "story" not in found:
        raise InputError(f"{path} needs a column 'story', to show which row is at the bottom.")
    table = _numbered(table, found)
    values = dict(zip(found, table.numbers(list(found.values())).T, strict=True))
    order = np.argsort(values["story"])
    if not np.array_equal(values["story"][order], np.arange(1, len(order) + 1)):
        raise InputError(f"{path}: the stories must be numbered 1 to {len(order)}, each once.")
    lists = {name: values[name][order] * factor for name, factor in factors.items()}
    with suppress(InputError):  # the column is a mere note, unless it is sound
        if heights is not None:
            own = table.numbers([heights[0]])[order, 0] * units.factor(heights[1], LENGTH)
            if (own > 0).all() and not _are_elevations(own):
                lists["height"] = own
    return lists


def _are_elevations(heights: Array) -> bool:
    """Heights above the ground rise by about a story each."""
    return bool(len(heights) > 1 and (np.diff(heights) > heights[0] / 2).all())


def _text(path: PathName, sheet: str | None) -> str:
    if Path(path).suffix.lower() not in workbook.SUFFIXES:
        if sheet is not None:
            raise InputError(f"{path} is no workbook, so sheet has no effect. Leave it out.")
        return read_text(path, _MOST_MEGABYTES)
    sheets = workbook.read_sheets(path, _MOST_MEGABYTES)
    if sheet is not None:
        return sheets[one_of(sheet, "sheet", sheets)]
    titled = [name for name, text in sheets.items() if _HAS_STORIES.search(text)] or list(sheets)
    if len(titled) != 1:
        raise InputError(f"{path} has the sheets {', '.join(titled)}. Say which one with sheet.")
    return sheets[titled[0]]


def _numbered(table: Table, found: dict[str, int]) -> Table:
    """With labels such as "Story3" and "Roof" made numbers, and an empty base left out."""
    column = found["story"]
    springs = [index for name, index in found.items() if name.startswith("stiffness")]

    def is_base(row: list[str]) -> bool:
        has_none = bool(springs) and not any(row[i].strip("0.,-") for i in springs)
        return row[column].lower() in _BASE and has_none

    kept = [i for i, row in enumerate(table.cells) if not is_base(row)] or [0]
    cells = [list(table.cells[i]) for i in kept]
    for row in cells:
        if label := _LABEL.fullmatch(row[column]):
            row[column] = label[1]
        elif row[column].lower() in _ROOF:
            row[column] = str(len(cells))
    return replace(table, cells=cells, lines=[table.lines[i] for i in kept])


def _headers(table: Table) -> list[tuple[str, str]]:
    """Each column's name and unit."""
    rows = [(row + [""] * table.width)[: table.width] for row in table.heading]
    named = [i for i, row in enumerate(rows) if any(_parsed(cell)[0] in _STORY for cell in row)]
    if not named:
        raise InputError(
            f"{table.name} needs a header with a column 'story', such as "
            "'story, mass (t), stiffness (kN/m)', with commas, semicolons or tabs between columns."
        )
    below = rows[named[-1] + 1] if named[-1] + 1 < len(rows) else [""] * table.width
    if len(rows) > named[-1] + 2 or any(re.search(r"^[-+.]?[0-9]", cell) for cell in below):
        raise InputError(f"{table.name}: a row below the header is not a row of numbers.")
    pairs = zip(map(_parsed, rows[named[-1]]), below, strict=True)
    return [
        (name, unit or (own[1:-1] if own[:1] + own[-1:] in ("()", "[]") else own))
        for (name, unit), own in pairs
    ]


def _parsed(header: str) -> tuple[str, str]:
    name, *units = _HEADER.fullmatch(header[:200]).groups()  # type: ignore[union-attr]
    name = re.sub(r"[\s_-]+", "_", name.strip().lower())
    name = re.sub(
        r"^(story|storey|floor|lateral)_(?!no|num)|_(no\.?|number|coefficient)$", "", name
    )
    name = re.sub(r"^(mass|stiffness)es|^(damping|inertia)s", r"\1\2", name)
    return _SYMBOLS.get(name, name), next((unit.strip() for unit in units if unit), "")
