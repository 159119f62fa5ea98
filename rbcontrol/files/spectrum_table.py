"""A response spectrum as a table of periods and accelerations."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.records.wording import stated_unit
from rbcontrol.files.tables import parse_table
from rbcontrol.files.text import PathName, read_text
from rbcontrol.files.units import ACCELERATION, Units
from rbcontrol.runtime.checks import Array

_MOST_MEGABYTES = 5


def read_spectrum(path: PathName, unit: str | None) -> tuple[Array, Array]:
    """Periods in s, and accelerations in m/s². `unit` is needed where the header has none."""
    table = parse_table(read_text(path, _MOST_MEGABYTES), str(path))
    titles = next((row for row in table.heading[::-1] if len(row) == table.width), [""])
    if table.width != 2 or re.search(r"(?i)hz|freq", titles[0]):
        raise InputError(
            f"{path} must have two columns, such as 'period (s), acceleration (g)', in that order."
        )
    stated = stated_unit(titles[-1]) or stated_unit(table.preamble)
    factors = {Units().factor(each, ACCELERATION) for each in (stated, unit) if each is not None}
    if not factors:
        raise InputError(
            f"{path} does not state its unit. Title the column 'acceleration (g)', or give unit."
        )
    if max(factors) > 1.001 * min(factors):
        raise InputError(f"{path} says that it is in {stated}, not in {unit}. Leave unit out.")
    periods, accelerations = table.numbers().T
    return periods, accelerations * max(factors)
