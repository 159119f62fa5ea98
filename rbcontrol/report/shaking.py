"""The fit to a spectrum, and the risk under a hazard curve."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import (
    GREY,
    PROBABILITY,
    label,
    legend_below,
    make_logarithmic,
    new_plot,
    numbers,
    style,
)
from rbcontrol.report.wording import chance, number
from rbcontrol.results.designs import SavedJudgement
from rbcontrol.results.estimates import SavedAnnualRate
from rbcontrol.results.models import SavedModel, SavedSpectrum

_FACTOR = "Factor on the shaking (–)"


def spectrum_chapters(model: SavedModel) -> list[Chapter]:
    if model.spectrum is None:
        return []
    caption = (
        f"The target spectrum at {100 * model.spectrum.damping_ratio:g} % damping, and the sampled "
        "median peaks under the fitted shaking. Upright lines are the building's main periods."
    )
    return [Chapter("Shaking", [Plot("spectrum", caption, partial(_spectrum, model.spectrum))])]


def _spectrum(spectrum: SavedSpectrum) -> Figure:
    figure, axes = new_plot("Period (s)", f"Pseudo-acceleration ({spectrum.unit})", log_y=True)
    make_logarithmic(axes, "x")
    axes.plot(spectrum.periods, spectrum.target, label="target", **style(0))
    axes.plot(spectrum.periods, spectrum.fitted, label="fit", **style(1))
    for period in spectrum.building:
        axes.axvline(period, color=GREY, linewidth=1, zorder=1)
    legend_below(figure)
    return figure


def risk_chapters(first: str, designs: Mapping[str, SavedJudgement]) -> list[Chapter]:
    rates = {name: each.annual_rate for name, each in designs.items() if each.annual_rate}
    if not rates:
        return []
    header = [first, "Annual rate", "95 % interval", "Found as"]
    header += ["Median factor", "Dispersion", "90 % of the rate is from factors"]
    rows = [
        [
            name,
            chance(annual.rate),
            wording.interval(annual),
            wording.method(annual.kind, annual.method),
            number(annual.median),
            number(annual.dispersion, 2),
            " to ".join(map(number, annual.contributing)),
        ]
        for name, annual in rates.items()
    ]
    caption = (
        "Failure under the hazard curve, without departures. Median and dispersion are those of "
        "the lognormal fit to the fragility."
    )
    fragility = "Fragility: the points that were estimated, and the lognormal fit to them."
    shares = "Which strengths of shaking make up the annual rate."
    blocks: list[Table | Plot] = [
        Table(caption, header, rows),
        Plot("fragility", fragility, partial(_fragility, rates)),
        Plot("contributions", shares, partial(_contributions, rates)),
    ]
    return [Chapter("Annual risk", blocks)]


def _fragility(rates: dict[str, SavedAnnualRate]) -> Figure:
    figure, axes = new_plot(_FACTOR, PROBABILITY)
    for index, (name, annual) in enumerate(rates.items()):
        found, colour = numbers(annual.probabilities), style(index)["color"]
        spread = None if annual.intervals is None else np.abs(numbers(annual.intervals).T - found)
        axes.errorbar(annual.factors, found, spread, fmt="o", markersize=4, color=colour)
        factors, fit = numbers(annual.factors), found
        if annual.median and annual.dispersion:
            factors = np.geomspace(0.85 * factors[0], 1.15 * factors[-1], 100)
            fit = special.ndtr(np.log(factors / annual.median) / annual.dispersion)
        axes.plot(factors, fit, label=label(name, 22), **style(index))
    legend_below(figure, 3)
    return figure


def _contributions(rates: dict[str, SavedAnnualRate]) -> Figure:
    figure, axes = new_plot(_FACTOR, "Share of the annual rate up to that factor (–)")
    make_logarithmic(axes, "x")
    for index, (name, annual) in enumerate(rates.items()):
        axes.plot(annual.share_factors, annual.shares, label=label(name, 22), **style(index))
    legend_below(figure, 3)
    return figure
