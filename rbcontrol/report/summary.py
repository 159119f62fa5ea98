"""The main findings in a few lines, and what the terminal prints."""

import math
import textwrap

from rbcontrol.report import wording
from rbcontrol.report.decision import decision_table, sentence
from rbcontrol.report.installation import tuned_lines
from rbcontrol.report.sturdiness import (
    Line,
    margin_lines,
    sturdiness_lines,
)
from rbcontrol.report.sweep import sweep_summary
from rbcontrol.report.wording import number
from rbcontrol.results.contents import Contents, SavedComparison, SavedSweep
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.replays import SavedReplay

_MOST_GAINS_IN_A_LINE = 6
_WIDTH = 100


def summary(contents: Contents) -> list[Line]:
    match body := contents.body:
        case SavedSweep():
            return [("Model", note) for note in body.model.notes] + sweep_summary(body)
        case SavedComparison():
            return _comparison(body, contents.header.units.force)
        case SavedDesign():
            return _design(body, contents.header.units.force)


def _comparison(comparison: SavedComparison, force: str) -> list[Line]:
    lines = [("Model", note) for note in comparison.layouts[comparison.ranking[0]].model.notes]
    for name in comparison.ranking:
        design = comparison.layouts[name]
        parts = [f"{path} = {values}" for path, values in tuned_lines(design)]
        if design.is_controlled:
            effort = f"{number(design.effort, missing='∞')} {force}"
            parts.append(f"{len(design.forces)} actuator(s), effort {effort}")
        if (discrete := design.controller.discrete) is not None:
            parts.append(f"sampled at {1 / discrete.dt:g} Hz")
        if parts:
            lines.append((f"Layout {name}", "; ".join(parts)))
    return lines


def _gains(design: SavedDesign) -> str:
    controller, gains = design.controller, design.gains
    pairs = [
        pair
        for rows in zip(gains, controller.units, strict=True)
        for pair in zip(*rows, strict=True)
    ]
    if len(pairs) > _MOST_GAINS_IN_A_LINE:
        return f"{len(gains)} × {len(gains[0])} matrix, in the chapter on the controller"
    return ", ".join(f"{number(gain, 4)} {unit}".strip() for gain, unit in pairs)


def _design(design: SavedDesign, force: str) -> list[Line]:
    lines = [("Model", note) for note in design.model.notes]
    if design.searched_states is not None:
        kept = f"{design.searched_states} of the structure's {design.model.states} states"
        lines.append(("Searched on", f"{kept}; every figure here is of the full model"))
    if design.capacity is not None:
        lines.append(("Least actuator capacity", f"{number(design.capacity)} {force}"))
    if design.placements:
        lines.append(("Best candidates", ", ".join(map(str, design.placements[0].actuators))))
    if design.is_controlled:
        label = "Gains" if design.controller.discrete is None else "Gains, in continuous time"
        lines.append((label, _gains(design)))
    lines += [(f"Tuned {path}", values) for path, values in tuned_lines(design)]
    if design.verification is not None and design.estimate.method != "covariance":
        lines.append(("Estimate", wording.in_words(design.estimate)))
    if design.instability is not None:
        lines.append(("Probability of instability", wording.in_words(design.instability)))
    lines += sturdiness_lines(design)
    if fatal := [name for name, fault in design.faults.items() if not fault.stable]:
        mend = "To rule that out, set faults = true in the tolerances."
        lines.append(("UNSTABLE if this fails", f"{' or '.join(fatal)}. {mend}"))
    lines.append(("Governing limit", wording.governing_limit(design)))
    lines += [(f"Record {replay.name}", _replayed(design, replay)) for replay in design.replays]
    if design.is_controlled:
        lines += margin_lines(design)
    return lines


def _replayed(design: SavedDesign, replay: SavedReplay) -> str:
    found = []
    for run, peaks in replay.peaks.items():
        used, name = max(
            (math.inf if peak is None else peak / response.threshold, response.name)
            for peak, response in zip(peaks, replay.responses, strict=True)
            if response.threshold
        )
        reached = f"{name} reaches {wording.percent(used)} of its limit"
        run = wording.run_name(design, run)
        found.append(f"{run}, {'the response diverges' if used == math.inf else reached}")
    return "; ".join(found)


def summary_text(contents: Contents) -> str:
    head = [contents.header.title, *textwrap.wrap(sentence(contents), _WIDTH)]
    if (table := decision_table(contents)) is not None:
        rows = [table.header, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        head += [
            " ",
            *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
            " ",
        ]
    return wording.aligned(head, summary(contents), contents.body.warnings)
