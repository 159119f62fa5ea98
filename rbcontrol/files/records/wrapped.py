"""One history that runs along the lines, several values to each."""

import re
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import CONVERT, words_of
from rbcontrol.files.records.marks import require_whole, says_vertical, step_in
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import require_acceleration, stated_unit
from rbcontrol.files.text import is_number, to_number
from rbcontrol.runtime.checks import Array

# A table of components has at most this many columns, unless it has times or titles.
_MOST_COMPONENTS = 3
# A longer header belongs to some agency's format, and may hold a scale that we would miss.
_MOST_HEADER_LINES = 10
_LEAST_LINES, _WIDEST_WRAP = 8, 32
# Steps along a line must be this many times smaller than those down a column, or the reverse.
_CLEARLY = 1.5


class Lines(NamedTuple):
    """A header, and rows of equal length but for a shorter last one."""

    header: str
    rows: list[list[str]]

    @property
    def is_transposed(self) -> bool:
        """Whether each line is a whole history."""
        is_even = len(self.rows[-1]) == len(self.rows[0])
        return is_even and len(self.rows) < _LEAST_LINES and len(self.rows[0]) > _WIDEST_WRAP

    @property
    def values(self) -> Array:
        return np.array([to_number(word) for row in self.rows for word in row])


def as_lines(lines: list[str]) -> Lines | None:
    """Return the header and the rows, or None unless all rows are numbers, several to a line."""
    rows = [_words(line) for line in lines]
    first = next((n for n, row in enumerate(rows) if row and all(map(is_number, row))), len(rows))
    body = [row for row in rows[first:] if row]
    if not body or len(body[0]) < 2 or not all(is_number(word) for row in body for word in row):
        return None
    if any(len(row) != len(body[0]) for row in body[:-1]) or len(body[-1]) > len(body[0]):
        return None
    return Lines("\n".join(lines[:first]), body)


def _words(line: str) -> list[str]:
    parted = line.replace(",", " ") if "." in line else line
    return words_of(parted.replace(";", " "))


def runs_along(found: Lines, name: str) -> bool:
    """Whether the history is wrapped. Ground motion changes least from one instant to the next."""
    width, is_ragged = len(found.rows[0]), len(found.rows[-1]) < len(found.rows[0])
    grid = found.values[: width * (len(found.rows) - is_ragged)].reshape(-1, width)
    if len(grid) > _MOST_COMPONENTS and (np.diff(grid, axis=0) > 0).all(axis=0).any():
        return False  # a column of times
    if len(grid) < _LEAST_LINES:
        return is_ragged and width > _MOST_COMPONENTS
    scale = np.abs(grid).max() or 1.0
    down = np.mean(np.abs(np.diff(grid, axis=0) / scale))
    along = np.mean(np.abs(np.diff(grid, axis=1) / scale))
    around = np.mean(np.abs((grid[1:, 0] - grid[:-1, -1]) / scale))
    if not _CLEARLY * max(along, around) < down:
        return is_ragged and width > _MOST_COMPONENTS and not _CLEARLY * down < along
    if width <= _MOST_COMPONENTS and not is_ragged:
        raise InputError(
            f"{name} may hold {width} components, but reads like one history that runs along its "
            "lines. Set wrapped to true if it is that, and to false if not."
        )
    return True


def read(found: Lines, name: str) -> list[Channel]:
    header, values = found.header, found.values
    is_long = sum(bool(line.strip()) for line in header.split("\n")) > _MOST_HEADER_LINES
    if is_long or re.search(r"(?i)scale|counts|sensitivity|gain", header):
        raise unknown_format(name, "Its header may hold a scale that would be missed.")
    require_acceleration(header, name)
    step = step_in(header, name)
    require_whole(header, len(values), step, name)
    return [Channel(values, step, stated_unit(header), "", says_vertical(header))]


def unknown_format(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} is not in a format that rbcontrol knows. {reason} It reads PEER, K-NET, KiK-net, "
        f"ESM, CSMIP volume 2, COSMOS, SMC, MATLAB, workbooks and plain columns. {CONVERT}"
    )
