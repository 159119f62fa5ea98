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

_MOST_PLACEMENTS = 20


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
        rows = [
            [", ".join(map(str, each.actuators)), wording.chance(each.probability)]
            for each in design.placements[:_MOST_PLACEMENTS]
        ]
        method = "rough sampling" if design.model.nonlinear else "approximation"
        caption = (
            f"The best choices, by the {method} that the search used. Candidates count from 1."
        )
        if design.placements_by_mean:
            caption += " The probabilities are means over the tolerances."
        return [
            Chapter("Placements", [Table(caption, ["Candidates", "Approximate probability"], rows)])
        ]
    return []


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
