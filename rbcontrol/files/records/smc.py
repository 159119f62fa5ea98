"""The USGS's SMC files: 11 lines of text, 48 integers, 50 reals, comments, and the values."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import read_block, require_end
from rbcontrol.files.records.marks import says_vertical
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import require_acceleration

_FIRST_LINE = re.compile(
    r"[0-5] +((?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER|UNKNOWN)"
)
_TEXT_LINES, _INTEGERS, _REALS = 11, 48, 50
_WIDTH, _REAL_WIDTH = 10, 15
# Places in the headers, counted from 0. The tilt is in degrees from straight up.
_TILT, _AZIMUTH, _COMMENTS, _POINTS = 12, 13, 15, 16
_RATE = 1
# This value at this place announces wider fields.
_PRECISION, _PRECISE, _PRECISE_WIDTH = 46, 8, 14
# An unknown real is 1.7e38.
_UNKNOWN = 1e30


def recognizes(lines: list[str]) -> bool:
    return _FIRST_LINE.match(lines[0].strip().upper()) is not None


def read(lines: list[str], name: str) -> list[Channel]:
    quantity = lines[0].strip()[2:40].strip().lower()
    if "accelerogram" not in quantity and quantity != "unknown":
        raise InputError(f"{name} holds {quantity}, not acceleration. Use the acceleration file.")
    integers, end = read_block(lines, _TEXT_LINES, _INTEGERS, name, _WIDTH)
    reals, end = read_block(lines, end, _REALS, name, _REAL_WIDTH)
    if not 0 < reals[_RATE] < _UNKNOWN:
        raise InputError(f"{name} is not evenly sampled. Use the corrected accelerogram.")
    points, start = int(integers[_POINTS]), end + max(int(integers[_COMMENTS]), 0)
    text, unit = "\n".join(lines[1:_TEXT_LINES] + lines[end:start]), "cm/s^2"
    if quantity == "unknown":  # a converted file, whose comments are those of its source
        require_acceleration(text, name)
        unit = unit if "acceleration" in text.lower() else ""
    width = _PRECISE_WIDTH if integers[_PRECISION] == _PRECISE else _WIDTH
    values, end = read_block(lines, start, points, name, width)
    require_end(lines, end, points, name)
    is_vertical = integers[_TILT] in (0, 180) or says_vertical(text)
    label = "vertical" if is_vertical else f"{integers[_AZIMUTH]:g} deg"
    return [Channel(values, 1 / float(reals[_RATE]), unit or None, label, is_vertical)]
