"""A response spectrum from a table."""

import math
import re
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.curves import Curves, read_curves
from rbcontrol.files.tables.sources import Choice, listed
from rbcontrol.files.tables.statements import (
    Unit,
    agreed,
    agreed_unit,
    as_unit,
    hides_unit,
    quantity_in,
    title_unit,
)
from rbcontrol.files.text import NUMBER, PathName, is_number, to_number
from rbcontrol.runtime.checks import Array

_FLAGS = re.IGNORECASE
_ABSCISSAS = ("period", "frequency", "circular frequency")
# The power of ω that turns each ordinate into a pseudo-acceleration.
_POWERS = {"acceleration": 0, "velocity": 1, "displacement": 2}
_OTHER_CURVE = re.compile(
    r"power spectr|spectral density|\bpsd\b|fourier|\bfas\b|\b[vh]/[vh]\b|/ ?[rq]\b|inelastic"
    r"|reduced by|(?:ductility|(?:behaviou?r|reduction) factor|\bq ?=)"
    r"(?![ :=qr,]*1(?:[.,]0*)?(?![0-9.]))",
    _FLAGS,
)
_SCATTER = re.compile(r"\bsigma\b|\bstd", _FLAGS)
_REMARKED_ORDINATE = re.compile(
    r"\bpsr?v\b|pseudo.{0,10}velocit|(?:velocity|displacement) (?:response )?spectr"
    r"|spectral (?:velocit|displacement)",
    _FLAGS,
)
_REMARKED_ABSCISSA = re.compile(
    r"(?:(?<!return )periods?|frequenc(?:y|ies)|omega)(?: (?:is|are))? ?(?:in |[(\[:])([\w/^-]+)",
    _FLAGS,
)
_DAMPING_WORD = r"(?:damp\w*|d[äa]mpfung|amorti\w*|\bzeta\b|\bxi\b|\bksi\b|[ζξ])"
_DAMPINGS = (
    re.compile(
        rf"(?<![0-9.,])({NUMBER}) ?(%|per ?cent)[ -]?(?:of )?(?:critical(?:ly)? "
        rf")?(?:viscous )?(?:{_DAMPING_WORD}|critical)",
        _FLAGS,
    ),
    re.compile(
        rf"""{_DAMPING_WORD}(?:[ _](?:ratios?|factor|value|level|of|is))* ?([(\[]%[)\]])?[ """
        rf"""\t:=,;"']*({NUMBER}) ?(%|per ?cent)?""",
        _FLAGS,
    ),
)
# Some write these symbols for a damping ratio, and others for something else.
_DOUBTFUL_DAMPING = re.compile(
    rf"(?:\b(?:h|d|beta)|β) ?= ?(?:{NUMBER} ?%|0?[.,][01][0-9]*(?![0-9]| ?[a-z]))|% ?critical",
    _FLAGS,
)
_BARE_PER_CENT = re.compile(rf"(?<![0-9.,])({NUMBER}) ?%(?! ?(?:in|/|poe|pe\b|prob|g\b))", _FLAGS)
# A larger share of critical in a title is something else, such as a percentile.
_MOST_DAMPING = 0.3
# No spectrum has a longer period in s. Its acceleration at the longest is within this multiple of
# that at the shortest, which is that of the ground; so a table that rises more is by frequency.
_LONGEST_PERIOD, _MOST_RISE = 100.0, 3.0


class SpectrumTable(NamedTuple):
    """Rising periods in s, pseudo-accelerations in m/s², and any damping ratio that is stated."""

    periods: Array
    accelerations: Array
    damping_ratio: float | None


def read_spectrum_table(
    path: PathName,
    unit: str | None = None,
    *,
    abscissa: str | None = None,
    damping_ratio: float | None = None,
    column: Choice | list[Choice] | None = None,
    sheet: Choice | None = None,
    block: Choice | None = None,
    row: Choice | None = None,
) -> SpectrumTable:
    curves = read_curves(path, sheet, block, row)
    across, up = curves.choices(column, row)
    x = _abscissa_column(curves) if across is None else curves.chosen(across, [])
    y = curves.chosen(up, _ordinate_columns(curves, x, damping_ratio))
    if x == y:
        raise InputError(
            f"{path}: column {x + 1} holds the periods. Pick one of {listed(curves.labels)}."
        )
    periods = _periods(curves, x, abscissa, is_guessed=across is None)
    values, is_per_cent = curves.numbers(y)
    if up is None:
        curves.refuse_vertical(y, x)
    own = _ordinate_unit(curves, y, unit)
    if is_per_cent:
        raise InputError(f"{path} holds its spectrum in per cent. Save plain numbers, in g.")
    is_kept = np.isfinite(periods) & ((periods > 0) | (own.of == "acceleration"))
    periods, values = periods[is_kept], values[is_kept] * own.size
    if own.of != "acceleration":
        values = values * (2 * np.pi / periods) ** _POWERS[own.of]
    periods, values = np.unique([periods, values], axis=1)
    if (twice := np.flatnonzero(np.diff(periods) == 0)).size:
        raise InputError(
            f"{path} has two values at the period {periods[twice[0]]:g} s. If it holds several "
            "spectra, put a title above each, or give each a column."
        )
    if _is_unsaid(curves, x, abscissa) and len(values) and values[-1] > _MOST_RISE * values[0]:
        raise InputError(
            f"{path} has no title for its first column, and looks like a spectrum by frequency. "
            'Give abscissa: "Hz", "rad/s", or "s" for periods.'
        )
    return SpectrumTable(periods, values, _damping_ratio(curves, y, damping_ratio))


def _holds(curves: Curves, column: int) -> str | None:
    """Return the quantity in a column, by its unit or else by its words."""
    title = curves.titles[column]
    said = quantity_in(title)
    try:
        unit = title_unit(title, curves.name)
    except InputError:
        return said  # that counts only if the column is used
    return (
        said
        if unit is None or (said in ("return period", "rate") and unit.of == "period")
        else unit.of
    )


def _abscissa_column(curves: Curves) -> int:
    held = [_holds(curves, i) for i in range(len(curves.titles))]
    for quantity in _ABSCISSAS:
        if len(found := [i for i, each in enumerate(held) if each == quantity]) == 1:
            return found[0]
        if found:
            break
    untitled = [i for i, each in enumerate(held) if each is None]
    if untitled and not set(held) & set(_ABSCISSAS) and (untitled[0] == 0 or len(held) == 2):
        return untitled[0]
    raise InputError(
        f"{curves.name} does not show which of its columns holds the periods or frequencies: "
        f"{listed(curves.labels)}. Give column as a list of two: that column and then the "
        "spectrum's."
    )


def _ordinate_columns(curves: Curves, x: int, damping_ratio: float | None) -> list[int]:
    """Return the columns that may hold the spectrum. Accelerations go before other quantities."""
    held = {i: _holds(curves, i) for i in range(len(curves.titles)) if i != x}
    found = [i for i in held if held[i] not in _ABSCISSAS]
    if any(held[i] == "acceleration" for i in found):
        found = [i for i in found if held[i] not in ("velocity", "pseudo-velocity", "displacement")]
    at_it = [i for i in found if damping_ratio in _title_dampings(curves.titles[i])]
    return at_it or found


def _remarked_abscissa(remarks: str) -> tuple[bool, bool]:
    """Whether the remarks speak of frequencies, and of periods."""
    of_frequency = re.search(r"freq|omega|ω|\bhz\b|rad/s", remarks, _FLAGS) is not None
    return of_frequency, re.search(r"(?<!return )period", remarks, _FLAGS) is not None


def _is_unsaid(curves: Curves, x: int, abscissa: str | None) -> bool:
    return (
        abscissa is None
        and _holds(curves, x) is None
        and not any(_remarked_abscissa(curves.remarks))
    )


def _remarked_unit(remarks: str) -> Unit | None:
    """Return the unit in a remark such as "frequency in Hz", if all such remarks agree."""
    units = list(filter(None, map(as_unit, _REMARKED_ABSCISSA.findall(remarks))))
    return units[0] if len({(each.of, str(each.size)) for each in units}) == 1 else None


def _periods(curves: Curves, x: int, abscissa: str | None, is_guessed: bool) -> Array:
    name, title, values = curves.name, curves.titles[x], curves.numbers(x)[0]
    said, given = quantity_in(title), None if abscissa is None else as_unit(abscissa)
    if abscissa is not None and (given is None or given.of not in _ABSCISSAS):
        raise InputError(
            f'abscissa cannot be {abscissa!r}. Give a unit, such as "s", "Hz" or "rad/s".'
        )
    if hides_unit(title, "", name):
        raise InputError(
            f"{name}: '{title}' is not a plain period or frequency. Save the periods or "
            "frequencies themselves."
        )
    own, remarked = title_unit(title, name), _remarked_unit(curves.remarks)
    unit = agreed(name, "abscissa", title=own, remark=remarked, given=given)
    unit = given or unit
    of_frequency = _remarked_abscissa(curves.remarks)[0] if said is None else said != "period"
    if unit is None and not of_frequency:
        unit = Unit("period", 1.0, "s")
    if said == "circular frequency" and (unit is None or math.isnan(unit.size)):
        unit = Unit("frequency", 1.0, "rad/s")
    elif said == "frequency" and unit is not None and math.isnan(unit.size):
        unit = Unit("frequency", 2 * math.pi, "Hz")
    if unit is None or math.isnan(unit.size):
        raise InputError(
            f"{name} mentions frequencies, but does not give the unit of column {x + 1}. Give "
            'abscissa: "Hz", "rad/s", or "s" for periods.'
        )
    is_circular = said == "circular frequency" and unit.size != 1
    if unit.of not in _ABSCISSAS or is_circular or (said and not said.endswith(unit.of)):
        raise InputError(f"{name}: the column '{title}' cannot be in {unit}. Correct its title.")
    steps = np.diff(values)
    if is_guessed and said is None and own is None and (steps > 0).any() and (steps < 0).any():
        raise InputError(
            f"{name}: column {x + 1} neither rises nor falls throughout, so it may not hold the "
            "periods. Title the columns, or give column as a list of two: the periods' column and "
            "then the spectrum's."
        )
    with np.errstate(divide="ignore"):
        periods = values * unit.size if unit.of == "period" else 2 * np.pi / (values * unit.size)
    if unit.of == "period" and periods.max() > _LONGEST_PERIOD:
        raise InputError(
            f"{name} has periods up to {periods.max():g} s. If they are in ms, give "
            'abscissa = "ms".'
        )
    return periods


def _ordinate_unit(curves: Curves, y: int, unit: str | None) -> Unit:
    name, title, remarks = curves.name, curves.titles[y], curves.remarks
    given = None if unit is None else as_unit(unit)
    if unit is not None and (given is None or given.of not in _POWERS):
        raise InputError(
            f"The unit '{unit[:40]}' is unknown or does not fit. Expected one like g or m/s²."
        )
    # Beside titled columns of several kinds, a remark may be about another one.
    is_untitled = quantity_in(title) is None
    about_it = f"{title}\n{remarks}" if is_untitled or len(curves.titles) == 2 else title
    if other := _OTHER_CURVE.search(about_it) or _SCATTER.search(title + remarks * is_untitled):
        raise InputError(
            f"{name} mentions '{other[0]}', so this is not an elastic response spectrum. Use the "
            "elastic one, or remove a remark that does not hold."
        )
    found, is_scaled = given, hides_unit(title, remarks, name)
    if not is_scaled:
        found = agreed_unit(name, title_unit(title, name), remarks, given)
    said = quantity_in(title)
    if said not in (*_POWERS, "pseudo-velocity") and (
        ordinate := _REMARKED_ORDINATE.search(remarks)
    ):
        said = (
            "displacement"
            if "isplace" in ordinate[0]
            else quantity_in(ordinate[0].replace("velocit", "vel"))
        )
    if found is None:
        cause = "has a factor on its values" if is_scaled else "does not state its unit"
        raise InputError(
            f"{name} {cause}. Title the column as in 'acceleration (g)', or give unit, which is "
            "the unit of the numbers as they stand."
        )
    if found.of not in _POWERS or (
        said in (*_POWERS, "pseudo-velocity") and not str(said).endswith(found.of)
    ):
        raise InputError(
            f"{name} holds {said or 'a spectrum'}, which cannot be in {found}. Correct one of them."
        )
    if found.of == "velocity" and said != "pseudo-velocity":
        raise InputError(
            f"{name} holds velocities, of which only pseudo-velocities give the accelerations. "
            "Title the column 'PSV' if it holds those."
        )
    return found


def _remarked_dampings(text: str) -> set[float]:
    """Return the ratios that stand beside a word for damping."""
    found = {to_number(number) / 100 for number, _ in _DAMPINGS[0].findall(text)}
    for before, number, after in _DAMPINGS[1].findall(_DAMPINGS[0].sub("", text)):
        value = to_number(number)
        found.add(value / 100 if before or after or value >= 1 else value)
    return {round(each, 9) for each in found}


def _title_dampings(title: str) -> set[float]:
    """Return the damping ratios that a column's title may state, even as a bare share."""
    shares = {to_number(each) / 100 for each in _BARE_PER_CENT.findall(title)}
    shares |= {to_number(word) for word in title.split() if is_number(word)}
    return _remarked_dampings(title) or {round(e, 9) for e in shares if 0 < e <= _MOST_DAMPING}


def _damping_ratio(curves: Curves, y: int, given: float | None) -> float | None:
    name, title = curves.name, curves.titles[y]
    everything = "\n".join([curves.remarks, *curves.titles])
    own, has_word = _title_dampings(title), re.search(_DAMPING_WORD, everything, _FLAGS)
    if own and not has_word and given is None:
        raise InputError(
            f"{name}: the title '{title}' may state a damping ratio. Give damping_ratio."
        )
    # A remark with as many words as there are columns passes for their titles.
    stated = own if has_word else set()
    stated = stated or _remarked_dampings(f"{curves.remarks}\n{' '.join(curves.titles)}")
    if given is not None and round(given, 9) in stated:
        return given
    may_state = has_word or _DOUBTFUL_DAMPING.search(everything)
    if len(stated) > 1 or (may_state and not stated and given is None):
        raise InputError(
            f"{name} mentions damping, but does not plainly state that of this spectrum. Give "
            "damping_ratio."
        )
    return agreed(name, "damping_ratio", title=None, remark=min(stated, default=None), given=given)
