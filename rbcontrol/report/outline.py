"""A study as it was understood, for `rbcontrol check`."""

from rbcontrol.files.units import MASS
from rbcontrol.report.sturdiness import tolerances_text
from rbcontrol.report.wording import aligned, number, percent
from rbcontrol.results.models import SavedMode
from rbcontrol.results.outline import Outline

_MOST_MODES = 6
_MOST_LIMITS = 40


def outline_text(outline: Outline) -> str:
    units, model, mass = outline.units, outline.model, outline.units.label(MASS)
    is_shaken = model.load_spectra is None
    lines = [
        ("Task", outline.task),
        ("Units", f"{units.force}, {units.length} and s; masses in {mass}"),
        (
            "Structure",
            f"{model.floors} floor(s), {model.states} states"
            + (f", shaken in {model.directions} direction(s)" if is_shaken else ""),
        ),
    ]
    lines += [("", note) for note in model.notes]
    if model.total_mass is not None:
        lines.append(("Total mass", f"{number(model.total_mass.value, 6)} {mass}"))
    for index, mode in enumerate((model.modes or model.poles)[:_MOST_MODES], 1):
        hertz = mode.frequency_hz
        period = number(1 / hertz if hertz else None)
        text = f"{number(hertz, 4)} Hz ({period} s), damping {percent(mode.damping_ratio)}"
        if isinstance(mode, SavedMode):
            text += f", participation {' and '.join(map(percent, mode.participation))}"
        lines.append((f"Mode {index}", text))
    lines.append(("Shaking" if is_shaken else "Load", outline.shaking))
    lines.append(("Tolerances", tolerances_text(outline.tolerances)))
    for name, layout in outline.layouts.items():
        counts = ", ".join(f"{count} {part}" for part, count in layout.parts.items())
        lines.append(
            (
                f"Layout {name}" if name else "Hardware",
                f"{counts}; controller {layout.controller}",
            )
        )
        lines += layout.details
    idle_as = "with the dampers as given" if model.dampers else "without control"
    for limit in outline.limits[:_MOST_LIMITS]:
        idle = (
            "" if limit.rms is None else f"; linear RMS {idle_as} {number(limit.rms)} {limit.unit}"
        )
        idle += f", about a mean of {number(limit.mean)} {limit.unit}" if limit.mean else ""
        lines.append(("Limit", f"{limit.name}: {number(limit.threshold, 4)} {limit.unit}{idle}"))
    if len(outline.limits) > _MOST_LIMITS:
        lines.append(("", f"and {len(outline.limits) - _MOST_LIMITS} more"))
    lines += outline.cases
    lines += [("Record", text) for text in outline.records]
    return aligned([outline.title], lines, model.warnings + outline.warnings)
