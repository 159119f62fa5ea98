"""A spreadsheet with one row for each story, and units in its headers."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.parsing import Table, parse_table
from rbcontrol.files.tables.sources import Choice, listed, matching, pick, table_text
from rbcontrol.files.tables.statements import LONGEST, has_factor
from rbcontrol.files.text import PathName, is_number, to_number
from rbcontrol.files.units import LENGTH, Dimension, Units
from rbcontrol.runtime.checks import Array, one_of, suggest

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
_CASE = re.compile(r"(?i)case|step|combo|load|mode|diaphragm|tower")
_FROM_THE_TOP = re.compile(
    r"(?i)(?:number|count)\w* (?:\w+ ){0,3}?(?:from|at) (?:the )?(?:top|roof)"
    r"|\b1 ?(?:is|=) ?(?:the )?(?:top|roof)|(?:top|roof) ?(?:is|=) ?(?:story |floor )?1\b"
)
_METRIC, _US = re.compile(r"\b(?:[kM]?N|kg|mm|tonf)\b"), re.compile(r"(?i)\b(?:kips?|lb[fs]?|ft)\b")
_SYSTEMS = ((_METRIC, _US), (_US, _METRIC))
_MOST_VALUES = 20
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum(?:me)?|average|mean|all|max|min|[σ∑])\b")
_LOWEST = ("gf", "g", "ground", "ground floor", "base")
_REMARKED_UNIT = re.compile(
    r"(?i)\b(mass|stiffness|damping|height)(?:e?s)? (?:are |is )?(?:given )?in ([^\s,;]*[^\s,;.])"
)
# Heights that rise by more than this share of the first, at every story, are elevations.
_LEAST_RISE = 0.25
_HEADER = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\s(?:in|/)\s(.*)|,(.*))?\s*", re.DOTALL)


class Wanted(NamedTuple):
    """What to take from story tables. `dimensions` has that of each quantity, by its own name.

    `columns` picks the column of any of them. `where` keeps the rows with these values in these
    columns. An `order`, "top-first" or "bottom-first", is that of the rows, for stories with names.
    """

    dimensions: Mapping[str, Dimension]
    units: Units
    columns: Mapping[str, Choice]
    where: Mapping[str, str | float]
    order: str | None


class StorySheet(NamedTuple):
    """The `values` of its `stories`, bottom first. It `used` these keys of `Wanted`."""

    name: str
    titles: list[str]
    stories: list[str]
    values: dict[str, Array]
    used: set[str]


def read_story_sheet(path: PathName, sheet: Choice | None, wanted: Wanted) -> StorySheet:
    """Return one story table, whose headers are such as "mass (t)" or "stiffness [kN/m]".

    Units may also stand in a row of their own. The stories' numbers give the order, so the roof may
    come first. `sheet` is needed where several sheets of a workbook have a column of stories.
    """
    name = str(path) if sheet is None else f"{path}, sheet {sheet}"
    table = parse_table(table_text(path, sheet, _HAS_STORIES), name, labels=True)
    titles, headers = _headers(table, wanted.columns.get("story"))
    _refuse_remarks(table)
    named = _named_columns(titles, wanted, name)
    found, factors = _found(headers, named, titles, wanted, name)
    _refuse_other_units(table, factors, wanted)
    filters = {key: at for key in wanted.where if len(at := matching(key, titles)) == 1}
    for key, (column,) in filters.items():
        table = _where(table, column, titles[column], wanted.where[key])
    table = _without_base(table, found, is_export=bool(wanted.columns))
    stories, order = _stories(table, found["story"], titles, wanted.order)
    sized = [key for key in factors if key != "height" or key in named.values()]
    numbers = table.numbers([found[key] for key in sized])[order]
    values = {key: numbers[:, i] * factors[key] for i, key in enumerate(sized)}
    with suppress(InputError):  # the column is a mere note, unless it is sound
        if "height" in factors and "height" not in values:
            own = table.numbers([found["height"]])[order, 0] * factors["height"]
            if (own > 0).all() and not _are_elevations(own):
                values["height"] = own
    return StorySheet(name, titles, stories, values, {*named.values(), *filters})


def joined(sheets: Sequence[StorySheet], wanted: Wanted) -> dict[str, Array]:
    """Return each quantity that the sheets have, bottom story first, in the study's units."""
    used = set().union(*(each.used for each in sheets))
    for key, title in [*wanted.columns.items(), *((key, key) for key in wanted.where)]:
        if key not in used:
            held = "; ".join(f"{each.name} has {listed(each.titles)}" for each in sheets)
            raise InputError(f"There is no single column '{title}': {held}.")
    values: dict[str, Array] = {}
    for each in sheets:
        if each.stories != sheets[0].stories:
            odd = sorted(set(each.stories) ^ set(sheets[0].stories)) or ["their order"]
            raise InputError(f"{each.name} and {sheets[0].name} differ in their stories: {odd[0]}.")
        if twice := values.keys() & each.values.keys():
            raise InputError(f"Two sheets have a column for {min(twice)}. Keep one.")
        values |= each.values
    return values


def _refuse_remarks(table: Table) -> None:
    remarks = table.remarks[:LONGEST]
    if has_factor(remarks):
        raise InputError(
            f"{table.name} mentions a factor on its numbers. Save them as they are, with a plain "
            "unit for each column."
        )
    if _FROM_THE_TOP.search(remarks):
        raise InputError(
            f"{table.name} numbers its stories from the top. Number them from 1 at the bottom."
        )
    declared = " ".join(re.findall(r"(?i)\bunits? ?[:=].*", remarks))
    others = re.sub(r"(?i)\bunits? ?[:=].*", "", remarks)
    if any(a.search(declared) and b.search(others) and not b.search(declared) for a, b in _SYSTEMS):
        raise InputError(
            f"{table.name}: a remark gives other units than the header does. Remove the wrong ones."
        )


def _refuse_other_units(table: Table, factors: dict[str, float], wanted: Wanted) -> None:
    """Refuse a remark or a note that gives a quantity another unit than its header does."""
    text = "\n".join([table.remarks, *(cell for row in table.cells for cell in row if " " in cell)])
    dimensions = {**wanted.dimensions, "height": LENGTH}
    for quantity, unit in _REMARKED_UNIT.findall(text[:LONGEST]):
        for key in (key for key in factors if key.startswith(quantity.lower())):
            try:
                remarked = wanted.units.factor(unit, dimensions[key])
            except InputError:  # no unit, as in "masses in the table"
                continue
            if not math.isclose(remarked, factors[key], rel_tol=1e-6):
                raise InputError(
                    f"{table.name}: a remark gives {quantity} in {unit}, but the header has "
                    "another unit. Remove the wrong one."
                )


def _named_columns(titles: list[str], wanted: Wanted, name: str) -> dict[int, str]:
    """Return what the user says that some of these columns hold."""
    named = {}
    for key, choice in wanted.columns.items():
        one_of(key, "A key of columns", ["story", *wanted.dimensions, "weight", "height"])
        if not isinstance(choice, str) or matching(choice, titles):
            named[pick("column", choice, titles, name)] = key
    return named


def _found(
    headers: list[tuple[str, str]],
    named: dict[int, str],
    titles: list[str],
    wanted: Wanted,
    path: str,
) -> tuple[dict[str, int], dict[str, float]]:
    """Return the column of each quantity, and what brings it to the study's units."""
    found: dict[str, int] = {}
    factors, units, dimensions = {}, wanted.units, {**wanted.dimensions, "height": LENGTH}
    taken = {"mass" if key == "weight" else key for key in wanted.columns}
    for index, (name, unit) in enumerate(headers):
        name = named.get(index, "story" if name in _STORY else name)
        if name == "weight":  # a mass, times g
            name, unit = "mass", unit and f"({unit})/g"
        if name in taken and index not in named:
            continue
        if name not in ("story", *dimensions):
            if name and name not in _NOTES and not wanted.columns:
                hint = suggest(name, ["story", *dimensions, "weight", "note"])
                raise InputError(
                    f"{path} has the unknown column '{name}'. {hint} Or pick the ones to "
                    "use, as in "
                    f'columns = {{ mass = "UX" }}, from {listed(titles)}.'
                )
            continue
        if name in found:
            raise InputError(f"{path} has two columns for {name}. Keep one.")
        found[name] = index
        try:
            if name != "story":
                factors[name] = _factor(name, unit, dimensions[name], units, path)
        except InputError:
            if name != "height" or index in named:
                raise
    if "story" not in found:
        raise InputError(f"{path} needs a column 'story', to show which row is at the bottom.")
    return found, factors


def _factor(name: str, unit: str, dimension: Dimension, units: Units, path: str) -> float:
    if not unit:
        raise InputError(
            f"{path}: the column '{name}' has no unit. Write it in the header, as in "
            f"'{name} ({units.label(dimension)})'."
        )
    try:
        return units.factor(unit, dimension)
    except InputError as error:
        hint = " A column 'weight' holds forces, such as kN or tonf, and 'mass' masses."
        raise InputError(
            f"{path}, column '{name}': {error}{hint if name == 'mass' else ''}"
        ) from None


def _kept(table: Table, rows: list[int]) -> Table:
    return replace(
        table, cells=[list(table.cells[i]) for i in rows], lines=[table.lines[i] for i in rows]
    )


def _where(table: Table, column: int, title: str, value: str | float) -> Table:
    def is_it(cell: str) -> bool:
        if isinstance(value, str):
            return cell.casefold() == value.strip().casefold()
        return is_number(cell) and to_number(cell) == value

    if not (rows := [i for i, row in enumerate(table.cells) if is_it(row[column])]):
        raise InputError(
            f"{table.name} has no row whose '{title}' is {value!r}. It has "
            f"{_values(table, column)}."
        )
    return _kept(table, rows)


def _values(table: Table, column: int) -> str:
    return ", ".join(list(dict.fromkeys(row[column][:40] for row in table.cells))[:_MOST_VALUES])


def _are_elevations(heights: Array) -> bool:
    """Return whether these rise by about a story each, as heights above the ground do."""
    share = _LEAST_RISE * (2 if len(heights) == 2 else 1)
    return bool(len(heights) > 1 and (np.diff(heights) > share * heights[0]).all())


def _without_base(table: Table, found: dict[str, int], is_export: bool) -> Table:
    """Return the table without a base that has no stiffness. An export lists its mass too."""
    springs = [index for name, index in found.items() if name.startswith("stiffness")]

    def is_base(row: list[str]) -> bool:
        has_none = (is_export or bool(springs)) and not any(row[i].strip("0.,-") for i in springs)
        return row[found["story"]].lower() in _BASE and has_none

    return _kept(table, [i for i, row in enumerate(table.cells) if not is_base(row)] or [0])


def _stories(
    table: Table, column: int, titles: list[str], stated: str | None
) -> tuple[list[str], Array]:
    """Return the stories, bottom first, and the row of each."""
    labels = [row[column].casefold() for row in table.cells]
    for line, label in zip(table.lines, labels, strict=True):
        if _SUMMARY.match(label):
            raise InputError(
                f"{table.name}, line {line}: '{label}' is not a story. Remove that row."
            )
    if len(set(labels)) < len(labels):
        cases = [
            f"'{title}' is {_values(table, i)}"
            for i, title in enumerate(titles)
            if i != column and _CASE.search(title) and len({row[i] for row in table.cells}) > 1
        ]
        if cases:
            raise InputError(
                f"{table.name} has several rows for a story: {'; '.join(cases)}. Pick one, as in "
                'where = { "Output Case" = "EQX" }.'
            )
    rows = np.arange(len(labels))[:: -1 if stated == "top-first" else 1]
    cells = [[_as_number(label, len(labels))] for label in labels]
    is_numbered = all(is_number(cell) for (cell,) in cells)
    numbers = replace(table, cells=cells).numbers()[:, 0] if is_numbered else None
    if stated is not None and len(set(labels)) == len(labels):
        if numbers is not None and len(rows) > 1 and (np.diff(numbers[rows]) < 0).all():
            raise InputError(
                f"{table.name}: by their numbers, the rows are not {stated}. Leave floor_order out."
            )
        if len(rows) > 1 and (labels[rows[0]] in _ROOF or labels[rows[-1]] in _LOWEST):
            raise InputError(
                f"{table.name}: by their names, the rows are not {stated}. Correct floor_order."
            )
        return [labels[i] for i in rows], rows
    mend = ' If they have names, give the order of the rows as floor_order, such as "top-first".'
    if numbers is None:
        at = next(i for i, (cell,) in enumerate(cells) if not is_number(cell))
        raise InputError(
            f"{table.name}, line {table.lines[at]}: column {column + 1} holds "
            f"'{table.cells[at][column][:40]}', which is not a story's number.{mend}"
        )
    rows = np.argsort(numbers)
    if not np.array_equal(numbers[rows], np.arange(1, len(rows) + 1)):
        raise InputError(
            f"{table.name}: the stories must be numbered 1 to {len(rows)}, each once.{mend}"
        )
    return [str(i + 1) for i in range(len(rows))], rows


def _as_number(label: str, count: int) -> str:
    """Return the number of such as "Story3" and "Roof"; any other label as it is."""
    if found := _LABEL.fullmatch(label):
        return found[1]
    return str(count) if label in _ROOF else label


def _headers(table: Table, story: Choice | None) -> tuple[list[str], list[tuple[str, str]]]:
    """Return each column's title, and its name and unit."""
    rows = [(row + [""] * table.width)[: table.width] for row in table.heading]

    def is_header(row: list[str]) -> bool:
        if isinstance(story, str):
            return any(_parsed(cell)[0] == _parsed(story)[0] for cell in row)
        return any(_parsed(cell)[0] in _STORY for cell in row)

    if not (named := [i for i, row in enumerate(rows) if is_header(row)]):
        raise InputError(
            f"{table.name} needs a header with a column 'story', such as "
            "'story, mass (t), stiffness (kN/m)', with commas, semicolons or tabs between columns."
        )
    below = rows[named[-1] + 1] if named[-1] + 1 < len(rows) else [""] * table.width
    if len(rows) > named[-1] + 2 or any(re.search(r"^[-+.]?[0-9]", cell) for cell in below):
        raise InputError(f"{table.name}: a row below the header is not a row of numbers.")
    headers = []
    for title, own in zip(rows[named[-1]], below, strict=True):
        (name, unit), own = _parsed(title), own[1:-1] if own[:1] + own[-1:] in ("()", "[]") else own
        if (name in _STORY and _as_number(own.lower(), 0) != own.lower()) or (
            unit and own and _bare(unit) != _bare(own)
        ):
            raise InputError(
                f"{table.name}: the row below the header holds '{own[:40]}' under '{title[:40]}', "
                "so it is neither its unit nor a row of numbers. Correct that row."
            )
        headers.append((name, unit or own))
    return rows[named[-1]], headers


def _bare(unit: str) -> str:
    return re.sub(r"[\s^*·]", "", unit.casefold()).replace("²", "2")


def _parsed(header: str) -> tuple[str, str]:
    name, *units = _HEADER.fullmatch(header[:200]).groups()  # type: ignore[union-attr]
    name = re.sub(r"[\s_-]+", "_", name.strip().lower())
    name = re.sub(
        r"^(story|storey|floor|lateral)_(?!no|num)|_(no\.?|number|coefficient)$", "", name
    )
    name = re.sub(r"^(mass|stiffness)es|^(damping|inertia)s", r"\1\2", name)
    return _SYMBOLS.get(name, name), next((unit.strip() for unit in units if unit), "")
