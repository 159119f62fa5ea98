"""Tables of numbers, as spreadsheets and programs save them. What is ambiguous is refused."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.text import is_number, may_be_grouped, plain, to_number
from rbcontrol.runtime.checks import Array

# A spreadsheet's #DIV/0! or #SPILL! is a spoilt cell, not a comment.
_SPOILT = r"#(?:N/A\b|[A-Z][A-Z0-9/_]{1,14}[!?]|GETTING_DATA)"
UNSAVED = "#UNSAVED!"
_COMMENT = re.compile(rf"^(?!{_SPOILT})(?:[#%!]+|//) *")
_KEY = re.compile(r"dt\b|npts|time ?step", re.IGNORECASE)
_DATED = re.compile(r"(?:[^\W\d]+ )+(?:19|20)[0-9]{2}(?: [^\W\d]+)*")
_DATA_LINE = re.compile(r"""[-+.,;|\s"'0-9eEdD]*""")
_WORDS = re.compile(r"""(?<![0-9.])[^\W\d][^,;|\t"]*""")
_NOT_DATA = re.compile(r"""[,;|\s"']*""")
_STORY = re.compile(r"(?i)[a-z ._]{1,8}[0-9]+|roof")
_MISSING = re.compile(
    r"[-+]?(nan|inf\w*|n/?a|null|none|#.*|-+|\*+)|[-+]?\.?[0-9][-+0-9.,eE' ]*", re.IGNORECASE
)

# By decimal mark: a number whose thousands are grouped.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([, '’])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '’])[0-9]{3}(?:\1[0-9]{3})*(?:,[0-9]*)?"),
}
# A quoted cell that is still open at the end of its line.
_OPEN_QUOTE = re.compile(r"""(?:^|[,;\t|]) *"(?:[^"]|"")*+$""")
_MOST_CELL_LINES = 50

Line = tuple[int, str]


class RaggedError(InputError):
    """Rows differ in length. `finding` says where, without the mend, and `count` how many do."""

    finding, count = "", 0


def is_spoilt(cell: str) -> bool:
    return re.match(_SPOILT, cell) is not None


def _refuse_spoilt(name: str, line: int, cells: Sequence[str]) -> None:
    for cell in filter(is_spoilt, cells):
        if cell.startswith(UNSAVED):
            raise InputError(
                f"{name} has a formula without a stored value{cell.removeprefix(UNSAVED)}. Open "
                "it in a spreadsheet program, and save it again."
            )
        raise InputError(f"{name}, line {line} holds the error '{cell[:40]}'. Correct that cell.")


@dataclass(frozen=True, eq=False)
class Table:
    """`heading` holds the cells of the rows above the numbers, and `preamble` their whole text.

    `cells` are the rows of data as text, and `lines` their line numbers. `comments` are those
    among and below them.
    """

    name: str
    preamble: str
    heading: list[list[str]]
    cells: list[list[str]]
    lines: list[int]
    delimiter: str | None
    comments: str = ""

    @property
    def remarks(self) -> str:
        """All of its text that is no data."""
        return f"{self.preamble}\n{self.comments}".strip("\n")

    @property
    def width(self) -> int:
        return len(self.cells[0])

    def numbers(self, columns: list[int] | None = None) -> Array:
        chosen = range(self.width) if columns is None else columns
        cells = [row[column] for row in self.cells for column in chosen]
        if all(map(is_number, cells)):
            self._check_marks(cells)
        else:
            cells = self._ungrouped(cells, chosen)
        return np.array([to_number(cell) for cell in cells]).reshape(len(self.cells), len(chosen))

    def _ungrouped(self, cells: list[str], columns: Sequence[int]) -> list[str]:
        """Return the cells without thousands separators, if one like 1,200.5 shows their mark."""
        readings = []
        for mark, grouped in _GROUPED.items():
            other = "," if mark == "." else "."
            bare = [c.replace(g[1], "") if (g := grouped.fullmatch(c)) else c for c in cells]
            if all(is_number(cell) and other not in cell for cell in bare):
                readings.append(bare)
        if len({tuple(map(to_number, bare)) for bare in readings}) == 1:
            return readings[0]
        odd = [i for i, cell in enumerate(cells) if not is_number(cell)]
        worst = next((i for i in odd if not _is_grouped(cells[i])), odd[0])
        row, place = divmod(worst, len(columns))
        if cells[worst].startswith(UNSAVED):
            _refuse_spoilt(self.name, self.lines[row], [cells[worst]])
        found = f"holds '{cells[worst][:40]}'" if cells[worst] else "is empty"
        raise InputError(
            f"{self.name}, line {self.lines[row]}: column {columns[place] + 1} {found}. Expected a "
            "plain number, with no unit and with the same decimal mark as the others."
        )

    def _check_marks(self, cells: list[str]) -> None:
        commas, points = ([c for c in cells if mark in c and "e" not in c.lower()] for mark in ",.")
        # Semicolons come from places that write decimal commas, and group thousands with points.
        suspect = points if self.delimiter == ";" else commas
        if commas and points:
            problem = f"holds both {commas[0]} and {points[0]}, so one mark must separate thousands"
        elif suspect and all(may_be_grouped(cell.replace(".", ",")) for cell in suspect):
            problem = f"holds {suspect[0]}, whose mark may separate thousands or decimals"
        else:
            return
        raise InputError(
            f"{self.name} {problem}. Save it with decimal points and no thousands separators."
        )


def _is_grouped(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _GROUPED.values())


class Grid(NamedTuple):
    """The `lines` that are not empty, and by its number the cells of each."""

    name: str
    lines: list[Line]
    rows: dict[int, list[str]]
    delimiter: str | None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_cells(text: str, name: str, square: bool = False) -> Grid:
    """Return the text split into cells. `square` settles what the commas of a 2 × 2 matrix mean."""
    lines = [(n, line.strip(" ")) for n, line in enumerate(plain(text).split("\n"), 1)]
    if '"' in text:
        lines = _joined(lines)
    lines = [(n, line) for n, line in lines if not _NOT_DATA.fullmatch(line)]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[bool(declared) :]
    body = [line for line in lines if not is_comment(line[1])]
    delimiter = declared[1] if declared else _delimiter(body, name, square)
    rows = {n: _split(_COMMENT.sub("", line), delimiter, name, n) for n, line in lines}
    return Grid(name, lines, rows, delimiter)


def parse_table(text: str, name: str, *, labels: bool = False, square: bool = False) -> Table:
    return as_table(split_cells(text, name, square), labels=labels)


def as_table(
    grid: Grid, *, labels: bool = False, remarks: bool = False, titled: Collection[int] = ()
) -> Table:
    """Return the grid as a heading and rows of equal length.

    With `labels`, a row of data may hold some words. With `remarks`, words after its numbers are
    dropped. The lines that are `titled` are no data, whatever they look like.
    """
    name, lines, rows, delimiter = grid
    body = [line for line in lines if not (is_comment(line[1]) or line[0] in titled)]
    if remarks:
        _drop_remarks([rows[n] for n, _ in body])
    first = next((n for n, _ in body if is_data(rows[n], labels)), None)
    if first is None:
        raise InputError(f"{name} holds no rows of numbers. Check that it is the right file.")
    for n, line in lines if labels else ():
        if re.match("#[0-9]", line) and is_data(rows[n], labels):
            raise InputError(f"{name}, line {n} may be a row or a comment. Remove it, or its #.")
    numbers = [n for n, _ in body if n >= first]
    # A damaged first row must be refused with the data, not passed over as a title.
    above = rows[first - 1] if any(n == first - 1 for n, _ in body) else []
    is_title = bool(above) and bool(_KEY.match(above[0]) or _DATED.fullmatch(" ".join(above)))
    if len(above) == len(rows[first]) and any(map(is_number, above)) and not is_title:
        numbers.insert(0, first - 1)
    heading = [line for line in lines if line[0] < numbers[0]]
    for n, _ in heading:
        _refuse_spoilt(name, n, rows[n])
    kept = set(numbers)
    comments = "\n".join(line for n, line in lines if n > numbers[0] and n not in kept)
    preamble, cells = "\n".join(line for _, line in heading), [rows[n] for n in numbers]
    titles = [
        rows[n] if delimiter else _titles(_COMMENT.sub("", line), len(cells[0]))
        for n, line in heading
    ]
    return _rectangular(Table(name, preamble, titles, cells, numbers, delimiter, comments))


def _titles(line: str, width: int) -> list[str]:
    """Return the titles in a line that blanks part. Each may be several words, and a unit."""
    for gap in (r"\s{2,}|\t", r"\s+(?![^(\[]*[)\]])(?![(\[])", r"(?<=[)\]])\s+", r"\s+"):
        titles = [title.strip("\"'") for title in re.split(gap, line.strip())]
        if len(titles) == width:
            break
    return titles


def _joined(lines: list[Line]) -> list[Line]:
    """Return the lines, with each quoted cell that runs over several put on its first."""
    joined, at = [], 0
    while at < len(lines):
        (number, line), taken = lines[at], 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            following = [text for _, text in lines[at + 1 : at + _MOST_CELL_LINES]]
            ends = [i for i, text in enumerate(following) if text.count('"') % 2]
            if ends and re.match(r"""(?:[^"]|"")*+" *(?:$|[,;\t|])""", following[ends[0]]):
                line, taken = " ".join([line, *following[: ends[0] + 1]]), ends[0] + 2
        joined.append((number, line))
        at += taken
    return joined


def _drop_remarks(rows: list[list[str]]) -> None:
    """Cut words off the rows that begin with as many numbers as most rows do."""

    def leading(row: list[str]) -> int:
        return next((i for i, cell in enumerate(row) if not is_number(cell)), len(row))

    counts = [leading(row) for row in rows]
    usual = Counter(filter(None, counts)).most_common(1)
    # A lone number with words after it may as well be a line of the header.
    if not usual or usual[0][0] < 2:
        return
    width, cut = usual[0][0], 0
    for row, count in zip(rows, counts, strict=True):
        if count == width < len(row) and not _MISSING.fullmatch(row[width]):
            cut = max(cut, len(row))
            del row[width:]
    for row, count in zip(rows, counts, strict=True):
        if not count and len(row) == width + 1 and cut:  # the titles, with one for the remarks
            del row[width:]


def is_data(row: list[str], labels: bool) -> bool:
    filled = [cell for cell in row if cell]
    numeric = sum(is_number(cell) or bool(_MISSING.fullmatch(cell)) for cell in filled)
    if labels:
        has_number = any(is_number(cell) or _is_grouped(cell) for cell in filled)
        return has_number and (
            numeric >= 2 or bool(len(filled) == 2 and _STORY.fullmatch(filled[0]))
        )
    return bool(filled) and 2 * numeric + is_number(filled[0]) > len(filled)


def _split(line: str, delimiter: str | None, name: str, number: int) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if '"' in line
            else line.split(delimiter)
        )
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"{name}, line {number} cannot be split into cells: {error}.") from None
    return [cell.strip().removeprefix("'") for cell in cells]


def _delimiter(body: list[Line], name: str, square: bool) -> str | None:
    """Return the mark between cells, or None for any run of white space."""
    sample = list(islice((line for _, line in body if _DATA_LINE.fullmatch(line)), 2000))
    # Where every row holds words, those must not count.
    sample = sample or [_WORDS.sub("x", line) for _, line in body[-3:]]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    for mark in ";\t|":
        if any(mark in line.strip("\t") for line in unquoted):
            return None if mark == "\t" and _only_aligns(unquoted) else mark
    if not any("," in line for line in unquoted):
        return (
            ","
            if any(line.count('"') == 2 and line[0] == line[-1] == '"' for line in sample)
            else None
        )
    words = [line.split() for line in unquoted]
    if not all(
        is_number(word) and word[0] != "," != word[-1] and "." not in word
        for line in words
        for word in line
    ):
        return ","
    # Every comma could be a decimal comma.
    if any(len(line) > 1 or re.search(r",0[0-9]|^-0,|^[^,]*$", line[0]) for line in words):
        return None
    titles = [line for _, line in body if not _DATA_LINE.fullmatch(line)]
    if (square and len(sample) == 2) or (titles and titles[-1].count(",") == 1):
        return ","
    raise InputError(
        f"{name}: '{sample[0]}' may be two columns, or one number with a decimal comma. "
        "Write the numbers with decimal points."
    )


def _only_aligns(lines: list[str]) -> bool:
    """Whether tabs are mere white space here, mixed with blanks or repeated to line up."""
    ragged = len({line.strip().count("\t") for line in lines}) > 1
    even = len({len(line.split()) for line in lines}) == 1
    return (ragged and even) or any(re.search(r"[0-9] +[-+.0-9]", line) for line in lines)


def _rectangular(table: Table) -> Table:
    """Drop columns with no title and no value, and refuse rows of unequal length."""
    titles = [row for row in table.heading[-1:] if len(row) == len(table.cells[0]) and all(row[1:])]
    used = sorted({i for row in table.cells + titles for i, cell in enumerate(row) if cell}) or [0]
    last = used[-1]
    for number, row in zip(table.lines, table.cells, strict=True):
        if len(row) <= last:
            finding = (
                f"line {number}: '{' '.join(row)[:60]}' has {len(row)} cell(s), where other rows "
                f"have {last + 1}."
            )
            error = RaggedError(f"{table.name}, {finding} Complete the row, or remove it.")
            error.finding = f"See {finding}"
            error.count = len(table.cells) - max(Counter(map(len, table.cells)).values())
            raise error
    for row in table.cells + table.heading:
        if len(row) > last and (table.delimiter or len(row) == len(table.cells[0])):
            row[:] = [row[i] for i in used]
    return table
