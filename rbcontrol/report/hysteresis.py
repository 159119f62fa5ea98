"""Each device's force against its stroke, on a path that fails."""

from functools import partial

from matplotlib.figure import Figure

from rbcontrol.report.blocks import Plot
from rbcontrol.report.canvas import COLOURS, dress, label, new_figure, numbers
from rbcontrol.results.contents import SavedUnits
from rbcontrol.results.hysteresis import SavedFailingPath


def hysteresis_plot(name: str, lead: str, path: SavedFailingPath, units: SavedUnits) -> Plot:
    which = f"a path that fails: {path.limit} reaches"
    if path.ratio < 1:
        which = f"the path that came nearest to failing: {path.limit} reaches"
    caption = (
        f"{lead}Force against stroke, on {which} {path.ratio:.2f} times its threshold. "
        "A loop that runs clockwise takes energy out of the building."
    )
    return Plot(name, caption, partial(_loops, path, units))


def _loops(path: SavedFailingPath, units: SavedUnits) -> Figure:
    columns = min(len(path.loops), 2)
    rows = -(-len(path.loops) // columns)
    figure = new_figure(2.8 * rows)
    for number, (name, loop) in enumerate(path.loops.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        dress(axes, f"Stroke ({units.length})", f"Force ({units.force})")
        axes.set_title(label(name), loc="left", fontsize=10)
        axes.plot(numbers(loop.stroke), numbers(loop.force), color=COLOURS[0], linewidth=0.7)
    return figure
