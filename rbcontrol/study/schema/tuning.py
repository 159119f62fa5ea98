"""tune, in [task] or in a layout"""

from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.errors import InputError
from rbcontrol.files.path_units import resolved_at
from rbcontrol.models.ranges import Range
from rbcontrol.study.schema.base import context_of

RANGE_KEYS = ("from", "to", "points", "scale")
_ENDS = ("from", "to", "total")


def by_path(given: Any, prefix: str = "") -> Any:
    """Return the values by dotted path, undoing the tables that TOML makes of unquoted dots."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for key, values in given.items():
        if isinstance(values, dict) and not set(values) & set(RANGE_KEYS):
            flat |= by_path(values, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = values.tolist() if hasattr(values, "tolist") else values
    return flat


def _resolved(given: Any, info: ValidationInfo) -> Any:
    ranges, context = by_path(given), context_of(info)
    if not isinstance(ranges, dict) or not ranges:
        raise InputError(
            'Expected paths with ranges, as in { "dampers.mass" = { from = 1, to = 9 } }.'
        )
    resolved: dict[str, dict[str, float | str]] = {}
    for path, ends in ranges.items():
        if not isinstance(ends, dict) or not {"from", "to"} <= set(ends) <= set(_ENDS):
            raise InputError(f"'{path}' needs a range with from, to and optionally total.")
        resolved[path] = {
            name: resolved_at(path, value, context.units, context.exponents)
            for name, value in ends.items()
        }
    as_ranges(resolved)
    return resolved


Tune = Annotated[
    dict[str, dict[str, float | str]],
    BeforeValidator(_resolved, json_schema_input_type=dict[str, Any]),
]


def as_ranges(tune: dict[str, dict[str, float | str]] | None) -> dict[str, Range] | None:
    if tune is None:
        return None
    return {
        path: Range(*(float(str(ends[name]).split()[0]) for name in _ENDS if name in ends))
        for path, ends in tune.items()
    }
