"""Recorded earthquakes: PEER AT2 files, and columns of text. Nothing is guessed."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbcontrol._checks import Array, Numbers, finite_array, positive, store, whole_number
from rbcontrol.errors import InputError
from rbcontrol.files.tables import Table, parse_table
from rbcontrol.files.text import NUMBER, PathName, is_number, plain, read_text, to_number
from rbcontrol.files.units import ACCELERATION, Units

MOST_MEGABYTES = 100
_MOST_COMPONENTS = 3
_FLAGS = re.IGNORECASE
_SECOND = r"s(?:ec(?:ond)?s?)?"
_UNIT = re.compile(
    rf"(?<![a-z/])(cm|mm|m|in|ft)(?:ch(?:es)?)?"
    rf"(?: ?/ ?{_SECOND}(?: ?(?:\^|\*\*)? ?[2²]| ?/ ?{_SECOND})|[ .·]?s\^?-2)"
    r"|(?<![a-z])(gal)s?(?![a-z])"
    r"|(?:[(\[]|\b(?:in|of|units?:?) +|units? ?= ?|_|^)(g)(?![a-z/*^0-9]| ?[/*])",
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
_AT2_SIZES = (
    re.compile(rf"NPTS[ \t]*=[ \t]*([0-9]{{1,12}})[ \t,;]*DT[ \t]*=[ \t]*({NUMBER})", _FLAGS),
    re.compile(rf"^[ \t]*([0-9]{{1,12}})[ \t,;]+({NUMBER})[ \t,;]*NPTS[ \t,;]*DT", _FLAGS),
)
# Fixed-width fields leave no space before a minus sign.
_RUN_TOGETHER = re.compile(r"(?<=[0-9.])(?=-[0-9.]*[.,])")


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Ground `acceleration` in m/s², every `dt` seconds.

    It has one column for each component, or is a flat array where there is only one.
    """

    dt: float
    acceleration: Numbers
    name: str = ""

    def __post_init__(self) -> None:
        values = finite_array(
            self.acceleration, "acceleration", 1 + (np.ndim(self.acceleration) > 1)
        )
        if len(values) < 2:
            raise InputError(f"{self.name or 'A record'} must have at least two points.")
        store(self, dt=positive(self.dt, "dt"), acceleration=values)

    @property
    def components(self) -> Array:
        """(points, components), also where there is only one."""
        return self.acceleration.reshape(len(self.acceleration), -1)

    @property
    def times(self) -> Array:
        return self.dt * np.arange(len(self.acceleration))

    def __repr__(self) -> str:
        points, count = self.components.shape
        peak = np.abs(self.acceleration).max()
        return f"Record({self.name}: {count} × {points}, dt {self.dt:g} s, peak {peak:.4g} m/s²)"


def read_record(
    path: PathName, unit: str | None = None, dt: float | None = None, column: int | None = None
) -> Record:
    """Read a PEER AT2 file, or text or CSV with one or several columns.

    `unit` (such as "g" or "cm/s^2") and `dt` (in s) are needed where the file does not state
    them, and must agree with it where it does. `column`, counted from 1, picks one component.

    Returns the `Record` at `path`, converted to m/s².
    """
    name, text = str(path), plain(read_text(path, MOST_MEGABYTES))
    if dt is not None:
        dt = positive(dt, "dt")
    lines = text.split("\n")
    stated_dt: float | None
    heads = [n for n, line in enumerate(lines) if line.strip()][:30]
    sized = next((n for n in heads if "npts" in lines[n].lower()), None)
    sizes = (
        next(filter(None, (form.search(lines[sized][:300]) for form in _AT2_SIZES)), None)
        if sized is not None
        else None
    )
    if sized is not None and sizes is not None:
        if column not in (None, 1):
            raise InputError(f"{name} holds one component, so leave out column.")
        header = "\n".join(lines[:sized])
        _require_acceleration(
            next((line for line in lines[:sized] if "time" in line.lower()), header), name
        )
        values, stated_dt = _at2_values(lines, sized, int(sizes[1]), name), _stated_step(sizes)
        stated = [_stated_unit(re.sub(r"(?i)\bPG[AVD].*", "", header), name)]
    elif Path(path).suffix.lower() in (".at2", ".vt2", ".dt2"):
        raise InputError(f"{name} has no line with NPTS and DT, which an AT2 file needs.")
    else:
        values, stated_dt, stated = _from_columns(parse_table(text, name), dt, column)
    if stated_dt is None and dt is None:
        raise InputError(f"{name} has no time column or plain time step. Give dt, in seconds.")
    if stated_dt is not None and dt is not None and abs(dt - stated_dt) > 0.005 * dt:
        raise InputError(
            f"{name} has a time step of {stated_dt:g} s, but dt is {dt:g}. Leave dt out."
        )
    factors = [_factor(each, unit, name) for each in stated]
    with np.errstate(over="ignore"):
        values = values.reshape(len(values), -1) * factors
    return Record(
        dt or stated_dt or 0.0, values[:, 0] if len(factors) == 1 else values, Path(path).name
    )


def _factor(stated: str | None, given: str | None, name: str) -> float:
    factors = [
        Units().factor(str(unit), ACCELERATION) for unit in (stated, given) if unit is not None
    ]
    if not factors:
        raise InputError(f"{name} does not state its unit. Give unit, such as 'g' or 'cm/s^2'.")
    if not np.isclose(factors[0], factors[-1]):
        raise InputError(f"{name} says that it is in {stated}, not in {given}. Leave unit out.")
    return factors[0]


def _is_scaled(text: str) -> bool:
    """Whether the text names a multiple of a unit, which the user must resolve."""
    return "scale factor" in text.lower() or any(
        _SCALED_AFTER.match(text, found.end())
        or (
            found[0][0] not in "(["
            and _SCALED_BEFORE.search(text[max(found.start() - 30, 0) : found.start()])
        )
        for found in _UNIT.finditer(text[:20_000])
    )


def _stated_unit(text: str, name: str) -> str | None:
    if _is_scaled(text):
        return None
    units = {}
    for found in _UNIT.finditer(text[:20_000]):
        unit = f"{found[1].lower()}/s^2" if found[1] else (found[2] or found[3]).lower()
        units[round(Units().factor(unit, ACCELERATION), 9)] = unit
    return next(iter(units.values())) if len(units) == 1 else None


def _stated_step(found: re.Match[str], unit: str = "") -> float | None:
    """The seconds that a match's second group stands for; None unless that is plain."""
    following = _STEP_UNIT.match(found.string, found.end(2))
    if following is None:
        return None
    step = to_number(found[2]) / (1000 if following[1] or unit.lower().startswith("m") else 1)
    return step if step < 1 else None


def _other_quantity(text: str) -> str | None:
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


def _require_acceleration(header: str, name: str) -> None:
    if (quantity := _other_quantity(header)) is not None:
        raise InputError(f"{name} holds {quantity}, not acceleration. Use the acceleration file.")


def _at2_values(lines: list[str], header_end: int, points: int, name: str) -> Array:
    words: list[str] = []
    for number, line in enumerate(lines[header_end + 1 :], header_end + 2):
        if len(words) >= points and not all(map(is_number, line.split())):
            break  # a closing remark
        own = _RUN_TOGETHER.sub(" ", line).split()
        if (
            bad := next(
                (word for word in own[: max(points - len(words), 0)] if not is_number(word)), None
            )
        ) is not None:
            raise InputError(
                f"{name}, line {number}: '{bad[:40]}' is no number. The file is damaged."
            )
        words += own
    # A last value that has lost its exponent, or part of it, would be read far too large.
    exponents = [
        len(re.split("[eEdD]", f"{word}e")[1]) for word in words[max(points - 6, 0) : points]
    ]
    if len(words) < points or (
        len(words) == points > 1
        and exponents[-1] < min(exponents[:-1])
        and float(re.split("[eEdD]", words[-1])[0].replace(",", "."))
    ):
        raise InputError(
            f"{name} is cut short: it announces {points:,} points, but holds "
            f"{min(len(words), points - 1):,} whole ones. Get the file again."
        )
    if sum(is_number(word) and to_number(word) != 0 for word in words[points:]) > 10:
        raise InputError(
            f"{name} announces {points:,} points, but holds {len(words):,}. Correct NPTS."
        )
    return np.array([to_number(word) for word in words[:points]])


def _from_columns(
    table: Table, dt: float | None, column: int | None
) -> tuple[Array, float | None, list[str | None]]:
    values, name = table.numbers(), table.name
    titled = [row for row in table.heading[-2:] if len(row) == table.width > 1]
    titles = [" ".join(cells) for cells in zip(*titled, strict=True)] or [""] * table.width
    step = _STEP.search(table.preamble[:20_000])
    stated_dt = None if step is None else _stated_step(step, step[1] or "")
    first = 0
    while first < table.width - 1 and first < 2 and _is_clock(values[:, first], titles[first]):
        own = _time_step(values[:, first], titles[first], table)
        if own is not None and stated_dt is not None and abs(own - stated_dt) > 0.005 * own:
            raise InputError(
                f"{name} states a step of {stated_dt:g} s, but its times advance by {own:g} s."
            )
        first, stated_dt = first + 1, own or stated_dt
        if own is not None:
            break
    if column is None:
        chosen = [i for i in range(first, table.width) if _other_quantity(titles[i]) is None]
    else:
        chosen = [whole_number(column, f"column of {name}", first + 1, table.width) - 1]
    _require_acceleration(titles[(chosen or [first])[0]], name)
    if not any(_stated_unit(titles[i], name) for i in chosen):
        _require_acceleration(
            re.sub(r"(?i)[(\[]\w+[)\]]", "", table.preamble) if table.width > 1 else table.preamble,
            name,
        )
    if len(chosen) > _MOST_COMPONENTS:
        raise InputError(
            f"{name} has {len(chosen)} columns of values. If they are components, give column. "
            "If one history runs along the rows, save it as a single column."
        )
    if _is_scaled(table.preamble):
        return values[:, chosen], stated_dt, [None] * len(chosen)
    in_words = _stated_unit(table.preamble, name)
    own_units = [
        next(filter(None, (_stated_unit(row[i], name) for row in titled)), None) for i in chosen
    ]
    if any(own_units) and not all(own_units):
        raise InputError(f"{name} states a unit for only some of its columns. Give column.")
    return values[:, chosen], stated_dt, [own or in_words for own in own_units]


def _names_time(title: str) -> bool:
    return bool(
        re.search(
            rf"(?<![a-z])(?:time|zeit|temps|tiempo|t)(?![a-z])|[(\[](?:ms|{_SECOND})[)\]]",
            title,
            _FLAGS,
        )
    )


def _is_clock(values: Array, title: str) -> bool:
    """No ground acceleration rises nearly all the time, so such a column counts time or rows."""
    steps = np.diff(values)
    named = _names_time(title) and _stated_unit(title, "") is None
    return named or bool(
        len(steps) > 1
        and np.mean(steps >= 0) > 0.9
        and values[-1] > values[0]
        and np.mean(steps > 0) > 0.3
    )


def _time_step(times: Array, title: str, table: Table) -> float | None:
    """None for a column that only counts the rows."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    steps = np.diff(times)
    off = np.abs(times - times[0] - step * np.arange(len(times)))
    if not step > 0 or off.max() > 0.2 * step:
        worst = int(np.abs(steps - np.median(steps)).argmax()) + 1 if len(steps) else 0
        raise InputError(
            f"{table.name}, line {table.lines[worst]}: the times do not advance in equal steps. "
            "Fill the gap, or resample the record."
        )
    if re.search(r"(?<![a-z])(?:ms|msec|milliseconds?)(?![a-z])", title, _FLAGS):
        return float(f"{step / 1000:.10g}")
    # No earthquake is sampled once a second or less often, so these are counts or other units.
    return float(f"{step:.10g}") if step < 1 else None
