"""The summary, chapters and plots of a sweep."""

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import (
    COLOURS,
    GREY,
    PROBABILITY,
    PlainPowers,
    label,
    legend_below,
    make_logarithmic,
    new_plot,
    numbers,
    positives,
)
from rbcontrol.report.design_chapters import building_chapter
from rbcontrol.report.wording import number
from rbcontrol.results.contents import SavedSweep
from rbcontrol.runtime.checks import Array

_MOST_ROWS = 60
_MOST_DECADES = 12
_MOST_MARKERS = 40
_SHOWN_COLUMNS = (
    "status",
    "probability",
    "kind",
    "annual_rate",
    "mean_probability",
    "governing_limit",
    "gain_1_1",
    "weight",
    "effort",
    "gain_margin_up",
    "delay_margin",
    "disk_margin",
)


class _Sweep:
    """Its points, and their probability; or with `annual`, their rate of failure in a year."""

    def __init__(self, saved: SavedSweep, annual: bool = False) -> None:
        self.annual, self.quantity = (
            annual,
            "Annual rate of failure" if annual else "Failure probability",
        )
        self.axis_title = f"{self.quantity} (1/year)" if annual else PROBABILITY
        self.axes, self.shape = saved.sweep.axes, saved.sweep.shape
        self.columns, self.rows = saved.table.columns, saved.table.rows
        self.column = saved.table.column
        self.probability = numbers(self.column("annual_rate" if annual else "probability"))
        self.is_ceiling = np.zeros(len(self.rows), bool)
        if "ceiling" in self.columns and not annual:
            ceilings = numbers(self.column("ceiling"))
            self.is_ceiling = np.isfinite(ceilings)
            self.probability = np.fmax(self.probability, ceilings)

    def chance(self, row: int) -> str:
        if self.is_ceiling[row]:
            return f"below {number(self.probability[row], 1)}"
        return wording.chance(self.probability[row])

    def extremes(self) -> tuple[int, int]:
        """Return the rows of the least and of the greatest value."""
        return int(np.nanargmin(self.probability)), int(np.nanargmax(self.probability))

    def cell(self, row: int, column: int) -> str:
        if self.is_ceiling[row] and self.columns[column] == "probability":
            return self.chance(row)
        return _text(self.rows[row][column])

    def title(self, axis: int) -> str:
        return f"{self.axes[axis].path} ({self.axes[axis].unit or '–'})"

    def place(self, row: int) -> str:
        cells = zip(self.axes, self.rows[row], strict=False)
        return ", ".join(f"{axis.path} = {_text(cell)} {axis.unit}".strip() for axis, cell in cells)

    def through_middle(self, *free: int) -> Array:
        """The rows along the `free` axes, with every other axis at its middle value."""
        if self.shape is None:
            return np.arange(len(self.rows))
        cut = tuple(slice(None) if i in free else size // 2 for i, size in enumerate(self.shape))
        return np.arange(len(self.rows)).reshape(self.shape)[cut]

    def held(self, *free: int) -> str:
        row = self.rows[self.through_middle(*free).flat[0]]
        others = [
            f"{a.path} = {_text(row[i])} {a.unit}".strip()
            for i, a in enumerate(self.axes)
            if i not in free
        ]
        return f" With {', '.join(others)}." if others and self.shape else ""

    def coordinates(self, axes: Axes, side: str, axis: int, rows: Array) -> Array:
        """Positions along one side of a plot: the values themselves, or categories."""
        values = [self.rows[row][axis] for row in rows.ravel()]
        if all(type(value) in (int, float) for value in values):
            if self.axes[axis].logarithmic:
                make_logarithmic(axes, side)
            return numbers(values).reshape(rows.shape)
        places = {name: place for place, name in enumerate(dict.fromkeys(map(_text, values)))}
        getattr(axes, f"set_{side}ticks")(
            range(len(places)), [label(name, 14) for name in places], fontsize=8
        )
        return numbers([places[_text(value)] for value in values]).reshape(rows.shape)


def _text(cell: Any) -> str:
    return number(cell, 4) if cell is None or isinstance(cell, float) else str(cell)


def _quantities(saved: SavedSweep) -> list[_Sweep]:
    """Return the sweep of each quantity that it has. An annual rate says more, and comes first."""
    annual = [_Sweep(saved, annual=True)] if "annual_rate" in saved.table.columns else []
    return [*annual, _Sweep(saved)]


def sweep_sentence(saved: SavedSweep) -> str:
    sweep = _quantities(saved)[0]
    points = f"{len(sweep.rows):,} point{'s' * (len(sweep.rows) > 1)}"
    if not (known := np.isfinite(sweep.probability)).any():
        return f"None of the {points} has a result."
    least, most = (sweep.chance(row) for row in sweep.extremes())
    text = f"Over {points}, the {sweep.quantity.lower()} "
    text += f"is {least}." if least == most else f"ranges from {least} to {most}."
    missing = len(known) - int(known.sum())
    return f"{text} There is no result for {missing:,} of them." if missing else text


def sweep_summary(saved: SavedSweep) -> list[tuple[str, str]]:
    sweep = _quantities(saved)[0]
    counts = ", ".join(
        f"{count:,} {status}" for status, count in Counter(sweep.column("status")).items()
    )
    gains = "tuned at each point" if saved.sweep.retuned else "as the study gives it"
    lines = [("Points", counts), ("Controller", gains)]
    kinds = dict.fromkeys(zip(sweep.column("kind"), sweep.column("method"), strict=True))
    if methods := [wording.method(kind, method) for kind, method in kinds if kind]:
        lines.append(("Found as", "; ".join(methods)))
    if np.isfinite(sweep.probability).any():
        for name, row in zip(("Least", "Greatest"), sweep.extremes(), strict=True):
            lines.append((name, f"{sweep.chance(row)} at {sweep.place(row)}"))
    return lines


def _plots(sweep: _Sweep) -> list[Plot]:
    plots, prefix = [], "annual_" * sweep.annual
    if not (sweep.probability > 1e-300).any():
        return []
    if len(sweep.axes) > 1:
        caption = f"{sweep.quantity} over the first two paths. Grey marks points without one."
        plots.append(Plot(f"{prefix}map", caption + sweep.held(0, 1), partial(_map, sweep)))
    for axis in range(len(sweep.axes)):
        caption = f"{sweep.quantity} against {sweep.axes[axis].path}.{sweep.held(axis)}"
        plots.append(Plot(f"{prefix}curve_{axis + 1}", caption, partial(_curve, sweep, axis)))
    return plots


def sweep_chapters(saved: SavedSweep, length: str) -> list[Chapter]:
    sweep = _Sweep(saved)
    chapter = Chapter("Sweep", [plot for each in _quantities(saved) for plot in _plots(each)])
    shown = np.unique(np.linspace(0, len(sweep.rows) - 1, _MOST_ROWS).round().astype(int))
    names = [name for name in _SHOWN_COLUMNS if name in sweep.columns]
    columns = [*range(len(sweep.axes)), *map(sweep.columns.index, names)]
    header = [
        *map(sweep.title, range(len(sweep.axes))),
        *(name.replace("_", " ") for name in names),
    ]
    caption = "Every point."
    if len(shown) < len(sweep.rows):
        caption = f"{len(shown):,} of the {len(sweep.rows):,} points. table.csv holds all."
    if "delay_margin" in names:
        caption += " The delay margin is in seconds, and the effort in the study's unit of force."
    chapter.blocks.append(
        Table(
            caption,
            header,
            [[sweep.cell(i, j) for j in columns] for i in shown],
            len(sweep.axes),
            main=True,
        )
    )
    return [chapter, building_chapter(saved.model, length)]


def _curve(sweep: _Sweep, axis: int) -> Figure:
    figure, axes = new_plot(sweep.title(axis), sweep.axis_title, log_y=True, height=3.4)
    rows = sweep.through_middle(axis)
    x = sweep.coordinates(axes, "x", axis, rows)
    rows, x = rows[np.argsort(x)], np.sort(x)
    few = len(rows) <= _MOST_MARKERS
    scattered, joined = ("o", "-o") if few else (".", "-")
    line = scattered if sweep.shape is None else joined
    axes.plot(
        x,
        positives(sweep.probability[rows]),
        line,
        color=COLOURS[0],
        markersize=4,
        rasterized=len(x) > 2000,
    )
    low, high = (positives(sweep.column(end))[rows] for end in ("interval_low", "interval_high"))
    if np.isfinite(high).any() and not sweep.annual:
        axes.vlines(x, low, high, color=COLOURS[0], linewidth=1)
    missing = np.isnan(sweep.probability[rows])
    if missing.any():
        axes.plot(
            x[missing],
            np.full(missing.sum(), 0.97),
            "x",
            color=GREY,
            transform=axes.get_xaxis_transform(),
            label="no result",
        )
        legend_below(figure)
    return figure


def _map(sweep: _Sweep) -> Figure:
    figure, axes = new_plot(sweep.title(0), sweep.title(1), height=4.2)
    axes.grid(False)
    rows = sweep.through_middle(0, 1)
    x, y = (sweep.coordinates(axes, side, axis, rows) for axis, side in enumerate("xy"))
    seen = positives(sweep.probability)
    top = math.ceil(math.log10(np.nanmax(seen)))
    bottom = max(min(math.floor(math.log10(np.nanmin(seen))), top - 1), top - _MOST_DECADES)
    colours: dict[str, Any] = {
        "norm": LogNorm(10.0**bottom, 10.0**top, clip=True),
        "cmap": colormaps["viridis"].with_extremes(bad="#d5d8de"),
        "rasterized": True,
    }
    values = np.maximum(sweep.probability[rows], 10.0**bottom)
    drawn: Any
    if rows.ndim == 2 and min(rows.shape) > 1:
        across, up = np.argsort(x[:, 0]), np.argsort(y[0])
        drawn = axes.pcolormesh(
            _edges(x[across, 0], axes.get_xscale()),
            _edges(y[0, up], axes.get_yscale()),
            values[across][:, up].T,
            **colours,
        )
    else:
        drawn = axes.scatter(x, y, c=values, s=18, plotnonfinite=True, **colours)
    figure.colorbar(
        drawn,
        label=sweep.axis_title,
        format=PlainPowers(),
        extend="min" if np.nanmin(seen) < 10.0**bottom else "neither",
    )
    return figure


def _edges(centres: Array, scale: str) -> Array:
    along = np.log(centres) if scale == "log" else centres
    padded = np.hstack([2 * along[0] - along[1], along, 2 * along[-1] - along[-2]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if scale == "log" else edges
