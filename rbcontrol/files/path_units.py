"""The unit of a model's number, by its dotted path."""

from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches

from rbcontrol.errors import InputError
from rbcontrol.files import units as dimensions
from rbcontrol.files.units import Dimension, Units, damping_with, degrees, hertz, split_quantity

_FREQUENCIES = ("frequency", "bandwidth", "low_pass", "high_pass")
_OWN_UNITS = dict.fromkeys(_FREQUENCIES, "Hz") | {"angle": "deg", "voltage": "V", "voltages": "V"}
_DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("coefficient", "coefficients", "dampings"), dimensions.DAMPING),
    **dict.fromkeys(("mass", "masses", "inertance"), dimensions.MASS),
    **dict.fromkeys(("stiffness", "brace_stiffness", "post_yield_stiffness"), dimensions.STIFFNESS),
    **dict.fromkeys(("stiffnesses", "stiffnesses_x", "stiffnesses_y"), dimensions.STIFFNESS),
    **dict.fromkeys(("eccentricities_x", "eccentricities_y"), dimensions.LENGTH),
    **dict.fromkeys(("damping_ratio", "effectiveness"), dimensions.RATIO),
    **dict.fromkeys(("hardening", "alpha", "friction", "fail_safe"), dimensions.RATIO),
    **dict.fromkeys(("capacity", "prestress", "slip_force"), dimensions.FORCE),
    **dict.fromkeys(("strength", "weight", "rated_force"), dimensions.FORCE),
    **dict.fromkeys(("beta", "gamma"), Dimension(length=-1)),
    "cubic": Dimension(length=-2),
    **dict.fromkeys(("yield_drift", "radius", "slip", "rated_stroke"), dimensions.LENGTH),
    **dict.fromkeys(("delay", "period"), dimensions.TIME),
}
_KEYS = [*_DIMENSIONS, *_OWN_UNITS]


def _key(path: str) -> str:
    return next((word for word in path.lower().split(".")[::-1] if word.isidentifier()), "")


def _dimension(key: str, exponent: float) -> Dimension | None:
    return damping_with(exponent) if key == "coefficient" else _DIMENSIONS.get(key)


def unit_at(path: str, units: Units, exponent: float = 1.0) -> str:
    """Return the unit at a path, or "" for a ratio or if unknown. `exponent` is a damper's."""
    if (key := _key(path)) in _OWN_UNITS:
        return _OWN_UNITS[key]
    return units.label(_dimension(key, exponent) or dimensions.RATIO)


def resolved_at(
    path: str, value: object, units: Units, exponents: Collection[float]
) -> float | str:
    """Return the value in `units`. Frequencies and angles stay text, as everywhere in a study.

    A coefficient's unit must fit one of the `exponents` of the study's dampers.
    """
    if (key := _key(path)) in (*_FREQUENCIES, "angle"):
        return f"{(degrees if key == 'angle' else hertz)(value)!r} {unit_at(path, units)}"
    if key not in _DIMENSIONS and split_quantity(value)[1]:
        near = " or ".join(f"'{each}'" for each in get_close_matches(key, _KEYS, 2))
        guess = f" Did you mean {near}?" if near else ""
        raise InputError(
            f"'{path}' has no known unit.{guess} Correct the path, or give a bare number."
        )
    *others, last = sorted(exponents) or [1.0]
    for exponent in others:
        with suppress(InputError):
            return units.convert(value, _dimension(key, exponent))
    return units.convert(value, _dimension(key, last))
