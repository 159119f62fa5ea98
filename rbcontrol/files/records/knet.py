"""K-NET and KiK-net ASCII files: 17 lines of header, and counts with a constant offset."""

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import cut_short, read_block, require_end, stated
from rbcontrol.files.records.record import Channel
from rbcontrol.files.text import NUMBER, to_number

_HEADER_LINES = 17
_WIDTH = 9
# KiK-net numbers its channels: north, east and up in the borehole, then the same at the surface.
_VERTICAL = ("U-D", "3", "6")


def recognizes(lines: list[str]) -> bool:
    header = "\n".join(lines[:_HEADER_LINES]).lower()
    return header.lstrip().startswith("origin time") and "scale factor" in header


def read(lines: list[str], name: str) -> list[Channel]:
    header = "\n".join(lines[: _HEADER_LINES + 20])
    hertz = to_number(stated(rf"^Sampling Freq\S* +({NUMBER})", header, "sampling rate", name)[1])
    seconds = to_number(stated(rf"^Duration Time\S* +({NUMBER})", header, "duration", name)[1])
    scale = stated(rf"^Scale Factor +({NUMBER}) *\(gal\) */ *({NUMBER})", header, "scale", name)
    direction = stated(r"^Dir\. +(\S+)", header, "direction", name)[1].upper()
    start = header.count("\n", 0, stated("^Memo", header, "memo", name).start()) + 1
    gal, counts = to_number(scale[1]), to_number(scale[2])
    if not (hertz > 0 and counts > 0 and 2 <= hertz * seconds < 1e9):
        raise InputError(f"{name} has an impossible rate, duration or scale. Get the file again.")
    points = round(hertz * seconds)
    values, end = read_block(lines, start, points, name)
    if end == len(lines) and len(lines[-1].rstrip()) % _WIDTH not in (0, _WIDTH - 1):
        raise cut_short(name, points, points - 1)
    require_end(lines, end, points, name)
    values = (values - values.mean()) * gal / counts
    return [Channel(values, 1 / hertz, "cm/s^2", direction, direction in _VERTICAL)]
