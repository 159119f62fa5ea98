"""Ranked charts of sensitivities."""

from functools import partial

from rbcontrol.report.blocks import Chapter, Plot
from rbcontrol.report.canvas import ranked_bars
from rbcontrol.results.designs import SavedDesign

_MOST_BARS = 16
_ELASTICITIES = (
    "The per cent by which the probability changes when a parameter grows by 1 %. From "
    "{} of the nominal model, with the controller held."
)
_SOBOL = (
    "Each uncertain parameter's share of the variation in severity: alone (first order) and "
    "with its interactions (total). Sample estimates."
)
_SHIFTS = (
    "How far each uncertain parameter lies from its mean, on average, among the failure "
    "samples of a subset simulation."
)


def sensitivity_chapters(designs: dict[str, SavedDesign]) -> list[Chapter]:
    """A name is that of a layout, and is empty for the only design."""
    chapters = []
    for number, (name, design) in enumerate(designs.items(), 1):
        if (found := design.sensitivities) is None:
            continue
        chapter = Chapter(f"Sensitivities of layout {name}" if name else "Sensitivities")
        method = "sample paths" if design.model.nonlinear else "the outcrossing approximation"
        indices = {"total": found.total, "first order": found.first_order}
        for file, axis, caption, series in (
            (
                "elasticities",
                "Elasticity (–)",
                _ELASTICITIES.format(method),
                {"": found.elasticities},
            ),
            ("sobol", "Sobol index (–)", _SOBOL, indices),
            ("shifts", "Shift (standard deviations)", _SHIFTS, {"": found.shifts}),
        ):
            if any(series.values()):
                chapter.blocks.append(
                    _chart(f"{file}_{number}" if name else file, axis, caption, series)
                )
        chapters.append(chapter)
    return chapters


def _chart(file: str, axis: str, caption: str, series: dict[str, dict[str, float]]) -> Plot:
    """The first of the `series` gives the order."""
    names = list(next(iter(series.values())))
    if len(names) > _MOST_BARS:
        names, caption = names[:_MOST_BARS], f"{caption} The largest {_MOST_BARS} are shown."
    bars = {title: [values[name] for name in names] for title, values in series.items()}
    return Plot(file, caption, partial(ranked_bars, names, bars, axis))
