"""The chapters of a report, for each task."""

import json
from collections.abc import Iterator
from typing import Any

from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.comparison import comparison_chapters
from rbcontrol.report.design_chapters import design_chapters
from rbcontrol.report.replays import replay_chapters
from rbcontrol.report.sampler_plots import sampler_chapters
from rbcontrol.report.sensitivity import sensitivity_chapters
from rbcontrol.report.sweep import sweep_chapters
from rbcontrol.report.trade_offs import trade_off_chapters
from rbcontrol.report.wording import Record

_LONGEST_VALUE = 400


def chapters(record: Record) -> list[Chapter]:
    if record["task"] == "sweep":
        own = sweep_chapters(record)
    elif record["task"] == "compare":
        own = comparison_chapters(record) + sensitivity_chapters(record["layouts"])
        own += replay_chapters(record["layouts"])
    else:
        own = trade_off_chapters(record) + design_chapters(record, record["units"]["force"])
        own += sampler_chapters(record, record["units"]["length"])
        own += sensitivity_chapters({"": record}) + replay_chapters({"": record})
    return [*own, _inputs(record)]


def plots(record: Record) -> list[Plot]:
    return [block for each in chapters(record) for block in each.blocks if isinstance(block, Plot)]


def _inputs(record: Record) -> Chapter:
    units = f"{record['units']['force']}, {record['units']['length']} and s"
    caption = f"The study as it was understood. Bare numbers are in {units}."
    versions = [["seed", str(record["seed"])], *map(list, record["versions"].items())]
    return Chapter(
        "Inputs",
        [
            Table(caption, ["Key", "Value"], list(_flattened(record["study"]))),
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
    text = value if isinstance(value, str) else json.dumps(rounded, ensure_ascii=False)
    yield [path, text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + " …"]
