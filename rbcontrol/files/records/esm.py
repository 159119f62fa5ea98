"""The ASCII files of ESM and ITACA: lines of KEY: value, and then one value a line."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.records.fields import read_block, require_end, stated
from rbcontrol.files.records.marks import is_upward
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import stated_unit
from rbcontrol.files.text import NUMBER, to_number

_MOST_HEADER_LINES = 200


def recognizes(lines: list[str]) -> bool:
    keys = {line.partition(":")[0].strip().upper() for line in lines[:_MOST_HEADER_LINES]}
    return {"EVENT_NAME", "NDATA"} <= keys or {"SAMPLING_INTERVAL_S", "DATA_TYPE"} <= keys


def read(lines: list[str], name: str) -> list[Channel]:
    start = 1 + max(n for n, line in enumerate(lines[:_MOST_HEADER_LINES]) if ":" in line)
    header = "\n".join(lines[:start])
    kind = stated(r"^DATA_TYPE: *(\S.*)", header, "DATA_TYPE", name)[1].strip().lower()
    units = stated(r"^UNITS: *(\S.*)", header, "UNITS", name)[1].strip()
    unit = stated_unit(units)
    if kind != "acceleration" or unit is None:
        raise InputError(
            f"{name} holds {kind[:40]} in {units[:20]}, not a history of acceleration. "
            "Use the file that ends in ACC.ASC."
        )
    step = stated(rf"^SAMPLING_INTERVAL_S: *({NUMBER})", header, "SAMPLING_INTERVAL_S", name)
    points = int(stated(r"^NDATA: *([0-9]{1,12})", header, "NDATA", name)[1])
    values, end = read_block(lines, start, points, name)
    require_end(lines, end, points, name)
    found = re.search(r"(?mi)^(?:STREAM|COMPONENT): *(\S+)", header)
    label = "" if found is None else found[1]
    return [Channel(values, to_number(step[1]), unit, label, is_upward(label))]
