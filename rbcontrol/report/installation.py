"""What it takes to install a design: its assumptions, the sizes of its devices, and its faults."""

from collections.abc import Mapping

from rbcontrol.files.units import DAMPING, MASS, STIFFNESS, Units
from rbcontrol.report import wording
from rbcontrol.report.blocks import Chapter, Plot, Table
from rbcontrol.report.hysteresis import hysteresis_plot
from rbcontrol.report.wording import number
from rbcontrol.results.contents import Header
from rbcontrol.results.designs import SavedDesign, SavedJudgement

# Results of this version sized a tendon by its stroke alone.
_WITHOUT_STRETCH = "0.1.0"


def assumption_chapters(header: Header) -> list[Chapter]:
    rows = [list(line) for line in header.assumptions]
    caption = "The probabilities hold for these, and for the limits below."
    if header.task == "sweep":
        caption = "These are the study's own values. The sweep varies some of them."
    return [Chapter("Assumed", [Table(caption, ["What", "As"], rows)])] if rows else []


def tuned_lines(design: SavedJudgement) -> list[tuple[str, str]]:
    lines = []
    for path, unit in design.tuned_units.items():
        factor, unit = (100, "%") if path.lower().endswith("damping_ratio") else (1, unit)
        values = ", ".join(number(factor * each, 4) for each in design.tuned[path])
        lines.append((path, f"{values} {unit}".strip()))
    return lines


def hardware_chapters(designs: Mapping[str, SavedDesign], header: Header) -> list[Chapter]:
    """The one design of a task has the name ""."""
    blocks: list[Table | Plot] = [*_demands(designs, header)]
    for index, (name, design) in enumerate(designs.items(), 1):
        lead = f"Layout {name}. " if name else ""
        blocks += _mass_dampers(design, lead, header)
        if design.failing_path is not None:
            plot = f"hysteresis_{index}" if name else "hysteresis"
            blocks.append(hysteresis_plot(plot, lead, design.failing_path, header.units))
        blocks += _faults(design, lead)
        if fixed := design.baselines.get("best fixed setting"):
            caption = (
                "The best fixed setting, which needs no controller. A device without a fail_safe "
                "is taken to fall back on it. If it would switch off, see 'device off'."
            )
            blocks.append(Table(caption, ["Path", "Value"], [list(e) for e in tuned_lines(fixed)]))
        if (passive := design.baselines.get("best passive dampers")) and passive.tuned:
            caption = (
                "The best passive dampers: dashpots in the actuators' places, or mass dampers "
                "without their actuators, under the same limits on force. Dashpots are numbered "
                "in the order of the actuators, after the model's own dampers."
            )
            blocks.append(
                Table(caption, ["Path", "Value"], [list(e) for e in tuned_lines(passive)])
            )
    return [Chapter("Hardware", blocks)] if blocks else []


def _mass_dampers(design: SavedDesign, lead: str, header: Header) -> list[Table]:
    units = Units(header.units.force, header.units.length)
    titles = {"Mass": MASS, "Spring": STIFFNESS, "Dashpot": DAMPING}
    rows = [
        [str(i), *(number(value, 4) for value in (each.mass, each.stiffness, each.damping))]
        for i, each in enumerate(design.model.dampers, 1)
        if each.mass is not None
    ]
    columns = ["Damper", *(f"{title} ({units.label(kind)})" for title, kind in titles.items())]
    return [Table(f"{lead}The tuned dampers to build.", columns, rows)] if rows else []


def _demands(designs: Mapping[str, SavedDesign], header: Header) -> list[Table]:
    demands = [
        (", ".join(filter(None, [name, case and f"case {case}"])), each)
        for name, design in designs.items()
        for case, own in ({"": design} | design.cases).items()
        for each in own.demands
    ]
    if not demands:
        return []
    force, length = header.units.force, header.units.length
    titles = ["Device", f"RMS force ({force})"]
    nonlinear = [design.model.nonlinear for design in designs.values() if design.demands]
    model = "exact" if any(nonlinear) else "exact, linear"
    caption = f"Demands along each device's line, in the {model} model."
    is_tendon = any(a.kind == "tendon" for d in designs.values() for a in d.model.actuators)
    if is_tendon and header.versions["rbcontrol"] != _WITHOUT_STRETCH:
        caption += " A tendon's force is that of all its cables, with their stretch by the drift."
    methods = {
        False: "by the outcrossing approximation, with the power erring on the high side",
        True: "by sample paths where the model is nonlinear",
    }
    if has_peaks := "duration" in header.study["reliability"]:
        titles += [f"Peak force ({force})", f"Peak stroke ({length})"]
        titles.append(f"Peak power ({force} {length}/s)")
        caption += (
            f" Each peak is passed with a probability of {100 * demands[0][1].probability:g} % "
            f"within the duration: {'; '.join(methods[each] for each in sorted(set(nonlinear)))}."
        )
        if any(None in (each.force, each.stroke, each.power) for _, each in demands):
            caption += " White noise leaves some without a peak."
    rows = []
    for name, each in demands:
        values = [each.rms_force, *([each.force, each.stroke, each.power] if has_peaks else [])]
        rows.append([f"{name}: {each.name}" if name else each.name, *map(number, values)])
    return [Table(caption, titles, rows)]


def _faults(design: SavedDesign, lead: str) -> list[Table]:
    rows = []
    for name, fault in design.faults.items():
        found = ["1" if not fault.stable else "–", "–"]
        if (estimate := fault.estimate) is not None:
            found = [wording.probability(estimate), wording.method(estimate.kind, estimate.method)]
        rows.append([name, "yes" if fault.stable else "NO", *found])
    model = "nonlinear" if design.model.nonlinear else "linear"
    caption = f"{lead}With one part dead, unknown to the controller; {model}, without departures."
    if design.model.nonlinear:
        caption += " The probabilities are rough, and the stability is that of the elastic loop."
    if not all(fault.stable for fault in design.faults.values()):
        caption += " With faults = true in the tolerances, a search keeps all of these stable."
    return [Table(caption, ["Dead", "Stable", "Probability", "Found as"], rows)] if rows else []
