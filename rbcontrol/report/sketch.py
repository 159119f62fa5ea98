"""A sketch of the building with its hardware."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbcontrol.report.canvas import COLOURS, GREY, label, legend_below, new_figure
from rbcontrol.results.models import SavedModel


def sketch(models: dict[str, SavedModel]) -> Figure:
    """One elevation for each named model, side by side."""
    floors = max(model.floors for model in models.values())
    columns = min(len(models), 3)
    rows = -(-len(models) // columns)
    figure = new_figure(0.6 + rows * float(np.clip(1.2 + 0.35 * floors, 2.0, 4.6)))
    for number, (name, model) in enumerate(models.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        _frame(axes, model.floors, margin=1.2 if columns == 1 else 0.45)
        _hardware(axes, model)
        axes.set_title(label(name, 18), fontsize=10)
    legend_below(figure, 3)
    return figure


def _frame(axes: Axes, floors: int, margin: float) -> None:
    axes.set(xlim=(-margin, 1 + margin), ylim=(-0.35, floors + 0.7))
    axes.set_axis_off()
    axes.fill_between([-0.3, 1.3], -0.25, 0, facecolor="none", edgecolor=GREY, hatch="////")
    axes.vlines([0, 1], 0, floors, color=GREY, linewidth=1.5)
    axes.hlines(range(1, floors + 1), -0.03, 1.03, color="#30343b", linewidth=min(4, 60 / floors))
    for floor in range(floors, 0, -(1 + floors // 16)):
        axes.text(-0.1, floor, str(floor), ha="right", va="center")


def _hardware(axes: Axes, model: SavedModel) -> None:
    for story in model.isolated:
        axes.plot([0, 1], [story - 0.5] * 2, "8", color=COLOURS[5], markersize=13, label="bearings")
    for actuator in model.actuators:
        if actuator.levels is None:
            continue
        lower, upper = actuator.levels
        if actuator.kind == "tendon":
            axes.plot(
                [0, 1, np.nan, 1, 0],
                [lower, upper, np.nan, lower, upper],
                color=COLOURS[0],
                label="tendon",
            )
        else:
            axes.plot([0, 1], [lower, upper], color=COLOURS[1])
            name = "actuator" if actuator.kind == "force" else "semi-active damper"
            mark = "s" if actuator.kind == "force" else "h"
            axes.plot(0.5, (lower + upper) / 2, mark, color=COLOURS[1], markersize=9, label=name)
    active = {actuator.damper for actuator in model.actuators}
    for number, damper in enumerate(model.dampers, 1):
        if damper.kind != "mass":
            lower, name = damper.base or 0, f"{damper.kind} damper"
            axes.plot([1, 0], [lower, damper.story], color=COLOURS[4])
            mark = {"viscous": "o", "friction": "X"}.get(damper.kind, "P")
            axes.plot(
                0.5, (lower + damper.story) / 2, mark, color=COLOURS[4], markersize=8, label=name
            )
            continue
        name, colour = ("active damper", 1) if number in active else ("tuned damper", 3)
        axes.plot(
            0.25 * (1 + (number - 1) % 3),
            damper.story + 0.3,
            "D",
            color=COLOURS[colour],
            markersize=9,
            label=name,
        )
    for sensor in model.sensors:
        if sensor.story is not None:
            axes.plot(1.15, sensor.story, "o", color=COLOURS[2], markersize=7, label="sensor")
