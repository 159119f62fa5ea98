"""How asymptotic and adapted sampling reached their estimates."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.canvas import COLOURS, GREY, legend_below, new_plot, numbers, style
from rbcontrol.report.wording import number, percent
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.estimates import SavedEstimate, SavedPicture


def sampler_chapters(design: SavedDesign, length: str) -> list[Chapter]:
    found = {each.method: each for each in (design.verification, design.estimate) if each}
    chapters = []
    if (estimate := found.get("asymptotic-sampling")) is not None:
        caption = (
            "β with the noise divided by f, and the fit β(f) = A f + B/f that is read at f = 1."
        )
        chapters.append(
            Chapter(
                "Asymptotic sampling", [Plot("asymptotic_fit", caption, partial(_fit, estimate))]
            )
        )
    if (estimate := found.get("adapted-sampling")) is not None:
        picture = estimate.picture
        assert picture is not None
        header = ["Control law", "Failure rate", "Unit c.o.v.", "Conditional c.o.v."]
        row = [
            estimate.law,
            percent(estimate.failure_rate),
            number(estimate.unit_cov),
            number(estimate.conditional_cov),
        ]
        fields = {
            "potential": (picture.potential, f"Potential ({length}²/s³)"),
            "force": (picture.force, f"Control force per mass ({length}/s²)"),
        }
        blocks: list[Table | Plot] = [Table("The efficiency of the sampler.", header, [row])]
        for key, (values, title) in fields.items():
            caption = f"The sampler's control {key}, at the start and with no plastic offset."
            blocks.append(
                Plot(f"control_{key}", caption, partial(_field, picture, values, title, length))
            )
        blocks.append(
            Plot(
                "sample_paths",
                "Sample paths, steered toward the threshold.",
                partial(_paths, picture, length),
            )
        )
        chapters.append(Chapter("Adapted sampling", blocks))
    return chapters


def _fit(estimate: SavedEstimate) -> Figure:
    figure, axes = new_plot("Scale factor f (–)", "Reliability index β (–)")
    assert estimate.coefficients is not None
    (a, b), factors = estimate.coefficients, np.linspace(min(estimate.scale_factors), 1, 60)
    axes.plot(factors, a * factors + b / factors, color=GREY, label="fit")
    axes.plot(estimate.scale_factors, estimate.betas, "o", color=COLOURS[0], label="sampled")
    axes.plot(1, a + b, "s", color=COLOURS[1], label="extrapolated")
    legend_below(figure, 3)
    return figure


def _field(picture: SavedPicture, values: list[list[float]], title: str, length: str) -> Figure:
    figure, axes = new_plot(f"Elastic displacement ({length})", f"Velocity ({length}/s)")
    filled = axes.contourf(picture.displacements, picture.velocities, numbers(values).T, 14)
    figure.colorbar(filled, label=title)
    return figure


def _paths(picture: SavedPicture, length: str) -> Figure:
    figure, axes = new_plot("Time (s)", f"Displacement ({length})", height=3.2)
    for index, path in enumerate(picture.paths):
        axes.plot(picture.times, numbers(path), color=style(index)["color"], linewidth=1)
    axes.axhline(picture.threshold, color="black", linestyle="--", linewidth=1)
    return figure
