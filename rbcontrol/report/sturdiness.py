"""Tolerances and margins, in words and as a table."""

import math
from collections.abc import Mapping

from rbcontrol.assessment.departure_text import described
from rbcontrol.report import wording
from rbcontrol.report.blocks import Table
from rbcontrol.report.wording import chance, number
from rbcontrol.results.designs import SavedDesign, SavedJudgement, SavedMargins
from rbcontrol.results.sturdiness import SavedRetuning, SavedTolerances

Line = tuple[str, str]
_NO_COST = 1.05


def tolerances_text(tolerances: SavedTolerances) -> str:
    return (
        f"stiffness ±{100 * tolerances.stiffness:.3g} %, "
        f"actuators ±{100 * tolerances.effectiveness:.3g} %, "
        f"up to {1000 * tolerances.delay:.3g} ms more delay"
    )


def sturdiness_lines(design: SavedDesign) -> list[Line]:
    if (found := design.sturdiness) is None:
        return []
    verdict = f"stable at all {found.tried} departures tried; a test, not a proof"
    lines = [("Within tolerances", verdict if found.stable else "UNSTABLE at some departures")]
    if found.worst is not None and found.worst_departure is not None:
        worst = f"about {wording.probability(found.worst)}" if found.stable else "1, unstable"
        lines.append(("Worst probability", f"{worst}, with {described(found.worst_departure)}"))
    if found.most_harmful is not None:
        lines.append(("Hurts most by itself", described(found.most_harmful)))
    if design.retuning is not None:
        lines.append(
            ("Tuned for the tolerances", _retuning_text(design.retuning, design.minimizes_rate))
        )
    return lines


def _retuning_text(retuning: SavedRetuning, annual: bool) -> str:
    before, after = retuning.before, retuning.after
    why = f"{retuning.reason} So this design was tuned for the mean over the tolerances."
    if before is None:
        return why
    if after <= _NO_COST * before:
        return f"{why} Without departures, that costs next to nothing."
    factor = f"a factor of {number(after / before, 2)}" if before else "this"
    return (
        f"{why} Without departures, that costs {factor}: "
        f"about {chance(after)}{' a year' if annual else ''} in place of {chance(before)}."
    )


def gain_range(margins: SavedMargins) -> str:
    up = (
        "over 1,000"
        if margins.gain_up is None
        else number(margins.gain_up, 4 if margins.gain_up < 1.1 else 3)
    )
    return f"{number(margins.gain_down)} to {up}"


def margin_lines(design: SavedDesign) -> list[Line]:
    margins = design.margins
    more = "any amount of" if margins.delay is None else f"{number(1000 * margins.delay)} ms more"
    label = "Nominally stable with" if design.instability else "Stays stable with"
    lines = [(label, f"{gain_range(margins)} times the gain, or {more} delay")]
    if (disk := margins.disk) is not None:
        decibels = 20 * math.log10((2 + disk) / (2 - disk)) if disk < 2 else None
        degrees = math.degrees(2 * math.atan(disk / 2))
        allowed = f"±{number(decibels, 2, '∞')} dB or ±{number(degrees, 2)}°"
        lines.append(("Disk margin", f"{number(disk, 2)}: {allowed} in each actuator at once"))
    return lines


def sturdiness_tables(first: str, designs: Mapping[str, SavedJudgement]) -> list[Table]:
    tried = {name: each.sturdiness for name, each in designs.items() if each.sturdiness}
    if not tried:
        return []
    rows = [
        [
            name,
            "yes" if found.stable else "NO",
            *(
                "–" if each is None else wording.probability(each)
                for each in (found.mean, found.worst)
            ),
            "–" if found.most_harmful is None else described(found.most_harmful),
        ]
        for name, found in tried.items()
    ]
    example = next(iter(tried.values()))
    caption = f"Within the tolerances: {tolerances_text(example.tolerances)}."
    caption += " Stability is tested by sampling and search, and is not proved."
    if example.mean is not None:
        method = wording.method(example.mean.kind, example.mean.method)
        caption += f" Probabilities: {method}."
        if error := max((found.mean and found.mean.parameter_cov) or 0 for found in tried.values()):
            caption += f" The means have a sampling error of up to {100 * error:.0f} %."
    header = [first, "Stable", "Mean probability", "Worst probability", "Hurts most by itself"]
    return [Table(caption, header, rows)]
