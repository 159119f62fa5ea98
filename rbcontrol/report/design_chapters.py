"""The chapters that describe one design."""

from collections.abc import Mapping
from functools import partial
from itertools import zip_longest

from rbcontrol.report import design_plots, plan, wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.departure import departure_chart
from rbcontrol.report.sketch import sketch
from rbcontrol.report.sturdiness import gain_range, sturdiness_tables
from rbcontrol.report.wording import number, percent, with_baselines
from rbcontrol.results.contents import SavedUnits
from rbcontrol.results.designs import SavedDesign, SavedJudgement
from rbcontrol.results.models import SavedModel, SavedPole

_MOST_MODES = 10
# The report shows this many gains, and a notebook no table of more than the second number.
_MOST_GAINS, _MOST_MAIN_GAINS = 2000, 120
_MARGINS = ["Gain margins", "Delay margin (ms)", "Disk margin"]
_EFFORT = "Effort is the root of the sum of the actuators' mean-square forces."


def design_chapters(design: SavedDesign, units: SavedUnits) -> list[Chapter]:
    chapters = [
        building_chapter(design.model, units.length, design.poles),
        _reliability(design, units.force),
    ]
    if design.is_controlled:
        chapters.append(Chapter("Controller", [gains_table(design)]))
    return chapters


def building_chapter(
    model: SavedModel, length: str, controlled: list[SavedPole] | None = None
) -> Chapter:
    chapter = Chapter("Building")
    if model.floors:
        caption = "The building in elevation, with its floors numbered. Not to scale."
        chapter.blocks.append(Plot("building", caption, partial(sketch, {"": model})))
    if model.plan:
        chapter.blocks.append(
            Plot("plan", plan.CAPTION, partial(plan.plan, {"": model.plan}, length))
        )
    header = ["Mode", "Frequency (Hz)", "Damping"]
    lists = [model.poles]
    if controlled is not None and model.actuators:
        header += ["Frequency with control (Hz)", "Damping with control"]
        lists.append(controlled)
    rows = [
        [str(index), *(cell for pole in poles for cell in _pole_cells(pole))]
        for index, poles in enumerate(zip_longest(*(each[:_MOST_MODES] for each in lists)), 1)
    ]
    caption = "The lowest modes, each list in order of frequency."
    if model.dampers:
        caption += " They include the dampers."
    if model.total_mass is not None:
        caption += f" Total mass: {number(model.total_mass.value, 5)} {model.total_mass.unit}."
    chapter.blocks.append(Table(caption, header, rows))
    return chapter


def _pole_cells(pole: SavedPole | None) -> list[str]:
    return (
        ["–", "–"] if pole is None else [number(pole.frequency_hz, 4), percent(pole.damping_ratio)]
    )


def _reliability(design: SavedDesign, force_unit: str) -> Chapter:
    chapter = Chapter("Reliability")
    for name, curve, draw in (
        ("gain", design.gain_curve, design_plots.gain_curve),
        ("stiffness", design.stiffness_curve, design_plots.stiffness_curve),
        ("threshold", design.threshold_curve, design_plots.threshold_curve),
    ):
        if curve is not None:
            caption = (
                f"Failure probability against {name}, for the nominal linear model. Lines are "
                "approximations, and end where the loop is unstable. "
                "The upright line is this design."
            )
            if name != "stiffness":
                caption += " They differ in how they allow for crossings that come in clumps."
            if design.model.nonlinear:
                caption = (
                    f"Failure probability against {name}, sampled on the nominal nonlinear model "
                    "where the loop is stable. The upright line is this design."
                )
            if name == "stiffness":
                caption += " The tolerance is shaded."
            chapter.blocks.append(Plot(f"{name}_curve", caption, partial(draw, design, curve)))
    chapter.blocks.extend(rms_plots({"this design": design}))
    designs = with_baselines(design)
    chapter.blocks.extend(margins_tables("Design", designs, force_unit))
    chapter.blocks.extend(sturdiness_tables("Design", designs))
    chapter.blocks.extend(departure_plots("departure", "", design))
    caption = "How near the responses come to their limits; the nearest are shown."
    chapter.blocks.append(Plot("limits", caption, partial(design_plots.limit_use, design)))
    chapter.blocks.append(limits_table(design, "Every limit."))
    return chapter


def departure_plots(name: str, lead: str, design: SavedDesign) -> list[Plot]:
    """Return the chart of the design's worst departure, if it has one."""
    if design.sturdiness is None or not (departure := design.sturdiness.worst_departure):
        return []
    found = "The worst departure that was found"
    if design.is_fragile:
        found = "The mildest departure that was found to make the loop unstable"
    caption = f"{lead}{found}: how far each part is from the model."
    return [Plot(name, caption, partial(departure_chart, departure))]


def limits_table(design: SavedDesign, lead: str) -> Table:
    columns = (
        {"Mean": design.means, "RMS about it": design.rms} if design.means else {"RMS": design.rms}
    )
    rows = [
        [
            limit.name,
            f"{number(limit.threshold, 4)} {limit.unit}",
            *(f"{number(values[i])} {limit.unit}" for values in columns.values()),
            percent(limit.share),
        ]
        for i, limit in enumerate(design.limits)
    ]
    model = (
        "sampled on the nominal nonlinear" if design.model.nonlinear else "of the nominal linear"
    )
    action = "the steady load" if design.means else "steady, full shaking"
    caption = f"{lead} RMS values are {model} model, under {action}."
    return Table(caption, ["Limit", "Threshold", *columns, "Share of failure"], rows, main=True)


def rms_plots(designs: dict[str, SavedDesign]) -> list[Plot]:
    sampled = {name: design for name, design in designs.items() if design.rms_curve}
    captions = {
        "exceedance": "Probability against threshold, by subset simulation. Dots mark the limits.",
        "rms_distribution": "The distribution of the RMS response over the uncertain parameters.",
    }
    return [
        Plot(name, caption, partial(design_plots.rms_curves, sampled, name != "exceedance"))
        for name, caption in captions.items()
        if sampled
    ]


def margins_tables(
    first: str, designs: Mapping[str, SavedJudgement], force_unit: str
) -> list[Table]:
    """Of those that use their actuators."""
    rows = [
        [name, *_effort_and_margins(each)] for name, each in designs.items() if each.effort != 0
    ]
    return [Table(_EFFORT, [first, f"Effort ({force_unit})", *_MARGINS], rows)] if rows else []


def _effort_and_margins(design: SavedJudgement) -> list[str]:
    margins = design.margins
    delay = None if margins.delay is None else 1000 * margins.delay
    stable = [gain_range(margins), number(delay, missing="∞"), number(margins.disk, 2)]
    return [number(design.effort, missing="∞"), *stable]


def designs_table(
    caption: str, first: str, designs: Mapping[str, SavedJudgement], force_unit: str
) -> Table:
    header = [first, "Probability", "95 % interval", "Found as", f"Effort ({force_unit})"]
    header += _MARGINS
    rows = []
    for name, design in designs.items():
        estimate = design.best_estimate
        found = [
            wording.probability(estimate),
            wording.interval(estimate),
            wording.method(estimate.kind, estimate.method),
        ]
        rows.append([name, *found, *_effort_and_margins(design)])
    return Table(f"{caption} {_EFFORT}", header, rows)


def gains_table(design: SavedDesign, caption: str = "The gains K of u = −K y.") -> Table:
    """Transposed, since there are more signals than actuators."""
    controller, gains = design.controller, design.gains
    shown = max(1, _MOST_GAINS // len(gains))
    rows = [
        [
            name,
            *(
                f"{number(row[j], 4)} {units[j]}"
                for row, units in zip(gains, controller.units, strict=True)
            ),
        ]
        for j, name in enumerate(controller.columns[:shown])
    ]
    if shown < len(controller.columns):
        caption += f" The first {shown} signals are shown; result.json holds all."
    caption += " Each column here is a row of K."
    if controller.discrete is not None:
        caption += (
            f" result.json also holds the controller for steps of {controller.discrete.dt:g} s."
        )
    return Table(
        caption,
        ["Signal", *controller.rows],
        rows,
        main=len(controller.rows) * len(rows) <= _MOST_MAIN_GAINS,
    )
