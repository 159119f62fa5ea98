"""The numbers of a result as tidy tables, for pandas and the like."""

from rbcontrol.results.contents import Body
from rbcontrol.results.designs import SavedDesign, SavedJudgement
from rbcontrol.results.table import Row, SavedTable, estimate_cells, tabulated


def tables_of(body: Body) -> dict[str, SavedTable]:
    """Return the tables by name, with the main one first."""
    tables = {} if body.table is None else {"table": body.table}
    if not isinstance(body, SavedDesign):
        return tables
    designs: dict[str, SavedJudgement] = {"this design": body, **body.baselines}
    tables["designs"] = tabulated({"design": name} | _cells(e) for name, e in designs.items())
    tables["limits"] = tabulated(
        {"limit": each.name, "unit": each.unit, "threshold": each.threshold}
        | ({"mean": body.means[i]} if body.means else {})
        | {"rms": body.rms[i], "share": each.share}
        for i, each in enumerate(body.limits)
    )
    if body.is_controlled:
        signals = zip(body.controller.columns, *body.gains, strict=True)
        columns = ["signal", *body.controller.rows]
        tables["gains"] = SavedTable(columns=columns, rows=[list(row) for row in signals])
    return tables


def _cells(design: SavedJudgement) -> Row:
    cells = estimate_cells(design.best_estimate.restored()) | {"effort": design.effort}
    if design.annual_rate is not None:
        cells["annual_rate"] = design.annual_rate.rate
    if design.in_a_year is not None:
        cells["probability_in_a_year"] = design.in_a_year.probability
    if design.sturdiness is not None:
        cells["within_tolerances"] = "unstable" if design.is_fragile else "stable"
        cells["mean_probability"] = design.mean and design.mean.probability
    return cells
