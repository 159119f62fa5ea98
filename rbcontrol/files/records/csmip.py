"""CSMIP volume 2: for each channel a header, then acceleration, velocity and displacement."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import field_width, read_block
from rbcontrol.files.records.marks import is_upward
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import stated_unit
from rbcontrol.files.text import NUMBER, to_number

_BLOCK = re.compile(rf" *([0-9]{{1,12}}) +points of accel data equally spaced at *({NUMBER})", re.I)
_DIRECTION = re.compile(r"chan +[0-9]+: *([0-9]+ *deg|\w+)", re.IGNORECASE)
# Files that name no format have eight fields of ten characters a line.
_USUAL_WIDTH = 10
_HEADER_LINES = 25


def recognizes(lines: list[str]) -> bool:
    """Return whether it is CSMIP's. Other agencies begin alike, but name no channel early on."""
    has_channel = any(_DIRECTION.search(line[:200]) for line in lines[:_HEADER_LINES])
    return has_channel and _begins_channel(lines[0])


def _begins_channel(line: str) -> bool:
    return line.strip().lower().startswith("corrected accelerogram")


def read(lines: list[str], name: str) -> list[Channel]:
    channels: list[Channel] = []
    label = ""
    for n, line in enumerate(lines):
        if direction := _DIRECTION.search(line[:200]):
            label = direction[1]
        elif block := _BLOCK.match(line):
            width = field_width(line) or _USUAL_WIDTH
            values, _ = read_block(lines, n + 1, int(block[1]), name, width)
            step, unit, number = to_number(block[2]), stated_unit(line), len(channels) + 1
            channels.append(Channel(values, step, unit, label, is_upward(label), number))
    if len(channels) < sum(map(_begins_channel, lines)):
        raise InputError(f"{name} is cut short: a channel has no acceleration. Get the file again.")
    return channels
