"""What titles and remarks say about a table's numbers: their quantity, unit and scale.

A column's title, the remarks, and the user may each state a fact. `agreed` takes it from whichever
does, and refuses the table where they differ.
"""

import math
import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, TypeVar

from rbcontrol.errors import InputError
from rbcontrol.files.tables.parsing import Table
from rbcontrol.files.text import is_number
from rbcontrol.files.units import ACCELERATION, LENGTH, TIME, VELOCITY, Units

T = TypeVar("T")

# No header is longer than this many characters.
LONGEST = 20_000
_FLAGS = re.IGNORECASE
SECOND = r"s(?:ec(?:ond)?s?)?"
_UNIT = re.compile(
    rf"(?<![a-z/])(cm|mm|m|in|ft)(?:ch(?:es)?)?"
    rf"(?: ?/ ?(?:seg|{SECOND})(?: ?(?:\^|\*\*)? ?[2²]| ?/ ?{SECOND})|[ .·]?s\^?-2|[p_]?s2\b)"
    r"|(?<![a-z])(gal)s?(?![a-z])"
    r"|(?:[(\[]|\b(?:in|of|units?:?) +|units? ?= ?|acc(?:el(?:eration)?)?_|^)"
    r"(g)(?![a-z/*^0-9]| ?[/*])",
    _FLAGS,
)
_SCALED_BEFORE = re.compile(
    r"(?:[0-9] ?[x×*]?|[µμ%]|milli|micro|per ?cent|[a-z]ths)[ -]?\Z", _FLAGS
)
_SCALED_AFTER = re.compile(r"[)\]]? ?[x×*/] ?[0-9]", _FLAGS)

# A factor on the numbers, as a title or a remark may state it.
_FACTOR = re.compile(
    r"(?:(?<![a-z0-9])x|[×*·]) ?(?:10 ?(?:\^|\*\*|[⁻⁰-⁹²³])|1e[-+]?[0-9]|10{2,}\b)|\b10 "
    r"?\^ ?-?[0-9]"
    r"|(?:\bin |[(\[])(?:thousand|million|hundred)|scale factor|multipl(?:y|ied)|divide",
    _FLAGS,
)
_NORMALIZED = re.compile(r"normali[sz]|/ ?\(?(?:pga|a_?g|sds|t_?[bcgs01])\b", _FLAGS)
_LOGARITHM = re.compile(
    r"(?<![a-z-])(?:ln|log(?:10|e)?|logarithms?)(?:(?![a-z-])|p?sa|pga)", _FLAGS
)
_DECLARED_UNIT = re.compile(
    r"(?:\bunits? ?(?:[:=]|of\b|are\b)|\b(?:values|data|ordinates|levels|accelerations?|p?sa|pga)"
    r" (?:are |is )?(?:given |expressed )?in\b)[^\n]{0,60}",
    _FLAGS,
)
# Each quantity, by the words and symbols that name it. The first that fits counts.
_QUANTITIES = {
    "return period": r"(?i:return|recurrence|wiederkehr|retorno)|^(?:T_?[Rr]|RP|MRI|ARI)\b",
    "probability": r"(?i:probab|\bpoe\b|\bprob\b)|\b(?:PE|AEP)\b|^P\b",
    "rate": r"(?i:\brates?\b|annual|exceed|lambda|λ|(?:/|per )(?:yr|year))|\b(?:M?AFE|MAF|MAR)\b",
    "circular frequency": r"(?i:omega|ω|circular|angular|kreisfreq)|^w\b",
    "frequency": r"(?i:\bfr[eé][qc])|^(?i:fn?)\b",
    "period": r"(?i:p[eé]r[ií]od|^tn?\b)",
    "pseudo-velocity": r"(?i:\bpsr?v\b|\bspv\b|pseudo.{0,10}vel)",
    "acceleration": r"(?i:\bacc|\bacel|beschl|\bp?s[ae]\b|\bpga\b|ground motion|\biml\b)",
    "velocity": r"(?i:\bvel|\bsv\b|\bpgv\b)",
    "displacement": r"(?i:\bdisp|\bsde\b|\bpgd\b)",
}
_BRACKETED = re.compile(r"\[([^\]]*)\]|\(([^()]*)\)")
_TRAILING_UNIT = re.compile(
    rf"(?:^|[\s_/,])((?:[cm]?m|in|ft)(?:/{SECOND}(?:\^?[2²]|/{SECOND})?)?|m?{SECOND}|(?i:hz|gal)"
    rf"|rad/{SECOND}|%? ?[gG]|1/s)\.?$"
)
# In rad/s. A plain 1/s may be either.
_FREQUENCIES = dict.fromkeys(("hz", "hertz", "cps", "cycles/s", "cyc/sec"), 2 * math.pi)
_FREQUENCIES |= {"rad/s": 1.0, "rad/sec": 1.0, "1/s": math.nan, "1/sec": math.nan, "s^-1": math.nan}
_DIMENSIONS = {
    "acceleration": ACCELERATION,
    "velocity": VELOCITY,
    "displacement": LENGTH,
    "period": TIME,
}
# Two statements of a number agree to this share.
_AGREEMENT = 0.005


class Unit(NamedTuple):
    """What it is a unit `of`, and its `size` in m, s and rad."""

    of: str
    size: float
    text: str

    def __str__(self) -> str:
        return self.text


def agreed(
    name: object, key: str, *, title: T | None, remark: T | None, given: T | None
) -> T | None:
    """Return the fact that a column's `title`, a `remark` or the user's `key` states; else None."""
    sources = {"a title says": title, "a remark says": remark, f"{key} is": given}
    stated = [(source, value) for source, value in sources.items() if value is not None]
    for (source, value), (other, rival) in pairwise(stated):
        if not _are_alike(value, rival):
            mend = f"Leave {key} out." if rival is given else "Correct the file."
            raise InputError(f"{name}: {source} {value}, but {other} {rival}. {mend}")
    return stated[0][1] if stated else None


def _are_alike(first: object, second: object) -> bool:
    if isinstance(first, Unit) and isinstance(second, Unit):
        is_open = math.isnan(first.size) or math.isnan(second.size)
        return first.of == second.of and (is_open or _are_alike(first.size, second.size))
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=_AGREEMENT)
    return first == second


def column_titles(table: Table) -> tuple[list[str], str]:
    """Return each column's title, with any row of units below it, and all of the other text."""
    lines, titles, top = table.preamble.split("\n"), [""] * table.width, None
    for i in [i for i, row in enumerate(table.heading) if len(row) == table.width][:-3:-1]:
        row = table.heading[i]
        # A row with one cell of a spreadsheet is a title of the whole, unless it names a column.
        if sum(map(bool, row)) > 1 or (i == len(lines) - 1 and any(row[1:])):
            are_numbers = all(map(is_number, filter(None, titles))) and any(titles)
            titles, top = _above(_spanning(row) if are_numbers else row, titles), i
            for cell in row:  # what stands beside the titles is a remark
                lines[i] = lines[i].replace(cell, "", 1)
        if any(map(quantity_in, titles)):
            break
    # Titles that repeat are told apart by the row above them.
    if top and len(set(titles)) < len(titles) == len(table.heading[top - 1]):
        titles = _above(_spanning(table.heading[top - 1]), titles)
    return titles, "\n".join([*lines, table.comments])[:LONGEST]


def _above(row: list[str], titles: list[str]) -> list[str]:
    return [f"{cell} {title}".strip()[:200] for cell, title in zip(row, titles, strict=True)]


def _spanning(row: list[str]) -> list[str]:
    """Return the row with each title over the empty cells after it too, as in merged cells."""
    filled: list[str] = []
    for cell in row:
        filled.append(cell or "".join(filled[-1:]))
    return filled


def quantity_in(title: str) -> str | None:
    """Return what its words say that a column holds."""
    words = title[:200].replace("S_", "S").replace("_", " ").strip("#% ")
    return next((name for name, form in _QUANTITIES.items() if re.search(form, words)), None)


def as_unit(text: str) -> Unit | None:
    """Return the unit of time, frequency, length, velocity or acceleration that the text is."""
    text = text.strip().removeprefix("in ").rstrip(".")
    if (size := _FREQUENCIES.get(text.lower().replace(" ", "").replace("⁻¹", "^-1"))) is not None:
        return Unit("frequency", size, text)
    share, bare = (0.01, text[1:].strip()) if re.fullmatch(r"% ?g", text) else (1.0, text)
    # Pint knows many single letters, such as a and h, which in a title are symbols.
    if len(bare) > 2 or bare in ("s", "ms", "m", "cm", "mm", "in", "ft", "g", "G", "mg"):
        for of, dimension in _DIMENSIONS.items():
            with suppress(InputError):
                return Unit(of, share * Units().factor(bare, dimension), text)
    return None


def title_unit(title: str, name: object) -> Unit | None:
    """Return the unit that a title states. One that is not known is refused."""
    inside = [a or b for a, b in _BRACKETED.findall(title)]
    texts = [part for each in inside for part in re.split("[,;]", each)]
    texts += [found[1] for found in [_TRAILING_UNIT.search(title.strip())] if found]
    if unit := next(filter(None, map(as_unit, texts)), None):
        return unit
    if odd := next((each for each in inside if re.search(r"/|[0-9] ?[a-z]{1,3}$", each)), None):
        raise InputError(f"{name}: the unit '{odd[:40]}' is not known. Write a plain one.")
    return None


def declared_unit(remarks: str) -> Unit | None:
    """Return the unit of acceleration that a remark declares for the values, as in "Units: g"."""
    found = stated_unit("\n".join(_DECLARED_UNIT.findall(remarks[:LONGEST])))
    return None if found is None else as_unit(found)


def agreed_unit(name: object, title: Unit | None, remarks: str, given: Unit | None) -> Unit | None:
    """Return the unit of a curve's values. Only a remark that declares one can rival a title's."""
    remarked = declared_unit(remarks) if title else as_unit(stated_unit(remarks) or "")
    return agreed(name, "unit", title=title, remark=remarked, given=given)


def has_factor(text: str) -> bool:
    """Whether the text says that the numbers stand for some multiple of themselves."""
    return _FACTOR.search(text[:LONGEST]) is not None


def hides_unit(title: str, remarks: str, name: object) -> bool:
    """Whether a factor voids the unit that is stated, so that the user must give the true one."""
    if _LOGARITHM.search(title) or re.search(
        r"(?i)values (?:are|in) (?:natural )?(?:log|ln)|\b(?:log|ln) values", remarks
    ):
        raise InputError(f"{name} holds logarithms. Save the values themselves.")
    both = f"{title}\n{remarks}"
    declared = "\n".join([title, *_DECLARED_UNIT.findall(remarks)])
    return has_factor(both) or is_scaled(declared) or _NORMALIZED.search(both) is not None


def is_scaled(text: str) -> bool:
    """Whether the text names a multiple of a unit, which the user must resolve."""
    return has_factor(text) or any(
        _SCALED_AFTER.match(text, found.end())
        or (
            found[0][0] not in "(["
            and _SCALED_BEFORE.search(text[max(found.start() - 30, 0) : found.start()])
        )
        for found in _UNIT.finditer(text[:LONGEST])
    )


def stated_unit(text: str) -> str | None:
    if is_scaled(text):
        return None
    units = {}
    for found in _UNIT.finditer(text[:LONGEST]):
        unit = f"{found[1].lower()}/s^2" if found[1] else (found[2] or found[3]).lower()
        units[round(Units().factor(unit, ACCELERATION), 9)] = unit
    return next(iter(units.values())) if len(units) == 1 else None


def other_quantity(text: str) -> str | None:
    if re.search(r"(?<![a-z])acc", text, _FLAGS):
        return None
    if re.search(
        rf"(?<![a-z])vel(?:ocit\w+)?(?![a-z])|[(\[](?:cm|mm|m|in|ft)/{SECOND}[)\]]", text, _FLAGS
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
            rf"(?<![a-z])(?:time|zeit|temps|tiempo|t)(?![a-z])|[(\[](?:ms|{SECOND})[)\]]",
            title,
            _FLAGS,
        )
    )
