"""What the words of a header say: a unit, a time step, a quantity, a direction."""

import re

from rbcontrol.errors import InputError
from rbcontrol.files.text import NUMBER, to_number
from rbcontrol.files.units import ACCELERATION, Units

# No header is longer than this many characters.
_LONGEST = 20_000
_FLAGS = re.IGNORECASE
_SECOND = r"s(?:ec(?:ond)?s?)?"
_UNIT = re.compile(
    rf"(?<![a-z/])(cm|mm|m|in|ft)(?:ch(?:es)?)?"
    rf"(?: ?/ ?{_SECOND}(?: ?(?:\^|\*\*)? ?[2²]| ?/ ?{_SECOND})|[ .·]?s\^?-2)"
    r"|(?<![a-z])(gal)s?(?![a-z])"
    r"|(?:[(\[]|\b(?:in|of|units?:?) +|units? ?= ?|acc(?:el(?:eration)?)?_|^)"
    r"(g)(?![a-z/*^0-9]| ?[/*])",
    _FLAGS,
)
_SCALED_BEFORE = re.compile(r"(?:[0-9] ?[x×*]?|[µμ%]|milli|micro|per ?cent|[a-z]ths)[ -]?$", _FLAGS)
_SCALED_AFTER = re.compile(r"[)\]]? ?[x×*/] ?[0-9]", _FLAGS)
_STEP_UNIT = re.compile(
    rf"[ \t]*(?:(m(?:illi)?{_SECOND})|{_SECOND}|(?![ \t]*(?:[/x×*] ?[0-9]|[uµμ]s|hz|min|micro)))",
    _FLAGS,
)
_STEP = re.compile(
    r"(?<![a-z])(?:dt|delta[ _]?t|Δt|time[ _]?step|(?:sampling |time )?interval)\b ?"
    rf"(?:[(\[](m?{_SECOND})[)\]])?[ \t=:,;]*({NUMBER})",
    _FLAGS,
)
_VERTICAL = re.compile(
    r"(?<![a-z])(?:up|u-?d|d(?:o)?wn|ver(?:t(?:i[ck]al)?)?|(?:[hbe][nhlg]|a|acc)?z)(?![a-z])",
    _FLAGS,
)


def is_scaled(text: str) -> bool:
    """Whether the text names a multiple of a unit, which the user must resolve."""
    return bool(re.search("scale factor|multiply|divide", text, _FLAGS)) or any(
        _SCALED_AFTER.match(text, found.end())
        or (
            found[0][0] not in "(["
            and _SCALED_BEFORE.search(text[max(found.start() - 30, 0) : found.start()])
        )
        for found in _UNIT.finditer(text[:_LONGEST])
    )


def stated_unit(text: str) -> str | None:
    if is_scaled(text):
        return None
    units = {}
    for found in _UNIT.finditer(text[:_LONGEST]):
        unit = f"{found[1].lower()}/s^2" if found[1] else (found[2] or found[3]).lower()
        units[round(Units().factor(unit, ACCELERATION), 9)] = unit
    return next(iter(units.values())) if len(units) == 1 else None


def stated_step(found: re.Match[str], unit: str = "") -> float | None:
    """The seconds that a match's second group stands for; None unless that is plain."""
    following = _STEP_UNIT.match(found.string, found.end(2))
    if following is None:
        return None
    step = to_number(found[2]) / (1000 if following[1] or unit.lower().startswith("m") else 1)
    return step if step < 1 else None


def other_quantity(text: str) -> str | None:
    if re.search(r"(?<![a-z])acc", text, _FLAGS):
        return None
    if re.search(
        rf"(?<![a-z])vel(?:ocit\w+)?(?![a-z])|[(\[](?:cm|mm|m|in|ft)/{_SECOND}[)\]]", text, _FLAGS
    ):
        return "velocity"
    return (
        "displacement"
        if re.search(r"(?<![a-z])disp|[(\[](?:cm|mm|m|in|ft)[)\]]", text, _FLAGS)
        else None
    )


def require_acceleration(header: str, name: str) -> None:
    if (quantity := other_quantity(re.sub(r"(?i)\bPG[VD]\b.*", "", header))) is not None:
        raise InputError(f"{name} holds {quantity}, not acceleration. Use the acceleration file.")


def names_time(title: str) -> bool:
    return bool(
        re.search(
            rf"(?<![a-z])(?:time|zeit|temps|tiempo|t)(?![a-z])|[(\[](?:ms|{_SECOND})[)\]]",
            title,
            _FLAGS,
        )
    )


def step_in(header: str) -> float | None:
    """The time step that a remark such as "dt = 0.005 s" states."""
    found = _STEP.search(header[:_LONGEST])
    return None if found is None else stated_step(found, found[1] or "")


def names_vertical(label: str) -> bool:
    return _VERTICAL.search(label) is not None
