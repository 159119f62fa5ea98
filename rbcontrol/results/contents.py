"""The whole of `result.json`: a header, and beside it the body that the task fills."""

from dataclasses import dataclass
from typing import Any, Self

from pydantic.json_schema import models_json_schema

from rbcontrol.results.base import Saved
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.models import SavedModel
from rbcontrol.results.table import SavedTable

FORMAT = 1


class SavedUnits(Saved):
    force: str
    length: str


class Header(Saved):
    """`study` is the study as it was resolved, and `input_files` holds each file's SHA-256."""

    format: int
    task: str
    title: str
    seed: int
    units: SavedUnits
    versions: dict[str, str]
    fingerprint: str = ""
    input_files: dict[str, str] = {}
    study: dict[str, Any]
    assumptions: list[tuple[str, str]] = []


class SavedComparison(Saved):
    """`ranking` starts with the layout that is least likely to fail."""

    layouts: dict[str, SavedDesign]
    ranking: list[str]
    ties: list[tuple[str, str]]
    table: SavedTable
    warnings: list[str]


class SavedAxis(Saved):
    path: str
    unit: str
    logarithmic: bool


class SavedGrid(Saved):
    """A Latin hypercube has no `shape`."""

    axes: list[SavedAxis]
    shape: list[int] | None
    retuned: bool


class SavedSweep(Saved):
    sweep: SavedGrid
    model: SavedModel
    table: SavedTable
    warnings: list[str]

    def to_data(self) -> dict[str, Any]:
        """The rows are plain already, and too many to copy."""
        table = SavedTable(columns=self.table.columns, rows=[])
        data = Saved.to_data(self.adding(table=table))
        data["table"]["rows"] = self.table.rows
        return data


Body = SavedDesign | SavedComparison | SavedSweep
_BODIES: dict[str, type[Body]] = {
    "analyze": SavedDesign,
    "optimize": SavedDesign,
    "compare": SavedComparison,
    "sweep": SavedSweep,
}


@dataclass(frozen=True)
class Contents:
    header: Header
    body: Body

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        header = Header.model_validate(data)
        return cls(header, _BODIES[header.task].model_validate(data))

    def to_data(self) -> dict[str, Any]:
        """One flat object. The study is long, so it comes last."""
        header = self.header.to_data()
        study = header.pop("study")
        return header | self.body.to_data() | {"study": study}


def result_schema() -> dict[str, Any]:
    """The JSON Schema of `result.json`."""
    models = dict.fromkeys([Header, *_BODIES.values()])
    references, definitions = models_json_schema([(model, "validation") for model in models])
    header, *bodies = references.values()
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An rbcontrol result",
        "allOf": [header, {"anyOf": bodies}],
    } | definitions
