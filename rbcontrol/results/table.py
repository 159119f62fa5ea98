"""`table.csv`: one tidy row for each layout, point or design."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from pydantic import SkipValidation

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.stability.margins import Margins
from rbcontrol.assessment.sturdiness import Sturdiness
from rbcontrol.models.tolerances import MOST_GAIN_MARGIN
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.fragility import AnnualRate
from rbcontrol.results.base import Saved, plain_data

Row = dict[str, Any]
TABLE = "table.csv"


class SavedTable(Saved):
    """Each row has a cell for each column: a number, a text or null."""

    columns: list[str]
    # A sweep may have a million rows, which checking would copy.
    rows: SkipValidation[list[list[Any]]]

    def column(self, name: str) -> list[Any]:
        index = self.columns.index(name)
        return [row[index] for row in self.rows]


def estimate_cells(estimate: Estimate) -> Row:
    low, high = estimate.interval or (None, None)
    cells = {
        "probability": estimate.probability,
        "kind": estimate.kind,
        "method": estimate.method,
        "interval_low": low,
        "interval_high": high,
        "beta": estimate.beta,
    }
    return cells if estimate.ceiling is None else cells | {"ceiling": estimate.ceiling}


def annual_cells(annual: AnnualRate | None) -> Row:
    if annual is None:
        return {}
    return {"annual_rate": annual.rate, "life_probability": annual.life_probability}


def case_cells(design: Design) -> Row:
    if design.in_a_year is None:
        return {}
    rates = {f"rate_{name}": each.rate for name, each in design.case_rates.items()}
    return {"probability_in_a_year": design.in_a_year.probability, **rates}


def margin_cells(margins: Margins) -> Row:
    """A margin without end is given as the end of its search; for the delay, as null."""
    return {
        "gain_margin_down": margins.gain_down,
        "gain_margin_up": min(margins.gain_up, MOST_GAIN_MARGIN),
        "delay_margin": plain_data(margins.delay),
        "disk_margin": margins.disk,
    }


def sturdiness_cells(sturdiness: Sturdiness | None) -> Row:
    if sturdiness is None:
        return {}
    return {
        "within_tolerances": "stable" if sturdiness.stable else "unstable",
        "mean_probability": sturdiness.mean and sturdiness.mean.probability,
        "worst_probability": sturdiness.worst and sturdiness.worst.probability,
    }


def design_cells(design: Design) -> Row:
    return estimate_cells(design.best_estimate) | {
        **annual_cells(design.annual_rate),
        **case_cells(design),
        "actuators": len(design.forces),
        "effort": design.effort,
        "largest_force": design.forces.max(initial=0.0),
        **{f"rms {name}": rms for name, rms in zip(design.names, design.rms, strict=True)},
        **sturdiness_cells(design.sturdiness),
        **margin_cells(design.margins),
    }


def layout_cells(name: str, design: Design) -> Row:
    cells = {"layout": name} | design_cells(design)
    if idle := design.baselines.get("no control"):
        cells["idle_probability"] = idle.best_estimate.probability
    return cells


def tabulated(rows: Iterable[Row]) -> SavedTable:
    """Rows with any keys, as shared columns and lists of cells."""
    columns: dict[str, None] = {}
    cells, texts = [], dict[str, str]()
    for row in rows:
        columns |= dict.fromkeys(row)
        # Rows share one copy of each text, so a long table stays small.
        line = [row.get(name) for name in columns]
        cells.append([texts.setdefault(c, c) if isinstance(c, str) else c for c in line])
    for line in cells:
        line += [None] * (len(columns) - len(line))
    return SavedTable(columns=list(columns), rows=cells)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def csv_text(table: SavedTable) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for line in (table.columns, *table.rows):
        writer.writerow(map(_inert, line))
    return text.getvalue()
