"""A table that holds curves, such as spectra: in columns, in several blocks, or one to a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.records.marks import says_vertical
from rbcontrol.files.tables.parsing import Grid, Table, as_table, is_comment, is_data, split_cells
from rbcontrol.files.tables.sources import MOST_MEGABYTES, Choice, listed, pick, table_text
from rbcontrol.files.tables.statements import column_titles, quantity_in
from rbcontrol.files.text import NUMBER, PathName, is_number, to_number
from rbcontrol.runtime.checks import Array

_HAS_NUMBERS = re.compile(r"(?m)[0-9]%?,+-?[0-9]")
_PER_CENT = re.compile(rf"({NUMBER}) ?%")
# How OpenQuake titles a hazard curve's levels, and a uniform hazard spectrum's periods.
_LEVEL = re.compile(rf"(?i)poe-({NUMBER})")
_PERIOD = re.compile(rf"(?i)(?:({NUMBER})~)?(?:PGA|SA ?\(({NUMBER})\))")
_PLACE = re.compile(r"(?i)lon(?:gitude)?|lat(?:itude)?")
_LEAST_POINTS = 2
_MOST_BLOCKS = 1000
# No more rows than this are looked at for titles, or for remarks beside the numbers.
_MOST_LEADING = 50


@dataclass(frozen=True)
class Curves:
    """Each column has its title, and the label by which the `key` picks it.

    `remarks` is all other text.
    """

    table: Table
    titles: list[str]
    labels: list[str]
    remarks: str
    key: str = "column"

    @property
    def name(self) -> str:
        return self.table.name

    def numbers(self, column: int) -> tuple[Array, bool]:
        """Return one column, and whether its cells say themselves that they are per cent."""
        shares = [_PER_CENT.fullmatch(row[column]) for row in self.table.cells]
        if not all(shares):
            return self.table.numbers([column])[:, 0], False
        cells = [[found[1]] for found in shares if found]
        return replace(self.table, cells=cells).numbers()[:, 0], True

    def choices(
        self, column: Choice | Sequence[Choice] | None, row: Choice | None
    ) -> tuple[Choice | None, Choice | None]:
        """Return the user's choices of the abscissa and of the curve."""
        if self.key == "row":
            if column is not None:
                raise InputError(f"{self.name} has one curve in each row. Give row, not column.")
            return None, row
        both = [column] if isinstance(column, int | str | None) else list(column)
        if len(both) not in (1, 2):
            raise InputError(
                "column must name the curve's column, or be a list of two: the abscissa's column "
                "and then the curve's."
            )
        return both[0] if len(both) == 2 else None, both[-1]

    def refuse_vertical(self, column: int, other: int) -> None:
        """Refuse a curve of vertical shaking, by the titles of its two columns or by a remark."""
        titles = f"{self.titles[column]} {self.titles[other]}".lower()
        both = f"{titles}\n{self.remarks.lower()}"
        is_remarked = "horizontal" not in both and ("vertical" in both or says_vertical(both))
        if is_remarked or "vertical" in titles:
            raise InputError(
                f"{self.name} is of vertical shaking. Use a horizontal curve, or choose this one "
                f"explicitly with {self.key} = {column + (self.key == 'column')}."
            )

    def chosen(self, choice: Choice | None, among: list[int]) -> int:
        """Return the column that the user picked, or else the only one `among` some."""
        if choice is None and len(among) == 1:
            return among[0]
        if self.key == "row":  # which count without the header
            return 1 + pick("row", choice, self.labels[1:], self.name)
        if choice is None and not among:
            raise InputError(f"{self.name} needs two columns, but has: {listed(self.labels)}.")
        return pick("column", choice, self.labels, self.name)


def read_curves(
    path: PathName,
    sheet: Choice | None,
    block: Choice | None,
    row: Choice | None,
    most_megabytes: float = MOST_MEGABYTES,
) -> Curves:
    grid = split_cells(table_text(path, sheet, _HAS_NUMBERS, most_megabytes, True), str(path))
    if (curves := _in_rows(grid, block)) is not None:
        return curves
    if row is not None:
        raise InputError(f"{path} has its curves in columns, so row has no effect. Give column.")
    for cells in grid.rows.values():
        if len(cells) > 1 and cells[0].upper() == "PGA" and all(map(_is_value, cells[1:])):
            cells[0] = "0"  # among periods
    data = [n for n, line in grid.lines if not is_comment(line) and _is_row(grid.rows[n])]
    leading = _leading_titles(grid, data)
    data = data[len(leading) :]
    blocks = _blocks(grid, data)
    own = blocks[pick("block", block, [title for title, _ in blocks], path)][1]
    lines = [line for line in grid.lines if line[0] in own]
    inner = sorted(own.intersection(data))
    # Text below the numbers is a remark, and text among them is a spoilt row.
    text = {n for n in own if (inner and n > inner[-1]) or _is_header(grid.rows[n])} | set(leading)
    table = as_table(grid._replace(lines=lines, rows=_without_signs(grid, inner)), titled=text)
    table = replace(table, cells=_with_signs(table, grid))
    titles, remarks = column_titles(table)
    return Curves(table, titles, titles, "\n".join([remarks, *_remarks_among(table, titles)]))


def _leading_titles(grid: Grid, data: list[int]) -> list[int]:
    """Return the first rows, if they only look like data: facts above the header, or subtitles."""
    for count, (line, following) in enumerate(pairwise(data[:_MOST_LEADING]), 1):
        if _is_value(grid.rows[line][0]):
            break
        is_subtitle = not grid.rows[line][0] and grid.rows[following][0] and count == 1
        between = (grid.rows.get(n, []) for n in range(line + 1, following))
        if any(map(_is_header, between)) or (is_subtitle and _spans(grid, line)):
            return data[:count]
    return []


def _spans(grid: Grid, line: int) -> bool:
    """Whether the row above is a header with fewer titles than this row has columns."""
    above = grid.rows.get(line - 1, [])
    return _is_header(above) and sum(map(bool, above)) < len(grid.rows[line])


def _remarks_among(table: Table, titles: list[str]) -> list[str]:
    """Return what the rows state beside the curves: in words, or in a column of one value."""
    columns = [set(column) for column in zip(*table.cells, strict=True)]
    fixed = [
        f"{title}: {min(each)}"
        for title, each in zip(titles, columns, strict=True)
        if len(each) == 1 and quantity_in(title) is None
    ]
    first = next((i for i, each in enumerate(columns) if not all(map(_is_value, each))), None)
    worded = [] if not first else [" ".join(row[first:]).strip() for row in table.cells]
    return fixed + [each for each in dict.fromkeys(worded) if each][:_MOST_LEADING]


def _is_value(cell: str) -> bool:
    return is_number(cell) or _PER_CENT.fullmatch(cell) is not None


def _is_header(cells: list[str]) -> bool:
    """Return whether the first cell names a quantity. Later titles may then be numbers."""
    first = next(filter(None, cells), "")
    return not is_number(first) and quantity_in(first) is not None


def _is_row(cells: list[str]) -> bool:
    bare = [found[1] if (found := _PER_CENT.fullmatch(cell)) else cell for cell in cells]
    return not _is_header(cells) and is_data(bare, labels=False)


def _without_signs(grid: Grid, data: list[int]) -> dict[int, list[str]]:
    return grid.rows | {n: [_PER_CENT.sub(r"\1", cell) for cell in grid.rows[n]] for n in data}


def _with_signs(table: Table, grid: Grid) -> list[list[str]]:
    """Return the cells with their per cent signs again. Empty columns have been dropped."""
    cells = []
    for number, row in zip(table.lines, table.cells, strict=True):
        filled = iter(filter(None, grid.rows[number]))
        cells.append([cell and next(filled) for cell in row])
    return cells


def _blocks(grid: Grid, data: list[int]) -> list[tuple[str, set[int]]]:
    """Return each block's title, and its lines with those that all blocks share.

    A new block begins after a gap, if the numbers start again there.
    """
    runs: list[list[int]] = []
    for n in data:
        if not runs or (n > runs[-1][-1] + 1 and _starts_again(grid, runs[-1], n)):
            runs.append([])
        runs[-1].append(n)
        if len(runs) > _MOST_BLOCKS:
            raise InputError(
                f"{grid.name} has over {_MOST_BLOCKS:,} blocks. Save the one that you need in a "
                "file of its own."
            )
    text = dict(grid.lines)
    if len(runs) < 2:
        return [("", set(text))]
    numbers = np.array(list(text))

    def between(first: float, last: float) -> list[int]:
        return numbers[
            np.searchsorted(numbers, first, "right") : np.searchsorted(numbers, last)
        ].tolist()

    heads = [between(before[-1], run[0]) for before, run in pairwise(runs)]
    shared = between(0, runs[0][0])
    # The first block's own title is as long as the second's, and ends above any shared header.
    own = [
        n
        for n in shared
        if not _is_header(grid.rows[n]) or any(_is_header(grid.rows[m]) for m in heads[0])
    ]
    heads.insert(0, own[max(len(own) - len(heads[0]), 0) :])
    shared = [n for n in shared if n not in heads[0]] + between(runs[-1][-1], np.inf)
    return [
        (
            " ".join(text[n].strip("#%!,;\t ") for n in head),
            {*shared, *head, *between(run[0] - 1, run[-1] + 1)},
        )
        for head, run in zip(heads, runs, strict=True)
    ]


def _starts_again(grid: Grid, run: list[int], line: int) -> bool:
    """Whether no column goes on rising or falling from the first and the last row of a run."""
    rows = [[cell for cell in grid.rows[n] if cell] for n in (run[0], run[-1], line)]
    if len(run) < 2 or len(set(map(len, rows))) > 1:
        return len(run) > 1 and len(rows[0]) == len(rows[1])
    steps = [
        np.diff([to_number(_PER_CENT.sub(r"\1", cell)) for cell in column])
        for column in zip(*rows, strict=True)
        if all(map(_is_value, column))
    ]
    is_repeated = any(before + now == 0 != before for before, now in steps[:1])
    return is_repeated or not any(before * now > 0 for before, now in steps)


def _in_rows(grid: Grid, block: Choice | None) -> Curves | None:
    """Return a table with one curve in each row, turned into columns; None if it is not such."""
    body = [
        n
        for n, line in grid.lines
        if not is_comment(line) and sum(map(bool, grid.rows[n])) > _LEAST_POINTS
    ]
    at = next((i for i, n in enumerate(body[:-1]) if _points(grid.rows[n])), None)
    if at is None:
        return None
    header, lines = grid.rows[body[at]], body[at + 1 :]
    points = _points(header)
    first = min(points)
    has_places = any(_PLACE.fullmatch(cell) for cell in header[:first])
    has_labels = all(any(c and not _is_value(c) for c in grid.rows[n][:first]) for n in lines)
    is_numbered = is_number(header[first])
    if not (
        has_places or (has_labels and (quantity_in(" ".join(header[:first])) or not is_numbered))
    ):
        return None
    sets = list(dict.fromkeys(group for group, _ in points.values()))
    group = sets[pick("block", block, sets, grid.name)]
    columns = [i for i in points if points[i][0] == group]
    for n in lines:
        if len(grid.rows[n]) <= columns[-1] or any(grid.rows[n][len(header) :]):
            raise InputError(
                f"{grid.name}, line {n} does not have as many cells as the header. Correct that "
                "line."
            )
    labels = [" ".join(filter(None, grid.rows[n][:first])) for n in (body[at], *lines)]
    titles = labels
    if _LEVEL.fullmatch(header[first]):
        titles = ["ground motion (g)", *["probability"] * len(lines)]
    elif not is_numbered:
        titles = ["period (s)", *["Sa (g)"] * len(lines)]
    elif has_places:  # as the USGS writes hazard curves
        titles = ["ground motion (g)", *["annual rate"] * len(lines)]
    if titles is not labels and not has_places:  # not from those programs, so with no known unit
        titles = [titles[0], *labels[1:]]
    cells = [[points[i][1], *(grid.rows[n][i] for n in lines)] for i in columns]
    used = {body[at], *lines}
    remarks = "\n".join(line for n, line in grid.lines if n not in used)
    table = Table(grid.name, remarks, [], cells, [lines[0]] * len(cells), grid.delimiter)
    return Curves(table, titles, labels, remarks, "row")


def _points(header: list[str]) -> dict[int, tuple[str, str]]:
    """Return, by column, the set and the abscissa that a header gives after its first words."""
    found: dict[int, tuple[str, str]] = {}
    for i, cell in enumerate(header):
        if level := _LEVEL.fullmatch(cell):
            found[i] = "", level[1]
        elif period := _PERIOD.fullmatch(cell):
            found[i] = period[1] or "", period[2] or "0"
        elif is_number(cell):
            found[i] = "", cell
    has_words = bool(found) and any(header[: min(found)])
    return found if has_words and len(found) >= _LEAST_POINTS else {}
