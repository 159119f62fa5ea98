"""How a record's header marks its time step, and a vertical channel."""

import math
import re

from rbcontrol.errors import InputError
from rbcontrol.files.tables.statements import LONGEST, SECOND
from rbcontrol.files.text import NUMBER, to_number

_FLAGS = re.IGNORECASE
# Two statements of one time step agree to this share.
STEP_TOLERANCE = 0.005
_STEP_UNIT = re.compile(
    rf"[ \t]*(?:(m(?:illi)?{SECOND})|{SECOND}|(?![ \t]*(?:[/x×*] ?[0-9]|[uµμ]s|hz|min|micro)))",
    _FLAGS,
)
_BETWEEN = r"""(?: (?:is|of|at)\b)?[ \t=:,;"']*"""
_STEP = re.compile(
    r"(?<![a-z])(?:dt|delta(?:[ _]?t)?|Δ ?t|(?:time|sampl(?:e|ing))[ _-]?(?:step|incr(?:ement|\.)?"
    r"|interval|spacing)|sampl(?:e|ing)[ _-]?(?:period|time)|intervals?|increments?|step(?: "
    r"size)?(?= ?[:=(\[])"
    r"|(?:equally |evenly )?spaced)(?![a-z]) ?"
    rf"(?:(?:[(\[_]|in )(m?{SECOND})\b[)\]]?)?{_BETWEEN}({NUMBER})",
    _FLAGS,
)
_STEP_BEFORE = re.compile(
    rf"(?<![0-9.,])()({NUMBER})(?= ?m?{SECOND}\.? (?:time )?(?:interval|step|incr))", _FLAGS
)
_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency|\.)?)|samples?(?: per "
    r"|/)s(?:ec(?:ond)?)?"
    r"|fs(?= ?[:=(\[])|sps(?= ?[:=])) ?(?:[(\[_](?:hz"
    rf"|sps)[)\]]?)?{_BETWEEN}({NUMBER})(?![0-9]| ?khz)"
    rf"|(?<![0-9.,])({NUMBER}) ?(?:sps\b|(?:samples|points|pts)(?: per |/)s)|sampled at "
    rf"({NUMBER}) ?hz|(?:\bdt|step|interval) ?[:=] ?1 ?/ ?([0-9]+)(?![0-9.]| ?[mh])",
    _FLAGS,
)
_POINTS = re.compile(
    r"(?:\bnpts|(?:number|no\.?) of (?:data )?(?:points|samples))[ \t=:,;]+([0-9]{1,9})\b", _FLAGS
)
_DURATION = re.compile(
    rf"(?m)(?:^[#% ]*|record |total )(?:duration|length)[ \t=:,;]+({NUMBER}) ?{SECOND}\b", _FLAGS
)
# A stated duration may be rounded, so a record counts as whole from this share of it.
_LEAST_SHARE = 0.97
_UP = r"up|u-?d|d(?:o)?wn|ver(?:t(?:i[ck]al[e]?)?)?|vrt"
# A seismometer's channel code, whose last letter is the direction.
_CODE = r"(?:[hbesd][nhlg])z"
_VERTICAL = re.compile(rf"(?<![a-z])(?:{_UP}|{_CODE}|(?:a|acc)?z)(?![a-z])", _FLAGS)
_NAMED_VERTICAL = re.compile(
    r"(?<![a-z])(?:orientation|component|comp|direction|dir|channel|chan|stream|axis)[a-z]*\.?"
    rf"""[ 0-9]*[ \t:=,;"']*(?:{_UP}|{_CODE}|[vzu])(?![a-z0-9])"""
    r"|\bvertical (?:component|channel|direction|acc|motion|record)"
    rf"|(?-i:(?<![A-Za-z0-9])[HBE][NHLG]Z(?![A-Za-z0-9]))",
    _FLAGS,
)
_VERTICAL_FILE = re.compile(
    r"(?:[-_](?:UP|V|UD|VER|VRT)|DWN)\.(?i:at2)$|\.UD[12]?$|[._][HBE][NHLG]Z[._]"
)


def stated_step(found: re.Match[str], unit: str = "") -> float | None:
    """Return the seconds that a match's second group stands for, or None unless that is plain."""
    following = _STEP_UNIT.match(found.string, found.end(2))
    if following is None:
        return None
    step = to_number(found[2]) / (1000 if following[1] or unit.lower().startswith("m") else 1)
    return step if step < 1 else None


def step_in(header: str, name: str) -> float | None:
    """Return the time step that remarks such as "dt = 0.005 s" or "200 samples/s" state."""
    header = header[:LONGEST]
    matches = [*_STEP.finditer(header), *_STEP_BEFORE.finditer(header)]
    steps = list(filter(None, (stated_step(found, found[1] or "") for found in matches)))
    rates = (to_number("".join(found)) for found in _RATE.findall(header))
    steps += [1 / rate for rate in rates if rate > 1]
    if steps and not math.isclose(min(steps), max(steps), rel_tol=STEP_TOLERANCE):
        raise InputError(
            f"{name} states time steps of both {min(steps):g} s and {max(steps):g} s. Remove the "
            "remark that does not hold."
        )
    return steps[0] if steps else None


def require_whole(header: str, points: int, step: float | None, name: str) -> None:
    """Refuse a record that is shorter than its header says."""
    counts = [int(each) for each in _POINTS.findall(header[:LONGEST])]
    seconds = [to_number(each) for each in _DURATION.findall(header[:LONGEST])] if step else []
    stated = max([*counts, *(each / (step or 1.0) for each in seconds)], default=0)
    if points < _LEAST_SHARE * stated - 1:
        raise InputError(
            f"{name} has {points:,} points, but its header announces {stated:,.0f}, so it was cut "
            "short. Fetch it again, or remove that remark."
        )


def names_vertical(label: str) -> bool:
    """Whether a channel's title, or its direction, is a vertical one."""
    return _VERTICAL.search(label) is not None


def is_upward(direction: str) -> bool:
    """Return whether a text that can only be a direction is vertical, even as a lone V or U."""
    return names_vertical(direction) or re.fullmatch(r"(?i)-?[vu]", direction.strip()) is not None


def says_vertical(header: str) -> bool:
    """Whether the header of a single channel says that it is vertical."""
    header = header[:LONGEST]
    return _NAMED_VERTICAL.search(header) is not None and "horizontal" not in header.lower()


def has_vertical_name(file_name: str) -> bool:
    """Whether it is named as the agencies name their vertical files."""
    return _VERTICAL_FILE.search(file_name) is not None
