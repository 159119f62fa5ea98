"""The unit of a model's number, by its dotted path."""

from rbcontrol.files import units as dimensions
from rbcontrol.files.units import Dimension, Units, degrees, hertz

_FREQUENCIES = ("frequency", "bandwidth", "low_pass", "high_pass")
_DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("coefficient", "dampings"), dimensions.DAMPING),
    **dict.fromkeys(("mass", "masses", "inertance"), dimensions.MASS),
    **dict.fromkeys(("stiffness", "brace_stiffness"), dimensions.STIFFNESS),
    **dict.fromkeys(("stiffnesses", "stiffnesses_x", "stiffnesses_y"), dimensions.STIFFNESS),
    **dict.fromkeys(("eccentricities_x", "eccentricities_y"), dimensions.LENGTH),
    **dict.fromkeys(("damping_ratio", "effectiveness"), dimensions.RATIO),
    **dict.fromkeys(("hardening", "alpha"), dimensions.RATIO),
    **dict.fromkeys(("capacity", "prestress"), dimensions.FORCE),
    **dict.fromkeys(("beta", "gamma"), Dimension(length=-1)),
    "cubic": Dimension(length=-2),
    "yield_drift": dimensions.LENGTH,
    "delay": dimensions.TIME,
}


def _key(path: str) -> str:
    return next((word for word in path.lower().split(".")[::-1] if word.isidentifier()), "")


def unit_at(path: str, units: Units) -> str:
    """Empty for a ratio, and where it is not known."""
    if (key := _key(path)) in (*_FREQUENCIES, "angle"):
        return "deg" if key == "angle" else "Hz"
    return units.label(_DIMENSIONS.get(key, dimensions.RATIO))


def resolved_at(path: str, value: object, units: Units) -> float | str:
    """In the `units`. Frequencies and angles stay text, as everywhere in a study."""
    if (key := _key(path)) in (*_FREQUENCIES, "angle"):
        return f"{(degrees if key == 'angle' else hertz)(value)!r} {unit_at(path, units)}"
    return units.convert(value, _DIMENSIONS.get(key))
