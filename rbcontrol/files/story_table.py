"""A spreadsheet with one row for each story, and units in its headers."""

import re
from collections.abc import Mapping

import numpy as np

from rbcontrol._checks import Array, suggest
from rbcontrol.errors import InputError
from rbcontrol.files.tables import Table, parse_table
from rbcontrol.files.text import PathName, read_text
from rbcontrol.files.units import Dimension, Units

_MOST_MEGABYTES = 5
_STORY = ("story", "storey", "floor", "level")
_NOTES = (
    "name",
    "note",
    "notes",
    "comment",
    "comments",
    "remark",
    "remarks",
    "height",
    "elevation",
)
_SYMBOLS = {"m": "mass", "k": "stiffness", "c": "damping", "kx": "stiffness_x", "ky": "stiffness_y"}
_HEADER = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\s(?:in|/)\s(.*)|,(.*))?\s*", re.DOTALL)


def read_story_table(
    path: PathName, columns: Mapping[str, Dimension], units: Units
) -> dict[str, Array]:
    """The `columns` that are present, bottom story first, in `units`.

    A header is a name and a unit: "mass (t)" or "stiffness [kN/m]". Units may also stand in a row
    of their own. The story numbers give the order, so the roof may come first.
    """
    table = parse_table(read_text(path, _MOST_MEGABYTES), str(path), labels=True)
    found: dict[str, int] = {}
    factors = {}
    for index, (name, unit) in enumerate(_headers(table)):
        name = "story" if name in _STORY else name
        if name == "weight":  # a mass, times g
            name, unit = "mass", unit and f"({unit})/g"
        if name in found:
            raise InputError(f"{path} has two columns for {name}. Keep one.")
        if name in columns:
            if not unit:
                raise InputError(
                    f"{path}: the column '{name}' has no unit. Write it in the header, as in "
                    f"'{name} ({units.label(columns[name])})'."
                )
            try:
                factors[name] = units.factor(unit, columns[name])
            except InputError as error:
                hint = " Call a column of forces 'weight'." if name == "mass" else ""
                raise InputError(f"{path}, column '{name}': {error}{hint}") from None
        elif name != "story":
            if name and name not in _NOTES:
                hint = suggest(name, ["story", *columns, "weight", "note"])
                raise InputError(f"{path} has the unknown column '{name}'. {hint}")
            continue
        found[name] = index
    if "story" not in found:
        raise InputError(f"{path} needs a column 'story', to show which row is at the bottom.")
    values = dict(zip(found, table.numbers(list(found.values())).T, strict=True))
    order = np.argsort(values["story"])
    if not np.array_equal(values["story"][order], np.arange(1, len(order) + 1)):
        raise InputError(f"{path}: the stories must be numbered 1 to {len(order)}, each once.")
    return {name: values[name][order] * factor for name, factor in factors.items()}


def _headers(table: Table) -> list[tuple[str, str]]:
    """Each column's name and unit."""
    rows = [(row + [""] * table.width)[: table.width] for row in table.heading]
    named = [i for i, row in enumerate(rows) if any(_parsed(cell)[0] in _STORY for cell in row)]
    if not named:
        raise InputError(
            f"{table.name} needs a header with a column 'story', such as "
            "'story, mass (t), stiffness (kN/m)', with commas, semicolons or tabs between columns."
        )
    below = rows[named[-1] + 1] if named[-1] + 1 < len(rows) else [""] * table.width
    if len(rows) > named[-1] + 2 or any(re.search(r"^[-+.]?[0-9]", cell) for cell in below):
        raise InputError(f"{table.name}: a row below the header is not a row of numbers.")
    pairs = zip(map(_parsed, rows[named[-1]]), below, strict=True)
    return [
        (name, unit or (own[1:-1] if own[:1] + own[-1:] in ("()", "[]") else own))
        for (name, unit), own in pairs
    ]


def _parsed(header: str) -> tuple[str, str]:
    name, *units = _HEADER.fullmatch(header[:200]).groups()  # type: ignore[union-attr]
    name = re.sub(r"[\s_-]+", "_", name.strip().lower())
    name = re.sub(
        r"^(story|storey|floor|lateral)_(?!no|num)|_(no\.?|number|coefficient)$", "", name
    )
    name = re.sub(r"^(mass|stiffness)es|^(damping|inertia)s", r"\1\2", name)
    return _SYMBOLS.get(name, name), next((unit.strip() for unit in units if unit), "")
