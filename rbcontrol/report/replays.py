"""Histories and peaks under recorded earthquakes."""

from functools import partial

from matplotlib.figure import Figure

from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import COLOURS, GREY, dress, label, legend_below, new_figure, numbers
from rbcontrol.report.wording import number, run_name
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.replays import SavedReplay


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
