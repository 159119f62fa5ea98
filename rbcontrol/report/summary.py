"""The answer in a few lines: the head of the report, and what the terminal prints."""

import math

from rbcontrol.report import wording
from rbcontrol.report.shaking import risk_text
from rbcontrol.report.sturdiness import (
    Line,
    against_within_tolerances,
    in_brief,
    margin_lines,
    sturdiness_lines,
)
from rbcontrol.report.sweep import sweep_summary
from rbcontrol.report.wording import number
from rbcontrol.results.contents import Contents, SavedComparison, SavedSweep
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.replays import SavedReplay

_MOST_GAINS_IN_A_LINE = 6


def summary(contents: Contents) -> list[Line]:
    match body := contents.body:
        case SavedSweep():
            return [("Model", note) for note in body.model.notes] + sweep_summary(body)
        case SavedComparison():
            return _comparison(body, contents.header.units.force)
        case SavedDesign():
            return _design(body, contents.header.units.force)


def _comparison(comparison: SavedComparison, force: str) -> list[Line]:
    best = comparison.ranking[0]
    if level := [other for first, other in comparison.ties if first == best]:
        best += f", but not clearly ahead of {', '.join(level)}"
    lines = [("Model", note) for note in comparison.layouts[comparison.ranking[0]].model.notes]
    lines.append(("Least likely to fail", best))
    for name in comparison.ranking:
        design = comparison.layouts[name]
        effort = f"{number(design.effort, missing='∞')} {force}"
        spent = f"{len(design.forces)} actuator(s), effort {effort}{in_brief(design.sturdiness)}"
        lines.append((f"Layout {name}", f"{wording.in_full(design.best_estimate)}; {spent}"))
        if design.annual_rate is not None:
            lines.append(("  under the hazard curve", risk_text(design.annual_rate)))
    return lines


def _gains(design: SavedDesign) -> str:
    controller, gains = design.controller, design.gains
    pairs = [
        pair
        for rows in zip(gains, controller.units, strict=True)
        for pair in zip(*rows, strict=True)
    ]
    if len(pairs) > _MOST_GAINS_IN_A_LINE:
        return f"{len(gains)} × {len(gains[0])} matrix, listed in the report"
    return ", ".join(f"{number(gain, 4)} {unit}".strip() for gain, unit in pairs)


def _design(design: SavedDesign, force: str) -> list[Line]:
    lines = [("Model", note) for note in design.model.notes]
    lines.append(("Controller", wording.controller_name(design)))
    if design.capacity is not None:
        lines.append(("Least actuator capacity", f"{number(design.capacity)} {force}"))
    if design.placements:
        lines.append(("Best candidates", ", ".join(map(str, design.placements[0].actuators))))
    if design.is_controlled:
        lines.append(("Gains", _gains(design)))
    if design.verification is not None:
        lines.append(("Verified probability", wording.in_full(design.verification)))
    lines.append(("Estimated probability", wording.in_full(design.estimate)))
    if design.instability is not None:
        lines.append(("Probability of instability", wording.in_full(design.instability)))
    if design.annual_rate is not None:
        lines.append(("Under the hazard curve", risk_text(design.annual_rate)))
    lines += sturdiness_lines(design)
    for name, other in design.baselines.items():
        change = wording.change(design.best_estimate, other.best_estimate)
        theirs = wording.in_full(other.best_estimate)
        lines.append((f"Against {name}", f"{change}; that has {theirs}"))
        if design.annual_rate is not None and other.annual_rate is not None:
            change = wording.change(design.annual_rate, other.annual_rate)
            lines.append(
                ("  and in a year", f"{change}; that has {wording.chance(other.annual_rate.rate)}")
            )
        if (within := against_within_tolerances(design, other)) is not None:
            lines.append(("  and within tolerances", within))
    lines.append(("Governing limit", wording.governing_limit(design)))
    lines += [(f"Record {replay.name}", _replayed(replay)) for replay in design.replays]
    if design.is_controlled:
        lines += margin_lines(design)
    return lines


def _replayed(replay: SavedReplay) -> str:
    found = []
    for run, peaks in replay.peaks.items():
        used, name = max(
            (math.inf if peak is None else peak / response.threshold, response.name)
            for peak, response in zip(peaks, replay.responses, strict=True)
            if response.threshold
        )
        reached = f"{name} reaches {wording.percent(used)} of its limit"
        found.append(f"{run}, {'the response diverges' if used == math.inf else reached}")
    return "; ".join(found)


def summary_text(contents: Contents) -> str:
    return wording.aligned(contents.header.title, summary(contents), contents.body.warnings)
