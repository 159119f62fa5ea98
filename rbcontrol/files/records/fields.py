"""Blocks of numbers in fixed-width fields, as Fortran writes them."""

import re
from collections.abc import Sequence

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.text import is_number, to_number
from rbcontrol.runtime.checks import Array

# Fixed-width fields leave no space before a minus sign.
_RUN_TOGETHER = re.compile(r"(?<=[0-9.])(?=-[0-9.]*[.,])")
_FORMAT = re.compile(r"\( *[0-9]* *[IFEG]S? *([1-9][0-9]?)(?:\.[0-9]+)?(?:E[0-9])? *\)", re.I)
CONVERT = (
    "Convert the record to two columns, with titles such as 'time (s)' and 'acceleration (g)'."
)
_VARIANT = f"This may be a form of the format that rbcontrol does not know. {CONVERT}"


def words_of(line: str, width: int | None = None) -> list[str]:
    """Return the line's fields of that `width`, or without one what blanks and minus signs part."""
    if width is None:
        return _RUN_TOGETHER.sub(" ", line).split()
    line = line.rstrip()
    fields = [line[start : start + width].strip() for start in range(0, len(line), width)]
    # Some writers stray from the width that they announce, but then leave blanks.
    apart = line.split()
    is_apart = all(is_number(word) and len(word) <= width + 1 for word in apart)
    return apart if is_apart else fields


def field_width(text: str) -> int | None:
    """Return the field width of a Fortran format in the text, such as (8F10.5), or None."""
    found = _FORMAT.search(text)
    return None if found is None else int(found[1])


def read_block(
    lines: Sequence[str], start: int, count: int, name: str, width: int | None = None
) -> tuple[Array, int]:
    """Return `count` numbers from the line at index `start` on, and the index of the next line."""
    words: list[str] = []
    end = start
    while len(words) < count and end < len(lines):
        own = words_of(lines[end], width)[: count - len(words)]
        if (bad := next((word for word in own if not is_number(word)), None)) is not None:
            cause = "The file is damaged: get it again." if words else _VARIANT
            raise InputError(
                f"{name}, line {end + 1}: '{bad[:40]}' is not a number, where "
                f"{count - len(words):,} more were announced. {cause}"
            )
        words += own
        end += 1
    # A last number that has lost some characters would be read as another number.
    ends_midway = end == len(lines) and _is_shortened(lines, start, words, width)
    if len(words) < count or ends_midway:
        raise cut_short(name, count, min(len(words), count - 1))
    return np.array([to_number(word) for word in words]), end


def _is_shortened(lines: Sequence[str], start: int, words: list[str], width: int | None) -> bool:
    """Whether the last word has fewer characters after its point than the words before it."""
    if width is not None and len(lines) > start and not len(lines[-1].rstrip()) % width:
        return False
    tails = [len(word.partition(".")[2]) for word in words[-6:]]
    return len(tails) > 1 and tails[-1] < min(tails[:-1])


def cut_short(name: str, announced: int, held: int) -> InputError:
    return InputError(
        f"{name} is cut short: it announces {announced:,} points, but holds {held:,} whole ones. "
        "Get the file again."
    )


def require_end(lines: Sequence[str], end: int, count: int, name: str) -> None:
    """Refuse more values than were announced, beyond a line of padding."""
    extra = [word for line in lines[end:] for word in words_of(line) if is_number(word)]
    if sum(to_number(word) != 0 for word in extra) > 10:
        raise InputError(
            f"{name} announces {count:,} points, but holds {count + len(extra):,}. "
            "Get the file again, or correct its header."
        )


def stated(pattern: str, text: str, what: str, name: str) -> re.Match[str]:
    """Return the match of what a format's header must state, and refuse a header without it."""
    found = re.search(pattern, text, re.IGNORECASE | re.MULTILINE)
    if found is None:
        raise InputError(f"{name} does not state its {what}, as its format requires. Get it again.")
    return found
