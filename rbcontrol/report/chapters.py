"""The chapters of a report, for each task."""

import json
from collections.abc import Iterator
from typing import Any

from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Table
from rbcontrol.report.comparison import comparison_chapters
from rbcontrol.report.design_chapters import design_chapters
from rbcontrol.report.installation import assumption_chapters, hardware_chapters
from rbcontrol.report.loads import case_chapters, load_chapters
from rbcontrol.report.replays import replay_chapters
from rbcontrol.report.sampler_plots import sampler_chapters
from rbcontrol.report.sensitivity import sensitivity_chapters
from rbcontrol.report.shaking import risk_chapters, spectrum_chapters
from rbcontrol.report.sweep import sweep_chapters
from rbcontrol.report.trade_offs import trade_off_chapters
from rbcontrol.report.wording import with_baselines
from rbcontrol.results.contents import Contents, Header, SavedComparison, SavedSweep
from rbcontrol.results.designs import SavedDesign

_LONGEST_VALUE = 2000


def chapters(contents: Contents) -> list[Chapter]:
    units = contents.header.units
    match body := contents.body:
        case SavedSweep():
            own = sweep_chapters(body, units.length) + spectrum_chapters(body.model)
        case SavedComparison():
            own = hardware_chapters(body.layouts, contents.header)
            own += risk_chapters("Layout", {name: body.layouts[name] for name in body.ranking})
            own += case_chapters("Layout", {name: body.layouts[name] for name in body.ranking})
            own += comparison_chapters(body, units)
            own += spectrum_chapters(body.layouts[body.ranking[0]].model)
            own += load_chapters(body.layouts[body.ranking[0]])
            own += sensitivity_chapters(body.layouts)
            own += replay_chapters(body.layouts)
        case SavedDesign():
            own = hardware_chapters({"": body}, contents.header)
            own += trade_off_chapters(body, units.force) + design_chapters(body, units)
            own += risk_chapters("Design", with_baselines(body))
            own += case_chapters("Design", with_baselines(body))
            own += spectrum_chapters(body.model) + load_chapters(body)
            own += sampler_chapters(body, units.length)
            own += sensitivity_chapters({"": body}) + replay_chapters({"": body})
    # An answer from Python has no study behind it.
    inputs = [_inputs(contents.header)] if "structure" in contents.header.study else []
    return [*assumption_chapters(contents.header), *own, *inputs]


def _inputs(header: Header) -> Chapter:
    units = f"{header.units.force}, {header.units.length} and s"
    caption = f"The study as it was understood. Bare numbers are in {units}."
    if "tune" in header.study.get("task", {}):
        caption += " A value that was tuned stands here as its first guess."
    versions = [["seed", str(header.seed)], *map(list, header.versions.items())]
    return Chapter(
        "Inputs",
        [
            Table(caption, ["Key", "Value"], list(_flattened(header.study))),
            Table(
                "The same study, seed and versions give the same numbers.",
                ["Name", "Value"],
                versions,
            ),
        ],
    )


def _flattened(value: Any, path: str = "") -> Iterator[list[str]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}".lstrip("."))
        return
    rounded = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.7g}"))
    text = (
        wording.rounded(value, 7)
        if isinstance(value, str)
        else json.dumps(rounded, ensure_ascii=False)
    )
    if len(text) > _LONGEST_VALUE:
        text = f"{text[:_LONGEST_VALUE]} … (result.json holds the rest)"
    yield [path, text]
