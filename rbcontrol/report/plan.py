"""A sketch of a 3D building in plan, with all of its stories on one drawing."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbcontrol.report.canvas import COLOURS, GREY, label, legend_below, new_figure
from rbcontrol.results.plan import SavedMark

CAPTION = (
    "In plan, from the centre of mass, with all stories on one drawing. Devices and sensors have "
    "their numbers, and point the way they act. The outline encloses the points that are given."
)
# The marker and the colour of each kind. Those with a number have it at this offset, in points.
_LOOKS = {
    "tendon": ("s", COLOURS[0], (9, 7)),
    "actuator": ("s", COLOURS[1], (9, 7)),
    "damper": ("D", COLOURS[4], (-9, 7)),
    "sensor": ("o", COLOURS[2], (9, -15)),
    "bearing": ("8", COLOURS[5], None),
    "limited point": ("x", COLOURS[3], None),
    "centre of stiffness": ("+", COLOURS[6], None),
}
# A device's line, and the margin around the outline, are these shares of the plan's size.
_LINE, _MARGIN = 0.07, 0.2


def plan(plans: dict[str, list[SavedMark]], length: str) -> Figure:
    """Return one plan for each named layout, one below the other."""
    figure = new_figure(0.9 + 3.3 * len(plans))
    for number, (name, marks) in enumerate(plans.items(), 1):
        axes = figure.add_subplot(len(plans), 1, number, aspect="equal")
        axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})")
        axes.set_title(label(name), fontsize=10)
        _draw(axes, marks)
    legend_below(figure, 3)
    return figure


def _draw(axes: Axes, marks: list[SavedMark]) -> None:
    points = np.array([(0.0, 0.0), *(mark.point for mark in marks)])
    low, high = points.min(axis=0), points.max(axis=0)
    size = float((high - low).max()) or 1.0
    axes.fill_between([low[0], high[0]], low[1], high[1], facecolor="#f2f6fa", edgecolor=GREY)
    axes.set(xlim=(low[0] - _MARGIN * size, high[0] + _MARGIN * size))
    axes.set(ylim=(low[1] - _MARGIN * size / 2, high[1] + _MARGIN * size / 2))
    axes.spines[["top", "right"]].set_visible(False)
    axes.plot(0, 0, "o", color="black", fillstyle="none", markersize=11, label="centre of mass")
    numbers: dict[tuple[str, tuple[float, float]], list[int]] = defaultdict(list)
    for mark in marks:
        numbers[mark.kind, mark.point].append(mark.number)
        if mark.direction in ("x", "y"):
            along = _LINE * size * np.outer([-1, 1], [mark.direction == "x", mark.direction == "y"])
            width = 1 if mark.kind == "sensor" else 3
            axes.plot(*(mark.point + along).T, color=_LOOKS[mark.kind][1], linewidth=width)
    for (kind, point), own in numbers.items():
        marker, colour, offset = _LOOKS[kind]
        axes.plot(*point, marker, color=colour, markersize=5 if kind == "sensor" else 9, label=kind)
        if offset is not None:
            placed: dict[str, Any] = {"xytext": offset, "textcoords": "offset points"}
            side = "left" if offset[0] > 0 else "right"
            axes.annotate(
                label(", ".join(map(str, own)), 14), point, color=colour, ha=side, **placed
            )
