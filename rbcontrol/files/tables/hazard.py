"""A hazard curve from a table."""

import math
import re
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.tables.curves import Curves, read_curves
from rbcontrol.files.tables.sources import Choice, listed
from rbcontrol.files.tables.statements import (
    SECOND,
    agreed,
    agreed_unit,
    as_unit,
    has_factor,
    hides_unit,
    quantity_in,
    stated_unit,
    title_unit,
)
from rbcontrol.files.text import NUMBER, PathName, to_number
from rbcontrol.runtime.checks import Array, one_of

_FLAGS = re.IGNORECASE
# The forms of a curve, by their names in a study and in a title.
FORMS = {"annual-rates": "rate", "return-periods": "return period", "probabilities": "probability"}
_YEARS = re.compile(
    rf"investigation[ _]time['\" =:]*({NUMBER})"
    rf"|(?:\bin|within|over|\bper|/|[(\[_]|time[ :=]+) ?({NUMBER})[ -]?(?:y(?:ea)?rs?|y|a)\b"
    rf"|(?<![0-9.,])({NUMBER})[ -]?y(?:ea)?r (?:prob|poe|exceed)",
    _FLAGS,
)
_OTHER_TIME = re.compile(r"month|\bdays?\b|centur|decade|\bka\b|kyr", _FLAGS)
# A number beside SA is its period only in brackets, with decimals, or with a unit.
_PERIOD_UNIT = rf"(m?{SECOND}|hz)\b"
_PERIODS = [
    re.compile(form, _FLAGS)
    for form in (
        rf"(?:\bp?sa ?[(\[]?|\b[Tf] ?=) ?({NUMBER}) ?{_PERIOD_UNIT}",
        rf"\bp?sa ?[(\[] ?(?:T ?= ?)?({NUMBER})()(?= ?[)\],;])",
        rf"\bp?sa ?([0-9]*[.,][0-9]+)()(?![0-9]| ?(?:%|{_PERIOD_UNIT.replace('(m', '(?:m')}))",
        rf"(?<![0-9.,])({NUMBER})[ -]?{_PERIOD_UNIT}\.? (?:p?sa\b|spectral)",
        rf"(?:spectral|oscillator) period(?: \(s\))?[ :=,;]+({NUMBER}) ?(?:{_PERIOD_UNIT})?",
    )
]
_REMARKED_PER_CENT = re.compile(r"\bin (?:per ?cent\b|%)(?! ?(?:of )?g\b)|[(\[]%[)\]]", _FLAGS)
_REMARKED_RATE = re.compile(r"\b(?:rates?|frequenc\w+)\b[^\n%]{0,30}\bper [0-9].*", _FLAGS)
_GROUND = re.compile(r"\bpga\b|peak ground acc", _FLAGS)
_OTHER_MEASURE = re.compile(
    r"\b(?:pgv|pgd|mmi|avg_?sa|arias|cav)\b|peak ground (?:vel|disp)", _FLAGS
)


class HazardTable(NamedTuple):
    """Rising levels in m/s² and their annual rates; the period of their measure, if stated."""

    accelerations: Array
    annual_rates: Array
    period: float | None


def annual_rates(values: Array, form: str, years: float | None) -> Array:
    """Return the rates of a Poisson process with these rates, return periods or probabilities."""
    if (values < 0).any():
        raise InputError(f"The {form.replace('-', ' ')} of a hazard curve cannot be negative.")
    with np.errstate(divide="ignore"):
        if form != "probabilities":
            return 1 / values if form == "return-periods" else values / (years or 1.0)
        if years is None:
            raise InputError(
                "Probabilities need the time that they are for. Give years, such as 50."
            )
        if (values > 1).any():
            raise InputError('A probability is at most 1. For 10 %, write "10 %" or 0.1.')
        return -np.log1p(-values) / years


def read_hazard_table(
    path: PathName,
    unit: str | None = None,
    *,
    form: str | None = None,
    years: float | None = None,
    period: float | None = None,
    column: Choice | list[Choice] | None = None,
    sheet: Choice | None = None,
    block: Choice | None = None,
    row: Choice | None = None,
) -> HazardTable:
    curves = read_curves(path, sheet, block, row)
    across, up = curves.choices(column, row)
    is_likelihood = [quantity_in(title) in FORMS.values() for title in curves.titles]
    x = _level_column(curves, is_likelihood) if across is None else curves.chosen(across, [])
    y = curves.chosen(up, [i for i in range(len(curves.titles)) if i != x])
    if x == y or is_likelihood[x]:
        raise InputError(
            f"{path}: column {x + 1} cannot hold the levels. It has {listed(curves.labels)}."
        )
    if up is None:
        curves.refuse_vertical(y, x)
    levels, is_per_cent = curves.numbers(x)
    rates = _rates(curves, y, form, years)
    is_guessed = across is None and not any(map(quantity_in, curves.titles))
    if is_per_cent or (is_guessed and _seem_swapped(levels, curves.numbers(y)[0], form)):
        raise InputError(
            f"{path}: column {x + 1} does not look like the levels of shaking. Title the columns, "
            "or give column as a list of two: the levels' column and then the curve's."
        )
    order = np.argsort(levels, kind="stable")
    size = _level_size(curves, x, unit)
    return HazardTable(size * levels[order], rates[order], _period(curves, x, y, period))


def _level_column(curves: Curves, is_likelihood: list[bool]) -> int:
    others = [i for i, is_it in enumerate(is_likelihood) if not is_it]
    titled = [i for i in others if _is_level(curves.titles[i])]
    # Columns that differ only in their measure are curves, over the levels of the first.
    if len(titled) == 1 or (titled[:1] == [0] and not any(is_likelihood)):
        return titled[0]
    if others and not titled and (others[0] == 0 or len(others) == 1):
        return others[0]
    raise InputError(
        f"{curves.name} does not show which of its columns holds the levels of shaking: "
        f"{listed(curves.labels)}. Give column as a list of two: the levels' column and then the "
        "curve's."
    )


def _is_level(title: str) -> bool:
    return quantity_in(title) == "acceleration" or stated_unit(title) is not None


def _seem_swapped(levels: Array, values: Array, form: str | None) -> bool:
    """Return whether the levels and the curve seem to be in each other's column.

    Rates and probabilities span more decades than levels do, and return periods are longer.
    """
    if not ((levels > 0).any() and (values > 0).any()):
        return False
    first, second = (each[each > 0] for each in (levels, values))
    if form == "return-periods":
        return bool(first.max() > second.max())
    return bool(first.min() < second.min() or (levels[1:] == 0).any())


def _stated_years(text: str) -> set[float]:
    return {to_number("".join(found)) for found in _YEARS.findall(text)}


def _rates(curves: Curves, y: int, form: str | None, years: float | None) -> Array:
    name, title, remarks = curves.name, curves.titles[y], curves.remarks
    if hides_unit(title, "", name) or has_factor(remarks) or _OTHER_TIME.search(title):
        raise InputError(
            f"{name} has a factor on its curve, or rates for a time other than one year. Save "
            "plain annual rates."
        )
    names = {words: key for key, words in FORMS.items()}
    own = names.get(quantity_in(title) or "")
    remarked = {names.get(quantity_in(line) or "") for line in remarks.split("\n")} - {None}
    if re.search(
        r"non.?exceed|incremental|occurrence|density|\bcdf\b", f"{title} {remarks}", _FLAGS
    ):
        raise InputError(
            f"{name} holds no curve of exceedance. Save the rates of exceeding each level."
        )
    given = None if form is None else one_of(form, "form", FORMS)
    remark = remarked.pop() if own is None and len(remarked) == 1 else None
    if (form := agreed(name, "form", title=own, remark=remark, given=given)) is None:
        raise InputError(
            f"{name} does not say what its curve holds. Give form: {', '.join(FORMS)}."
        )
    values, is_per_cent = curves.numbers(y)
    is_per_cent |= form != "return-periods" and _REMARKED_PER_CENT.search(remarks) is not None
    if is_per_cent or re.search(r"%|per ?cent(?!ile)", re.sub(rf"{NUMBER} ?%", "", title), _FLAGS):
        values = values / 100
    is_annual = re.search(
        r"annual|\baep\b|(?:/|per )(?:yr|year)", title if own else remarks, _FLAGS
    )
    in_title, in_remarks = _stated_years(title), _stated_years(remarks)
    if form == "probabilities":
        stated = [min(each) if len(each) == 1 else None for each in (in_title, in_remarks)]
        if is_annual and not in_title:
            stated = [1.0, None]
        years = agreed(
            name, "years", title=stated[0], remark=None if stated[0] else stated[1], given=years
        )
    elif years is not None:
        raise InputError("years has no effect unless the curve holds probabilities. Leave it out.")
    elif form == "annual-rates":
        own_years = 1.0 if is_annual and own else min(in_title, default=None)
        per = min(_stated_years("\n".join(_REMARKED_RATE.findall(remarks))), default=None)
        years = agreed(name, "years", title=own_years, remark=per, given=None)
    return annual_rates(values, form, years)


def _level_size(curves: Curves, x: int, unit: str | None) -> float:
    """Return what brings the levels to m/s²."""
    name, title, remarks = curves.name, curves.titles[x], curves.remarks
    found = given = None if unit is None else as_unit(unit)
    if other := _OTHER_MEASURE.search(title) or (
        not _stated_periods(title) and _OTHER_MEASURE.search(remarks)
    ):
        raise InputError(
            f"{name} is a curve of {other[0]}. Use one of PGA or of a spectral acceleration."
        )
    if not hides_unit(title, remarks, name):
        own = title_unit(re.sub(rf"[(\[](?:T ?= ?)?{NUMBER} ?s?(?:ec)?[)\]]", "", title), name)
        own = None if own and own.of == "period" else own
        found = agreed_unit(name, own, remarks, given)
    if found is None or found.of != "acceleration" or (unit is not None and given is None):
        raise InputError(
            f"{name} needs its levels in a plain unit of acceleration. Title them so, or give unit."
        )
    return found.size


def _stated_periods(text: str) -> set[float]:
    # The USGS writes SA0P2, and others Sa_0_2.
    text = re.sub(r"(?i)(?<=SA)_?([0-9]+)[P_]([0-9]+)", r"\1.\2", text).replace("_", " ")
    periods = {
        _seconds(to_number(number), unit.lower())
        for form in _PERIODS
        for number, unit in form.findall(text)
    }
    return periods | ({0.0} if _GROUND.search(text) else set())


def _seconds(number: float, unit: str) -> float:
    if unit == "hz":
        return 1 / number if number else math.inf
    return number / 1000 if unit.startswith("m") else number


def _period(curves: Curves, x: int, y: int, given: float | None) -> float | None:
    """Return the period of the curve's measure of intensity, which is 0 for the ground's."""
    own = _stated_periods(curves.titles[y]) or _stated_periods(curves.titles[x])
    title, remark = (
        min(e) if len(e) == 1 else None for e in (own, _stated_periods(curves.remarks))
    )
    return agreed(curves.name, "period", title=title, remark=remark, given=given)
