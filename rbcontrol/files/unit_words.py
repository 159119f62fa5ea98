"""The words that a unit may be made of, and what each one may mean."""

import re
from typing import Any

from rbcontrol.errors import InputError

_FORCES = {"N": "N", "daN": "daN", "kN": "kN", "MN": "MN", "GN": "GN", "kip": "kip", "lbf": "lbf"}
# Each spelling, with its meanings as Pint writes them. The dimension chooses among those.
_MEANINGS: dict[str, tuple[str, ...]] = {
    **{word: (word,) for word in ("km", "m", "dm", "cm", "mm", "µm", "ft", "kg", "Mg", "slug")},
    **{word: (word,) for word in ("s", "min", "rad", "mrad", "deg", "Hz", "Gal", "kgf", "tf")},
    **{word: (word,) for word in ("Pa", "kPa", "MPa", "GPa", "J", "kJ", *_FORCES)},
    **{f"{force}{by}": (f"{force}*{by}",) for force in _FORCES for by in ("s", "m", "mm")},
    **dict.fromkeys(("um", "μm"), ("µm",)),
    **dict.fromkeys(("us", "µs", "μs"), ("µs",)),
    **dict.fromkeys(("ms", "msec"), ("ms",)),
    **dict.fromkeys(("sec", "secs"), ("s",)),
    **dict.fromkeys(("t", "mt", "tonne", "tonnes"), ("t",)),
    **dict.fromkeys(("tonf", "tonnef"), ("tf",)),
    **dict.fromkeys(("lb", "lbs"), ("lb", "lbf")),
    **dict.fromkeys(("kips", "klbf"), ("kip",)),
    "in": ("inch",),
    "lbm": ("lb",),
    "kp": ("kgf",),
    "gals": ("Gal",),
    "g": ("gram", "standard_gravity"),
    "mg": ("millistandard_gravity",),
}
# Spelt out, a word with a prefix has at least this many letters.
_SPELT_OUT = 7


def meanings(word: str, registry: Any) -> tuple[str, ...]:
    """Return Pint's names for what a word may mean.

    The list decides, as written or else in any case. Other units must be spelt out, or have no
    prefix.
    """
    if re.fullmatch("tons?", word, re.IGNORECASE):
        raise InputError("A ton has several sizes. Write t for 1,000 kg, or tonf for its weight.")
    if word.startswith("mN") and word.upper()[:2] + word[2:] in _MEANINGS:
        raise InputError("mN is a thousandth of a newton. Write MN, or spell out millinewton.")
    if word in _MEANINGS:
        return _MEANINGS[word]
    alike = [each for key in _MEANINGS if key.lower() == word.lower() for each in _MEANINGS[key]]
    if alike:
        return tuple(alike)
    return tuple(
        spelling
        for spelling in dict.fromkeys((word, word.lower()))
        if any(
            not prefix or (len(spelling) >= _SPELT_OUT and spelling.startswith(prefix))
            for prefix, _, _ in registry.parse_unit_name(spelling)[:1]
        )
    )
