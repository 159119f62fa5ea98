"""The USGS's SMC files: 11 lines of text, 48 integers, 50 reals, comments, and the values."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import read_block, require_end
from rbcontrol.files.records.record import Channel

_FIRST_LINE = re.compile(
    r"[0-5] +((?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER|UNKNOWN)"
)
_TEXT_LINES, _INTEGERS, _REALS = 11, 48, 50
_WIDTH, _REAL_WIDTH = 10, 15
# Places in the headers, counted from 0. The tilt is in degrees from straight up.
_TILT, _AZIMUTH, _COMMENTS, _POINTS = 12, 13, 15, 16
_RATE = 1
# An unknown real is 1.7e38.
_UNKNOWN = 1e30


def recognizes(lines: list[str]) -> bool:
    return _FIRST_LINE.match(lines[0].strip().upper()) is not None


def read(lines: list[str], name: str) -> list[Channel]:
    if "ACCELEROGRAM" not in lines[0].upper():
        quantity = lines[0].strip()[2:40].strip().lower()
        raise InputError(f"{name} holds {quantity}, not acceleration. Use the acceleration file.")
    integers, end = read_block(lines, _TEXT_LINES, _INTEGERS, name, _WIDTH)
    reals, end = read_block(lines, end, _REALS, name, _REAL_WIDTH)
    if not 0 < reals[_RATE] < _UNKNOWN:
        raise InputError(f"{name} is not evenly sampled. Use the corrected accelerogram.")
    points, start = int(integers[_POINTS]), end + max(int(integers[_COMMENTS]), 0)
    values, end = read_block(lines, start, points, name, _WIDTH)
    require_end(lines, end, points, name)
    is_vertical = integers[_TILT] in (0, 180)
    label = "vertical" if is_vertical else f"{integers[_AZIMUTH]:g} deg"
    return [Channel(values, 1 / float(reals[_RATE]), "cm/s^2", label, is_vertical)]
