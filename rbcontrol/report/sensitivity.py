"""Ranked charts of sensitivities."""

from functools import partial

from rbcontrol.report.blocks import Chapter, Plot
from rbcontrol.report.canvas import ranked_bars
from rbcontrol.report.wording import Record

_MOST_BARS = 16
_CHARTS = {
    "elasticities": (
        "Elasticity (–)",
        "The per cent by which the probability changes when a parameter grows by 1 %. From the "
        "outcrossing approximation of the nominal model, with the controller held.",
    ),
    "total": (
        "Sobol index (–)",
        "Each uncertain parameter's share of the variation in severity: alone (first order) and "
        "with its interactions (total). Sample estimates.",
    ),
    "shifts": (
        "Shift (standard deviations)",
        "How far each uncertain parameter lies from its mean, on average, among the failure "
        "samples of a subset simulation.",
    ),
}


def sensitivity_chapters(designs: dict[str, Record]) -> list[Chapter]:
    """A name is that of a layout, and is empty for the only design."""
    chapters = []
    for number, (name, design) in enumerate(designs.items(), 1):
        if (found := design.get("sensitivities")) is None:
            continue
        chapters.append(Chapter(f"Sensitivities of layout {name}" if name else "Sensitivities"))
        for key, (axis, caption) in _CHARTS.items():
            if names := list(found[key])[:_MOST_BARS]:
                keys = (
                    {"total": "total", "first order": "first_order"}
                    if key == "total"
                    else {"": key}
                )
                series = {title: [found[each][n] for n in names] for title, each in keys.items()}
                file = key.replace("total", "sobol") + f"_{number}" * bool(name)
                caption += f" The largest {_MOST_BARS} are shown." * (len(found[key]) > _MOST_BARS)
                chapters[-1].blocks.append(
                    Plot(file, caption, partial(ranked_bars, names, series, axis))
                )
    return chapters
