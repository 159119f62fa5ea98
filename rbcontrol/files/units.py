"""Units, which exist at the file boundary only. Inside, numbers are in one consistent system."""

import functools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from rbcontrol.errors import InputError
from rbcontrol.files.text import NUMBER, may_be_grouped, plain, to_number
from rbcontrol.files.unit_words import meanings


class Dimension(NamedTuple):
    """Powers of force, length and time."""

    force: float = 0
    length: float = 0
    time: float = 0

    def times(self, other: "Dimension", power: int = 1) -> "Dimension":
        return Dimension(*(a + power * b for a, b in zip(self, other, strict=True)))


RATIO = Dimension()
FORCE, LENGTH, TIME = Dimension(force=1), Dimension(length=1), Dimension(time=1)
VELOCITY, ACCELERATION = Dimension(0, 1, -1), Dimension(0, 1, -2)
MASS, STIFFNESS, DAMPING = Dimension(1, -1, 2), Dimension(1, -1, 0), Dimension(1, -1, 1)
# In m/s².
STANDARD_GRAVITY = 9.80665


def damping_with(exponent: float) -> Dimension:
    """Return the dimension of a force over a velocity to this power."""
    return DAMPING if exponent == 1 else Dimension(1, -exponent, exponent)


_DECIMAL_POWER = re.compile(r"(?:\^|\*\*)\s*(\(\s*)?(-?)([0-9]*\.[0-9]+)(?(1)\s*\))")
_QUANTITY = re.compile(rf"\s*({NUMBER})\s*(.*?)\s*", re.DOTALL)
_WORD = re.compile(r"[A-Za-zµμ_]+")
# Words with small powers, and nothing that Pint could evaluate at length.
_UNIT = re.compile(r"(?:1(?=/)|[A-Za-zµμ_%()*/ ]|\^-?[0-9](?![0-9^]))+")
_MOST_WORDS = 8
_FREQUENCIES = {"hz": 1.0, "rad/s": 0.5 / math.pi, "rad/sec": 0.5 / math.pi, "khz": 1000.0}
_SPEEDS = {
    "m/s": 1.0,
    "m/sec": 1.0,
    "km/h": 1 / 3.6,
    "kph": 1 / 3.6,
    "mph": 0.44704,
    "ft/s": 0.3048,
}
_SPEEDS |= dict.fromkeys(("kn", "kt", "knot", "knots"), 1852 / 3600)
_ANGLES = {"deg": 1.0, "°": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
_MASSES = {("N", "m"): "kg", ("kN", "m"): "t", ("N", "mm"): "t"}
_POWERS: dict[float, str] = {1: "", 2: "²", 3: "³"}
# Pint takes longer to start than a study takes to check. So the commonest units are known here, by
# their size in kN, m and s. They give the same digits as Pint does.
_COMMON = {
    **dict.fromkeys([("kN", FORCE), ("m", LENGTH), ("s", TIME), ("t", MASS)], 1.0),
    **dict.fromkeys([("m/s", VELOCITY), ("m/s^2", ACCELERATION), ("kN/m", STIFFNESS)], 1.0),
    **dict.fromkeys([("N", FORCE), ("mm", LENGTH), ("ms", TIME), ("kg", MASS)], 0.001),
    **dict.fromkeys([("MN", FORCE), ("MN/m", STIFFNESS), ("kN/mm", STIFFNESS)], 1000.0),
    ("cm", LENGTH): 0.01,
    ("%", RATIO): 0.01,
    ("g", ACCELERATION): STANDARD_GRAVITY,
}
_COMMON_FORCES = {"kN": 1.0, "N": 1000.0}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@dataclass(frozen=True)
class Units:
    """A consistent system: its units of force and length, and seconds."""

    force: str = "N"
    length: str = "m"

    def label(self, dimension: Dimension) -> str:
        if dimension == MASS and (self.force, self.length) in _MASSES:
            return _MASSES[self.force, self.length]
        if dimension.time % 1:
            return f"{self.force} (s/{self.length})^{dimension.time:g}"
        powers = list(zip((self.force, self.length, "s"), dimension, strict=True))
        top, bottom = (
            [name + _POWERS.get(p * sign, f"^{p * sign}") for name, p in powers if p * sign > 0]
            for sign in (1, -1)
        )
        under = " ".join(bottom) if len(bottom) == 1 else f"({' '.join(bottom)})"
        return f"{' '.join(top) or 1}/{under}" if bottom else " ".join(top)

    def factor(self, unit: str, dimension: Dimension) -> float:
        """Return the factor that brings a number in `unit` to these units."""
        factor = _factor(unit, dimension, self)
        if factor is None:
            like = f"a unit like {self.label(dimension)}" if any(dimension) else "% or no unit"
            raise InputError(f"The unit '{unit[:40]}' is unknown or does not fit. Expected {like}.")
        return factor

    def convert(self, value: object, dimension: Dimension | None) -> float:
        """Return a value in these units, from text such as "20 mm" or from a bare number."""
        number, unit = split_quantity(value)
        if not unit:
            return number
        if dimension is None:
            raise InputError("The unit of this value is not known, so give a bare number.")
        return _finite(number * self.factor(unit, dimension))


# The labels of a model from Python, whose units are consistent but have no names.
UNNAMED = Units("F", "L")


def _finite(number: float) -> float:
    if not abs(number) < 1e100:
        raise InputError("Expected a finite number, below 1e100.")
    return number


def is_per_cent(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def split_quantity(value: object) -> tuple[float, str]:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(_finite(value)), ""
    found = _QUANTITY.fullmatch(plain(value[:200])) if isinstance(value, str) else None
    if found is None:
        raise InputError(f'Expected a number, or text such as "20 mm", but got {repr(value)[:60]}.')
    if may_be_grouped(found[1]):
        raise InputError(
            f"The comma in {found[1]} may mark thousands or decimals. Use a point, or none."
        )
    return _finite(to_number(found[1])), found[2]


def _readings(text: str) -> Iterator[Any]:
    """Yield Pint's unit for each thing that the text may mean."""
    text = text.replace("**", "^").replace("²", "^2").replace("³", "^3")
    text = re.sub(r"(?i)\bmilli-?g\b", "mg", text)  # as limits on comfort are written
    text = re.sub(r"[·⋅]|(?<=[A-Za-z])[-.](?=[A-Za-z])", "*", text)
    text = re.sub(r"(?<=[A-Za-z])(-?[0-9])", r"^\1", text)
    words = _WORD.findall(text)
    if len(text) > 80 or len(words) > _MOST_WORDS or not _UNIT.fullmatch(text):
        return
    for choice in product(*(meanings(word, _registry()) for word in words)):
        try:
            yield _registry().parse_units(_WORD.sub("{}", text).format(*choice))
        except Exception:  # Pint's parser raises errors of many kinds
            continue


def _fitting(unit: str, dimension: Dimension, units: Units) -> tuple[Any, float] | None:
    """Return the reading that has this dimension and its size in `units`, or None."""
    base = _registry().Unit
    target = base(units.force) ** dimension.force * base(units.length) ** dimension.length
    target *= base("s") ** dimension.time
    for reading in _readings(unit):
        try:
            return reading, float(_registry().Quantity(1.0, reading).to(target).magnitude)
        except Exception:  # another dimension, or a unit with an offset
            continue
    return None


@functools.lru_cache(maxsize=512)
def _factor(unit: str, dimension: Dimension, units: Units) -> float | None:
    if (unit, dimension) in _COMMON and units.force in _COMMON_FORCES and units.length == "m":
        return _COMMON[unit, dimension] * _COMMON_FORCES[units.force] ** dimension.force
    if dimension.time % 1:
        return _fractional_factor(unit, dimension.time, units)
    found = _fitting(unit, dimension, units)
    return None if found is None else found[1]


def _fractional_factor(unit: str, exponent: float, units: Units) -> float | None:
    """Return the factor of a unit of `damping_with` a fractional exponent.

    Its log is linear in the exponent, so two whole exponents give it.
    """
    powers = [float(found[3]) for found in _DECIMAL_POWER.finditer(unit)]
    if not powers or not all(math.isclose(power, exponent) for power in powers):
        return None
    once, twice = (
        _factor(_DECIMAL_POWER.sub(rf"^\g<2>{whole}", unit), damping_with(whole), units)
        for whole in (1, 2)
    )
    return once and twice and once * (twice / once) ** (exponent - 1)


def base_unit(unit: str, dimension: Dimension) -> str:
    """Return the standard spelling of a unit of force or length."""
    if (unit, dimension) in _COMMON:
        return unit
    size = Units().factor(unit, dimension)
    found = _fitting(unit, dimension, Units())
    assert found is not None
    for name in (f"{found[0]:~}", f"{found[0]}"):
        with suppress(InputError):
            if math.isclose(Units().factor(name, dimension), size):
                return name
    raise InputError(f"'{unit}' cannot be a base unit. Use a simple one, such as kN or m.")


def _with_required_unit(value: object, factors: dict[str, float], choice: str) -> float:
    number, unit = split_quantity(value)
    factor = factors.get(unit.lower().replace(" ", ""))
    if factor is None:
        raise InputError(f"Give the unit, {choice.format(f'{number:g}')}.")
    return number * factor


def hertz(value: object) -> float:
    """Return a frequency in Hz. Pint cannot convert it, since it takes Hz and rad/s as equal."""
    return _with_required_unit(value, _FREQUENCIES, 'Hz or rad/s: write "{0} Hz" or "{0} rad/s"')


def degrees(value: object) -> float:
    return _with_required_unit(value, _ANGLES, 'deg or rad: write "{0} deg" or "{0} rad"')


def stated_speed(value: object) -> float:
    """Return a speed in m/s, from text that has its unit."""
    return _with_required_unit(value, _SPEEDS, 'such as m/s, km/h, mph or kn: write "{0} m/s"')


def volts(value: object) -> float:
    return _with_required_unit(value, {"": 1.0, "v": 1.0}, 'V or none: write "{0} V"')


def stated_acceleration(value: object) -> float:
    """Return an acceleration in m/s², from text that has its unit."""
    number, unit = split_quantity(value)
    if not unit:
        raise InputError(f'Give the unit, as in "{number:g} g" or "{number:g} m/s^2".')
    return number * Units().factor(unit, ACCELERATION)
