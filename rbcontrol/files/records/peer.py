"""PEER's AT2 files: a few lines of text, the number of points and the step, and the values."""

import re

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import cut_short, words_of
from rbcontrol.files.records.marks import is_upward, names_vertical, says_vertical, stated_step
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import require_acceleration, stated_unit
from rbcontrol.files.text import NUMBER, is_number, to_number
from rbcontrol.runtime.checks import Array

SUFFIXES = (".at2", ".vt2", ".dt2")
_MOST_HEADER_LINES = 30
_SIZES = (
    re.compile(rf"NPTS[ \t]*=[ \t]*([0-9]{{1,12}})[ \t,;]*DT[ \t]*=[ \t]*({NUMBER})", re.I),
    re.compile(rf"^[ \t]*([0-9]{{1,12}})[ \t,;]+({NUMBER})[ \t,;]*NPTS[ \t,;]*DT", re.I),
)


def _sizes(lines: list[str]) -> tuple[int, re.Match[str]] | None:
    filled = [n for n, line in enumerate(lines[:200]) if line.strip()][:_MOST_HEADER_LINES]
    for n in filled:
        for form in _SIZES:
            if found := form.search(lines[n][:300]):
                return n, found
    return None


def recognizes(lines: list[str]) -> bool:
    return _sizes(lines) is not None


def read(lines: list[str], name: str) -> list[Channel]:
    found = _sizes(lines)
    assert found is not None
    end, sizes = found
    header = "\n".join(lines[:end])
    quantity = next((line for line in lines[:end] if "time" in line.lower()), header)
    require_acceleration(quantity, name)
    values = _values(lines, end, int(sizes[1]), name)
    unit = stated_unit(re.sub(r"(?i)\bPG[AVD].*", "", header))
    # The second line names the earthquake, the date, the station and last the direction.
    label = lines[1].rpartition(",")[2].strip() if end > 1 and "," in lines[1] else ""
    # In older files a remark follows the direction, as in "UP (USGS STATION 117)".
    is_vertical = (
        is_upward(label.partition("(")[0]) or names_vertical(label) or says_vertical(header)
    )
    return [Channel(values, stated_step(sizes), unit, label, is_vertical)]


def _values(lines: list[str], header_end: int, points: int, name: str) -> Array:
    words: list[str] = []
    for number, line in enumerate(lines[header_end + 1 :], header_end + 2):
        if len(words) >= points and not all(map(is_number, line.split())):
            break  # a closing remark
        own = words_of(line)
        if (
            bad := next(
                (word for word in own[: max(points - len(words), 0)] if not is_number(word)), None
            )
        ) is not None:
            raise InputError(
                f"{name}, line {number}: '{bad[:40]}' is not a number. The file is damaged."
            )
        words += own
    # A last value that has lost its exponent, or part of it, would be read far too large.
    exponents = [
        len(re.split("[eEdD]", f"{word}e")[1]) for word in words[max(points - 6, 0) : points]
    ]
    if len(words) < points or (
        len(words) == points > 1
        and exponents[-1] < min(exponents[:-1])
        and float(re.split("[eEdD]", words[-1])[0].replace(",", "."))
    ):
        raise cut_short(name, points, min(len(words), points - 1))
    if sum(is_number(word) and to_number(word) != 0 for word in words[points:]) > 10:
        raise InputError(
            f"{name} announces {points:,} points, but holds {len(words):,}. Correct NPTS."
        )
    return np.array([to_number(word) for word in words[:points]])
