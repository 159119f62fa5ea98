"""Histories and peaks under recorded earthquakes."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rbcontrol.report.blocks import Chapter, Page, Plot, Table
from rbcontrol.report.canvas import COLOURS, GREY, dress, label, legend_below, new_figure, numbers
from rbcontrol.report.view import ReplayView
from rbcontrol.report.wording import number, run_name
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.replays import SavedReplay

_MOST_LINES = 4


def replay_chapters(designs: dict[str, SavedDesign]) -> list[Chapter]:
    """A name is that of a layout, and is empty for the only design."""
    chapters: list[Chapter] = []
    for layout, design in designs.items():
        for replay in design.replays:
            rows = [
                [
                    f"{response.name} ({response.unit or '–'})",
                    number(response.threshold, 4),
                    *(number(peaks[i], missing="diverged") for peaks in replay.peaks.values()),
                ]
                for i, response in enumerate(replay.responses)
            ]
            peak = f"{number(replay.ground_peak)} {replay.ground_unit}"
            header = [
                "Response",
                "Threshold",
                *(f"Peak {run_name(design, n)}" for n in replay.peaks),
            ]
            caption = "The response of each kind that comes nearest its limit, which is dashed."
            blocks: list[Table | Plot] = [
                Plot(f"replay_{len(chapters) + 1}", caption, partial(_histories, design, replay)),
                Table(
                    f"Peaks at a peak ground acceleration of {peak}, without sensor noise.",
                    header,
                    rows,
                ),
            ]
            heading = f"Record {replay.name}"
            chapters.append(Chapter(f"{heading}, layout {layout}" if layout else heading, blocks))
    return chapters


def replay_page(replay: ReplayView) -> Page:
    """Return the report of a replay from Python, which has no limits and no rival."""
    rows = [
        [name, f"{number(peak, 4)} {unit}" if peak < math.inf else "diverged"]
        for name, peak, unit in zip(replay.names, replay.peaks, replay.units, strict=True)
    ]
    caption = "The responses from rest, without sensor noise."
    if len(replay.names) > _MOST_LINES:
        caption += f" Of each unit, the {_MOST_LINES} with the largest peaks are drawn."
    blocks: list[Table | Plot] = [
        Plot("histories", caption, partial(_responses, replay)),
        Table("The peak of each response.", ["Response", "Peak"], rows, main=True),
    ]
    sentence = f"The building was replayed under {replay.times[-1]:g} s of a record."
    return Page("Replay", sentence, None, replay.warnings, [], "", [Chapter("Responses", blocks)])


def _responses(replay: ReplayView) -> Figure:
    """Return a panel for each unit."""
    units = list(dict.fromkeys(replay.units))
    figure = new_figure(0.8 + 2.0 * len(units))
    panels = figure.subplots(len(units), sharex=True, squeeze=False)[:, 0]
    for axes, unit in zip(panels, units, strict=True):
        dress(axes, "Time (s)" * (axes is panels[-1]), unit or "–")
        own = [i for i in np.argsort(-replay.peaks, kind="stable") if replay.units[i] == unit]
        for colour, i in zip(COLOURS, own[:_MOST_LINES], strict=False):
            line = replay.times, replay.histories[:, i]
            axes.plot(*line, color=colour, linewidth=0.9, label=label(replay.names[i], 26))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    return figure


def _histories(design: SavedDesign, replay: SavedReplay) -> Figure:
    figure = new_figure(2.2 + 1.4 * len(replay.histories))
    *panels, ground = figure.subplots(len(replay.histories) + 1, sharex=True, squeeze=False)[:, 0]
    for axes, history in zip(panels, replay.histories, strict=True):
        response = replay.responses[history.response]
        dress(axes, "", response.unit).set_title(label(response.name), loc="left", fontsize=10)
        for name, line in reversed(history.runs.items()):
            colour = COLOURS[0] if name == next(iter(history.runs)) else GREY
            axes.plot(
                line.times,
                numbers(line.values),
                color=colour,
                linewidth=0.9,
                label=run_name(design, name),
            )
        if response.threshold is not None and response.threshold < 2 * max(
            map(abs, axes.get_ylim())
        ):
            for side in (-1, 1):
                axes.axhline(
                    side * response.threshold, color="black", linestyle="--", linewidth=0.8
                )
    dress(ground, "Time (s)", replay.ground_unit).set_title(
        "ground acceleration", loc="left", fontsize=10
    )
    ground.plot(replay.ground.times, replay.ground.values, color="black", linewidth=0.7)
    if panels:
        legend_below(figure)
    return figure
