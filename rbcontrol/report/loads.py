"""A load's fitted spectra, and the load cases of a design."""

from collections.abc import Mapping
from functools import partial

from matplotlib.figure import Figure

from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import (
    COLOURS,
    label,
    legend_below,
    make_logarithmic,
    new_plot,
    numbers,
)
from rbcontrol.report.design_chapters import limits_table
from rbcontrol.results.designs import SavedCaseRate, SavedDesign, SavedJudgement
from rbcontrol.results.models import SavedLoadSpectrum


def load_chapters(design: SavedDesign) -> list[Chapter]:
    blocks: list[Table | Plot] = []
    for number, (name, each) in enumerate(({"": design} | design.cases).items()):
        if spectra := each.model.load_spectra:
            caption = (
                f"{name and f'Load case {name}. '}The spectra of the load, as dots, and "
                "of the filter "
                "that stands for it, as lines. Upright lines are the modes that they drive."
            )
            blocks.append(Plot(f"load_spectra_{number + 1}", caption, partial(_spectra, spectra)))
    return [Chapter("Load", blocks)] if blocks else []


def _spectra(spectra: list[SavedLoadSpectrum]) -> Figure:
    figure, axes = new_plot(
        "Frequency (Hz)", "Density over the largest (–)", log_y=True, height=4.4
    )
    make_logarithmic(axes, "x")
    for each, colour in zip(spectra, COLOURS, strict=False):
        largest = max(each.target)
        axes.plot(each.hertz, numbers(each.target) / largest, ".", color=colour, markersize=4)
        name = label(each.name.removeprefix("the ").removesuffix(" along the wind"), 28)
        axes.plot(each.hertz, numbers(each.fitted) / largest, color=colour, linewidth=1, label=name)
        axes.axvline(each.resonance, color=colour, linewidth=0.7, linestyle=":")
    legend_below(figure)
    return figure


def _rate_text(rate: SavedCaseRate) -> str:
    text = wording.chance(rate.rate) if rate.rate < 1 else wording.number(rate.rate)
    return text if rate.interval else f"about {text}"


def case_chapters(first: str, designs: Mapping[str, SavedJudgement]) -> list[Chapter]:
    """Return how often each design fails in each case, and the first design's limits there."""
    name, best = next(iter(designs.items()))
    if not best.case_rates:
        return []
    titles = [
        case + ("" if each.max_rate is None else f" (at most {each.max_rate:g})")
        for case, each in best.case_rates.items()
    ]
    rows = [
        [
            name,
            *map(_rate_text, each.case_rates.values()),
            wording.probability(each.in_a_year),
            wording.interval(each.in_a_year),
        ]
        for name, each in designs.items()
        if each.in_a_year is not None
    ]
    caption = (
        "Failures in a year, in each load case: sample estimates, or with 'about' approximations. "
        "The probability in a year is of failing in any case that has no cap."
    )
    blocks: list[Table | Plot] = [
        Table(caption, [first, *titles, "Probability in a year", "95 % interval"], rows)
    ]
    for case, each in best.cases.items() if isinstance(best, SavedDesign) else ():
        found = wording.probability(each.best_estimate)
        blocks.append(
            limits_table(
                each,
                f"Load case {case}, for {name}: one event fails with a probability of {found}.",
            )
        )
    return [Chapter("Load cases", blocks)]
