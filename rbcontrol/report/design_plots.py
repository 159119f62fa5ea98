"""Plots of one design."""

import numpy as np
from matplotlib.figure import Figure

from rbcontrol.report.canvas import (
    GREY,
    PROBABILITY,
    error_bars,
    label,
    legend_below,
    new_plot,
    numbers,
    positives,
    ranked_bars,
    style,
)
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.estimates import SavedCurve

_MOST_BARS = 16
CASE_NAMES = {
    "energy": "energy correction",
    "vanmarcke": "Vanmarcke",
    "winterstein": "Winterstein",
    "none": "no correction",
    "vanmarcke, unweighted": "Vanmarcke, unweighted",
    "conditional": "conditional correction",
}


def _lines(curve: SavedCurve, chosen: float, x_label: str, used: str | None = None) -> Figure:
    """Return the approximations as lines, and the sampled points. The `used` one is marked."""
    figure, axes = new_plot(x_label, PROBABILITY, log_y=True, height=4.5)
    for index, (name, values) in enumerate(curve.cases.items()):
        axes.plot(
            chosen * numbers(curve.factors),
            positives(values),
            label=CASE_NAMES.get(name, name) + " (the estimate)" * (name == used),
            **style(index),
        )
    if curve.sampled:
        centre, spread = error_bars(curve.sampled)
        axes.errorbar(
            chosen * numbers(curve.sampled_factors),
            centre,
            spread,
            fmt="ko",
            markersize=4,
            capsize=3,
            label="sampled, 95 % interval",
        )
    axes.axvline(chosen, color=GREY, linewidth=1, zorder=1)
    if axes.get_ylim()[1] > 1.5:
        axes.set_ylim(top=1.5)
    legend_below(figure)
    return figure


def _used_case(design: SavedDesign) -> str | None:
    details = design.estimate.to_data()
    return details.get("correction") if details.get("weighted") else None


def gain_curve(design: SavedDesign, curve: SavedCurve) -> Figure:
    gains = numbers(design.gains)
    chosen, x_label = 1.0, "Factor on all gains (–)"
    if design.stiffness_curve is not None:  # a result without it has scaled the gains themselves
        x_label = "Factor on what all actuators do (–)"
    if gains.size == 1:
        chosen, x_label = gains.item(), f"Gain ({design.controller.units[0][0] or '–'})"
    return _lines(curve, chosen, x_label, _used_case(design))


def stiffness_curve(design: SavedDesign, curve: SavedCurve) -> Figure:
    figure = _lines(curve, 1.0, "Factor on the whole structure's stiffness (–)")
    if design.sturdiness is not None:
        reach = design.sturdiness.tolerances.stiffness
        figure.axes[0].axvspan(1 - reach, 1 + reach, color=GREY, alpha=0.12, linewidth=0)
    return figure


def threshold_curve(design: SavedDesign, curve: SavedCurve) -> Figure:
    levels = numbers([limit.threshold for limit in design.limits]) / positives(design.rms)
    if np.allclose(levels, levels[0]) and not any(design.means or []):
        return _lines(curve, levels[0], "Thresholds over RMS (–)", _used_case(design))
    return _lines(curve, 1.0, "Factor on all thresholds (–)", _used_case(design))


def limit_use(design: SavedDesign) -> Figure:
    """Each response's RMS over its threshold, with and without control."""
    designs = {"this design": design} | {
        k: v for k, v in design.baselines.items() if k in ("no control", "best fixed setting")
    }
    used = {name: numbers(design.used(each)) for name, each in designs.items()}
    shown = np.sort(np.argsort(-used["this design"], kind="stable")[:_MOST_BARS])
    names = [design.limits[i].name for i in shown]
    room = "(threshold − mean)" if any(design.means or []) else "threshold"
    bars = {name: each[shown] for name, each in used.items()}
    return ranked_bars(names, bars, f"RMS over {room} (–)")


def rms_curves(designs: dict[str, SavedDesign], cumulative: bool) -> Figure:
    """Probability against threshold, or the distribution of the RMS. Dots mark the thresholds."""
    kinds = {tuple(limit.name for limit in each.limits) for each in designs.values()}
    first = next(iter(designs.values())).limits
    single = len(kinds) == 1 and len(first) == 1
    x_label = (
        f"RMS of {first[0].name} ({first[0].unit or '–'})"
        if single
        else "Largest RMS over its threshold (–)"
    )
    y_label = (
        "Probability of a smaller RMS (–)" if cumulative else "Probability of a larger RMS (–)"
    )
    figure, axes = new_plot(x_label, y_label, log_y=not cumulative)
    for index, (name, design) in enumerate(designs.items()):
        threshold = design.limits[0].threshold if single else 1.0
        assert design.rms_curve is not None
        x, y = threshold * numbers(design.rms_curve.ratios), numbers(design.rms_curve.probabilities)
        shown = (y > 1e-3 * cumulative) & (x < 5 * np.nanmedian(np.append(x, threshold)))
        axes.plot(
            x[shown],
            1 - y[shown] if cumulative else y[shown],
            label=label(name, 22),
            **style(index),
        )
        if not cumulative:
            found = positives(design.best_estimate.probability)
            axes.plot(threshold, found, "o", color=style(index)["color"])
    if len(designs) > 1:
        legend_below(figure, 2 if max(map(len, designs)) > 12 else 3)
    return figure
