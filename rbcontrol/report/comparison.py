"""The chapters and plots of a comparison."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rbcontrol.report import plan, wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import (
    COLOURS,
    PROBABILITY,
    dress,
    error_bars,
    label,
    make_logarithmic,
    new_figure,
    numbers,
)
from rbcontrol.report.design_chapters import departure_plots, gains_table, margins_tables, rms_plots
from rbcontrol.report.sketch import sketch
from rbcontrol.report.sturdiness import sturdiness_tables
from rbcontrol.report.wording import number
from rbcontrol.results.contents import SavedComparison, SavedUnits
from rbcontrol.results.designs import SavedDesign


def comparison_chapters(comparison: SavedComparison, units: SavedUnits) -> list[Chapter]:
    layouts, force = comparison.layouts, units.force
    caption = "Probability with its 95 % interval, largest response, force demand and actuators."
    best = comparison.ranking[0]
    ranked = {name: layouts[name] for name in comparison.ranking}
    results: list[Table | Plot] = [
        *margins_tables("Layout", ranked, force),
        *sturdiness_tables("Layout", ranked),
        Plot("comparison", caption, partial(_overview, layouts, force)),
        _responses(layouts, force),
        *rms_plots(layouts),
        *departure_plots("departure", f"Layout {best}. ", layouts[best]),
    ]
    hardware: list[Table | Plot] = [
        replace(
            gains_table(
                design,
                f"Layout {name}: {wording.controller_name(design)}. The gains K of u = −K y.",
            ),
            main=False,
        )
        for name, design in layouts.items()
        if design.is_controlled
    ]
    if plans := {name: each.model.plan for name, each in layouts.items() if each.model.plan}:
        hardware.insert(0, Plot("plan", plan.CAPTION, partial(plan.plan, plans, units.length)))
    if models := {name: each.model for name, each in layouts.items() if each.model.floors}:
        hardware.insert(
            0, Plot("layouts", "The layouts in elevation. Not to scale.", partial(sketch, models))
        )
    return [Chapter("Comparison", results), Chapter("Layouts", hardware)]


def _responses(layouts: dict[str, SavedDesign], force: str) -> Table:
    columns = [
        {
            f"{limit.name} ({limit.unit or '–'})": rms
            for limit, rms in zip(each.limits, each.rms, strict=True)
        }
        for each in layouts.values()
    ]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[name, *(number(column.get(name)) for column in columns)] for name in names]
    largest = (max((f or 0 for f in each.forces), default=0) for each in layouts.values())
    rows.append([f"largest actuator force ({force})", *map(number, largest)])
    sampled = [wording.probability(d.instability) for d in layouts.values() if d.instability]
    if len(sampled) == len(layouts):
        rows.append(["probability of instability (sampled)", *sampled])
    rows.append(["number of actuators", *(str(len(each.forces)) for each in layouts.values())])
    return Table(
        "RMS responses and forces of the nominal model.", ["Response", *layouts], rows, main=True
    )


def _overview(layouts: dict[str, SavedDesign], force: str) -> Figure:
    designs, places = list(layouts.values()), np.arange(len(layouts))
    figure = new_figure(2.0 + 0.75 * len(layouts))
    panels = figure.subplots(2, 2, sharey=True).ravel()
    estimates = [each.in_a_year or each.best_estimate for each in designs]
    title = "Probability in a year (–)" if designs[0].in_a_year else PROBABILITY
    centre, spread = error_bars(estimates)
    make_logarithmic(dress(panels[0], title, ""), "x")
    panels[0].errorbar(centre, places, xerr=spread, fmt="o", color=COLOURS[0], capsize=3)
    for place, estimate in enumerate(estimates):
        if estimate.ceiling is not None:
            panels[0].plot(estimate.ceiling, place, "<", color=COLOURS[0])
        elif estimate.probability == 0 and estimate.interval and estimate.interval[1]:
            panels[0].plot(estimate.interval[1], place, "<", color=COLOURS[0])  # a bound
    panels[0].tick_params(axis="x", which="minor", labelbottom=False)
    low, high = np.log10(panels[0].get_xlim())
    panels[0].set_xlim(10 ** np.floor(low), 10 ** np.ceil(min(high, 0.0)) * 1.2)
    bars: dict[str, list[float | None]] = {
        "Largest RMS / threshold (–)": [max(each.used()) for each in designs],
        f"Control effort ({force})": [each.effort for each in designs],
        "Actuators (number)": [len(each.forces) for each in designs],
    }
    for axes, (name, values) in zip(panels[1:], bars.items(), strict=True):
        dress(axes, name, "").barh(places, numbers(values), 0.55, color=COLOURS[0])
    panels[3].locator_params(axis="x", integer=True)
    panels[0].set_yticks(places, [label(name, 14) for name in layouts])
    panels[0].invert_yaxis()
    return figure
