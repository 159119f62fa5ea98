"""What all plots share: size, colours, safe labels and SVG output. No pyplot state is used."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from rbcontrol.report.printable import printable
from rbcontrol.results.estimates import SavedEstimate
from rbcontrol.runtime.checks import Array

# Okabe and Ito's colours, which stay apart for colour-blind readers; dashes do so in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
GREY = "#8a8f98"
PROBABILITY = "Failure probability (–)"


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def label(text: object, width: int = 48) -> str:
    """Users' text as plain text: no mathematics, no hidden legend entry, and no endless line."""
    wrapped = textwrap.fill(printable(str(text)), width, max_lines=3, placeholder="…")
    return wrapped.replace("$", r"\$").replace("_", "\u200b_", wrapped.startswith("_"))


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """A notebook would show a figure only after pyplot had been imported."""
        with own_style():
            return to_svg(self)


def new_figure(height: float = 3.8) -> Figure:
    return _Figure(figsize=(5.4, height), layout="constrained")


class PlainPowers(LogFormatter):
    """Tick labels as plain text, which draws several times faster than mathematical text."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if 0.01 <= x < 1e4:
            return f"{x:.6g}"
        mantissa, power = f"{x:.5e}".split("e")
        raised = "10" + str(int(power)).translate(_SUPERSCRIPTS)
        return raised if float(mantissa) == 1 else f"{float(mantissa):g}×{raised}"


def make_logarithmic(axes: Axes, side: str) -> None:
    axes.set(**{f"{side}scale": "log"})
    ruler = getattr(axes, f"{side}axis")
    ruler.set_major_formatter(PlainPowers())
    ruler.set_minor_formatter(PlainPowers())


def dress(axes: Axes, x: str, y: str, log_y: bool = False) -> Axes:
    axes.set(xlabel=label(x, 60), ylabel=label(y, 36))
    if log_y:
        make_logarithmic(axes, "y")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e6ea", linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def new_plot(x: str, y: str, *, log_y: bool = False, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = new_figure(height)
    return figure, dress(figure.add_subplot(), x, y, log_y)


def legend_below(figure: Figure, columns: int = 2) -> None:
    """Add one legend for all panels, with each label once."""
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )


def ranked_bars(names: Sequence[str], series: dict[str, Any], x: str) -> Figure:
    """A group of bars for each name, first at the top."""
    figure, axes = new_plot(x, "", height=1.3 + 0.3 * len(names))
    thickness = 0.8 / len(series)
    for index, (name, values) in enumerate(series.items()):
        places = np.arange(len(names)) + (index + 0.5) * thickness - 0.4
        axes.barh(
            places, numbers(values), thickness, color=GREY if index else COLOURS[0], label=name
        )
    axes.set_yticks(range(len(names)), [label(name, 32) for name in names], fontsize=9)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    if len(series) > 1:
        legend_below(figure)
    return figure


def numbers(values: Any) -> Array:
    """Null becomes NaN, which leaves a gap."""
    return np.array(values, float)


def positives(values: Any) -> Array:
    """For a logarithmic axis."""
    array = numbers(values)
    return np.where(array > 1e-300, array, np.nan)


def error_bars(estimates: Sequence[SavedEstimate]) -> tuple[Array, Array]:
    """Probabilities, and the distances to the ends of their intervals."""
    centre = positives([0 if each.ceiling else each.probability for each in estimates])
    ends = numbers([estimate.interval or [np.nan] * 2 for estimate in estimates]).reshape(-1, 2)
    return centre, np.abs(ends.T - centre)


def own_style() -> AbstractContextManager[None]:
    """matplotlib's defaults in place of the user's settings, which may need LaTeX or be dark."""
    return matplotlib.style.context("default")


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rbcontrol"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, so a glyph that matplotlib's font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return text.getvalue()
