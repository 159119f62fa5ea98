"""Plots of one design."""

import numpy as np
from matplotlib.figure import Figure

from rbcontrol.report.canvas import (
    COLOURS,
    GREY,
    PROBABILITY,
    error_bars,
    label,
    legend_below,
    new_plot,
    numbers,
    positives,
    style,
)
from rbcontrol.report.wording import Record

_MOST_BARS = 16
CASE_NAMES = {
    "energy": "energy correction",
    "vanmarcke": "Vanmarcke",
    "winterstein": "Winterstein",
    "none": "no correction",
    "vanmarcke, unweighted": "Vanmarcke, unweighted",
}


def five_cases(x: object, curve: Record, sampled_at: object, x_label: str) -> Figure:
    """The five analytical cases as lines, and the sampled points with their intervals."""
    figure, axes = new_plot(x_label, PROBABILITY, log_y=True, height=4.5)
    for index, (name, values) in enumerate(curve["cases"].items()):
        axes.plot(numbers(x), positives(values), label=CASE_NAMES[name], **style(index))
    if curve["sampled"]:
        centre, spread = error_bars([point["estimate"] for point in curve["sampled"]])
        axes.errorbar(
            numbers(sampled_at),
            centre,
            spread,
            fmt="ko",
            markersize=4,
            capsize=3,
            label="sampled, 95 % interval",
        )
    if axes.get_ylim()[1] > 1.5:
        axes.set_ylim(top=1.5)
    legend_below(figure)
    return figure


def gain_curve(design: Record) -> Figure:
    curve, gains = design["gain_curve"], numbers(design["gains"])
    chosen, x_label = 1.0, "Factor on all gains (–)"
    if gains.size == 1:
        chosen, x_label = gains.item(), f"Gain ({design['controller']['units'][0][0] or '–'})"
    sampled_at = chosen * numbers([point["factor"] for point in curve["sampled"]])
    figure = five_cases(chosen * numbers(curve["factors"]), curve, sampled_at, x_label)
    figure.axes[0].axvline(chosen, color=GREY, linewidth=1, zorder=1)
    return figure


def limit_use(design: Record) -> Figure:
    """Each response's RMS over its threshold, with and without control."""
    thresholds = numbers([limit["threshold"] for limit in design["limits"]])
    series = {"this design": (numbers(design["rms"]) / thresholds, COLOURS[0])}
    if "no control" in design["baselines"]:
        series["no control"] = numbers(design["baselines"]["no control"]["rms"]) / thresholds, GREY
    shown = np.sort(np.argsort(-series["this design"][0], kind="stable")[:_MOST_BARS])
    figure, axes = new_plot("RMS over threshold (–)", "", height=1.3 + 0.28 * len(shown))
    thickness = 0.8 / len(series)
    for index, (name, (used, colour)) in enumerate(series.items()):
        places = np.arange(len(shown)) + (index + 0.5) * thickness - 0.4
        axes.barh(places, used[shown], thickness, color=colour, label=name)
    axes.set_yticks(
        range(len(shown)), [label(design["limits"][i]["name"], 26) for i in shown], fontsize=9
    )
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    legend_below(figure)
    return figure
