"""A small chart of one departure from the model."""

from matplotlib.figure import Figure

from rbcontrol.assessment.departure_text import Departure
from rbcontrol.report.canvas import COLOURS, GREY, dress, label, new_figure

# The title of each kind's panel, and the factor to its unit.
_PANELS = {
    "stiffness": ("Stiffness (%)", 100),
    "effectiveness": ("Strength (%)", 100),
    "delay": ("More delay (ms)", 1000),
}
_LEAST_ROWS, _MOST_LABELS = 4, 14


def departure_chart(departure: Departure) -> Figure:
    """Return a bar for each part, with the lowest story at the bottom."""
    departure = {kind: each for kind, each in departure.items() if any(each.values())} or departure
    most = max(map(len, departure.values()))
    rows = min(max(most, _LEAST_ROWS), _MOST_LABELS)  # so that a lone bar is no block
    figure = new_figure(min(1.1 + 0.22 * most, 3.8))
    panels = figure.subplots(1, len(departure), squeeze=False)[0]
    for axes, (kind, changes) in zip(panels, departure.items(), strict=True):
        (title, factor), names = _PANELS[kind], list(changes)
        values = [factor * change for change in changes.values()]
        colours = [COLOURS[value < 0] for value in values]
        dress(axes, title, "").barh(range(len(names)), values, 0.7, color=colours)
        axes.axvline(0, color=GREY, linewidth=1)
        reach = 1.15 * max(map(abs, values)) or 1.0
        axes.set(
            xlim=(0 if kind == "delay" else -reach, reach), ylim=(-0.6, max(len(names), rows) - 0.4)
        )
        shown = range(0, len(names), 1 + (len(names) - 1) // _MOST_LABELS)
        is_repeated = kind == "delay" and "effectiveness" in departure
        axes.set_yticks(
            shown, ["" if is_repeated else label(names[i], 20) for i in shown], fontsize=8
        )
        axes.grid(False, axis="y")
    return figure
