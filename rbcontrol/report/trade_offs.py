"""The chapters on the front of probability against effort, and on placements."""

from functools import partial

from matplotlib.figure import Figure

from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import (
    COLOURS,
    PROBABILITY,
    error_bars,
    legend_below,
    new_plot,
    numbers,
)
from rbcontrol.report.design_chapters import designs_table
from rbcontrol.report.sturdiness import sturdiness_tables
from rbcontrol.results.designs import SavedDesign, SavedJudgement

_MOST_PLACEMENTS = 12


def trade_off_chapters(design: SavedDesign, force: str) -> list[Chapter]:
    if design.front:
        designs = {str(number): each for number, each in enumerate(design.front, 1)}
        caption = (
            "The least failure probability at each control effort. The last is the design above."
        )
        table = designs_table(
            "The designs on the front; result.json holds their gains.", "Design", designs, force
        )
        return [
            Chapter(
                "Probability against effort",
                [
                    Plot("front", caption, partial(_front, design, force)),
                    table,
                    *sturdiness_tables("Design", designs),
                ],
            )
        ]
    if design.placements:
        return [Chapter("Placements", _placement_tables(design))]
    return []


def _placement_tables(design: SavedDesign) -> list[Table | Plot]:
    method = "rough sampling" if design.model.nonlinear else "approximation"
    tuned = (
        f"The choices that were tuned, by the {method} that the search used. Every actuator in "
        "this report keeps its number among the study's candidates."
    )
    if design.placements_by_mean:
        tuned += " The probabilities are means over the tolerances."
    dropped = (
        "The best of the choices that were dropped without being tuned. Their probability is that "
        "of a roughly tuned controller without departures, so compare them only with each other."
    )
    tables: list[Table | Plot] = []
    for caption, is_dropped in ((tuned, False), (dropped, True)):
        own = [each for each in design.placements if each.dropped == is_dropped]
        rows = [
            [", ".join(map(str, each.actuators)), wording.chance(each.probability)]
            for each in own[:_MOST_PLACEMENTS]
        ]
        if rows:
            tables.append(Table(caption, ["Candidates", "Approximate probability"], rows))
    return tables


def _front(design: SavedDesign, force: str) -> Figure:
    figure, axes = new_plot(f"Control effort ({force})", PROBABILITY, log_y=True)
    series: dict[str, list[SavedJudgement]] = {"front": [*design.front]}
    series |= {name: [each] for name, each in design.baselines.items()}
    for index, (name, designs) in enumerate(series.items()):
        centre, spread = error_bars([each.best_estimate for each in designs])
        efforts, marker = numbers([each.effort for each in designs]), "os^Dv"[index]
        axes.errorbar(
            efforts,
            centre,
            spread,
            fmt=marker if index else f"{marker}-",
            color=COLOURS[index],
            capsize=3,
            label=name,
        )
    legend_below(figure, 3)
    return figure
