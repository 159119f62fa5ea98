"""COSMOS 1.20, volumes 1 and 2. Each channel has text, integers, reals, comments and values."""

import re
from itertools import takewhile

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import field_width, read_block, stated
from rbcontrol.files.records.marks import is_upward, says_vertical
from rbcontrol.files.records.record import Channel
from rbcontrol.runtime.checks import Array

_FIRST_LINE = re.compile(r"\(Format v[0-9.]+ with +([0-9]{1,3}) text lines\)", re.IGNORECASE)
# Places in the headers, counted from 0.
_QUANTITY, _UNIT, _AZIMUTH = 1, 2, 53
_STEP_IN_SECONDS, _STEP_IN_MILLISECONDS = 33, 61
_ACCELERATION = 1
_UNITS = {2: "g", 4: "cm/s^2"}
_VERTICAL_AZIMUTHS = (400, 401, 402)


def recognizes(lines: list[str]) -> bool:
    return _FIRST_LINE.search(lines[0][:200]) is not None


def read(lines: list[str], name: str) -> list[Channel]:
    starts = [n for n, line in enumerate(lines) if recognizes([line])]
    read_ones = [_channel(lines, start, number, name) for number, start in enumerate(starts, 1)]
    if channels := [each for each in read_ones if each is not None]:
        return channels
    raise InputError(
        f"{name} holds no acceleration in g or cm/s²: perhaps counts, velocity or a spectrum. "
        "Use the acceleration of volume 2."
    )


def _block(lines: list[str], start: int, what: str, name: str) -> tuple[Array, int]:
    """Return the numbers that the next line with a format announces, and the line after them."""
    at = next((n for n in range(start, len(lines)) if _announces(lines[n])), None)
    line = "" if at is None else lines[at]
    count = int(stated(rf"^ *([0-9]{{1,12}}) .*{what}", line, "counts of values", name)[1])
    return read_block(lines, (at or 0) + 1, count, name, field_width(line))


def _announces(line: str) -> bool:
    return bool(re.match(r" *[0-9]+ .*format *=", line[:200], re.IGNORECASE))


def _channel(lines: list[str], start: int, number: int, name: str) -> Channel | None:
    integers, end = _block(lines, start, "integer", name)
    reals, end = _block(lines, end, "real", name)
    if len(integers) <= _AZIMUTH or len(reals) <= _STEP_IN_MILLISECONDS:
        raise InputError(f"{name} has headers too short for the COSMOS format. Get it again.")
    if integers[_QUANTITY] != _ACCELERATION or int(integers[_UNIT]) not in _UNITS:
        return None
    values, _ = _block(lines, end, "pts", name)
    # The step of the values may differ from the recorder's. A negative number means unknown.
    steps = (reals[_STEP_IN_MILLISECONDS] / 1000, reals[_STEP_IN_SECONDS])
    step = next((float(each) for each in steps if each > 0), None)
    found = re.search(r"(?i)Sta Chan?\b[ :]*[0-9]*: *(\w+(?: deg)?)", "\n".join(lines[start:end]))
    label = "" if found is None else found[1]
    is_vertical = integers[_AZIMUTH] in _VERTICAL_AZIMUTHS or is_upward(label)
    # The channel's code stands in the text, or in a comment below the numbers.
    comments = takewhile(lambda line: not _announces(line), lines[end:])
    is_vertical = is_vertical or says_vertical("\n".join([*lines[start:end], *comments]))
    return Channel(values, step, _UNITS[int(integers[_UNIT])], label, is_vertical, number)
