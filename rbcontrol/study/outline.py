"""What a study says, without running it."""

import math
from contextlib import suppress

from rbcontrol.assessment.doubts import model_warnings
from rbcontrol.assessment.stability.margins import structural_poles
from rbcontrol.errors import RbcontrolError
from rbcontrol.files.path_units import unit_at
from rbcontrol.files.units import DAMPING, MASS, STIFFNESS, Units
from rbcontrol.loops.closed_loop import closed_loop
from rbcontrol.loops.feedback import NoControl
from rbcontrol.models.devices.actuators import Tendon, has_elastic
from rbcontrol.models.devices.damper import Damper
from rbcontrol.results.models import SavedModel, saved_model, unit_of
from rbcontrol.results.outline import LayoutOutline, LimitOutline, Outline
from rbcontrol.results.sturdiness import SavedTolerances
from rbcontrol.study.assumptions import shaking_text
from rbcontrol.study.load import Study
from rbcontrol.study.run import Runner
from rbcontrol.study.schema.root import StudyFile
from rbcontrol.study.schema.tasks import Optimize
from rbcontrol.study.schema.tuning import Tune, as_ranges


def outline(study: Study) -> Outline:
    file, units, plan = study.file, study.units, Runner(study).plan
    files = {layout.name: file.with_layout(layout) for layout in file.layouts} or {"": file}
    tunes = {layout.name: layout.tune for layout in file.layouts}
    tunes[""] = file.task.tune if isinstance(file.task, Optimize) else None
    first = next(iter(files.values()))
    model = saved_model(first.model, units)
    return Outline(
        title=file.title,
        task=file.task.kind if plan is None else f"{file.task.kind} of {plan.size:,} points",
        units=units,
        model=model,
        shaking=shaking_text(file, units),
        tolerances=SavedTolerances.of(file.tolerances.built),
        layouts={name: _layout(each, units, model, tunes[name]) for name, each in files.items()},
        limits=_limits(first, units),
        records=[repr(section.built[0]) for section in file.records],
        warnings=[
            *model_warnings(first.model),
            *(text for section in file.records for text in section.built[0].warnings),
        ],
    )


def _limits(file: StudyFile, units: Units) -> list[LimitOutline]:
    limits, directions = file.criterion.thresholds(file.model), file.model.structure.directions
    rms: list[float | None] = [None] * len(limits.values)
    with suppress(RbcontrolError):
        rms = closed_loop(file.model, None, limits.responses).rms().tolist()
    return [
        LimitOutline(response.name(directions), unit_of(response, units), threshold, size)
        for response, threshold, size in zip(limits.responses, limits.values, rms, strict=True)
    ]


def _layout(file: StudyFile, units: Units, saved: SavedModel, tune: Tune | None) -> LayoutOutline:
    """The details are the values in which a slip of units would otherwise go unseen."""
    model, details = file.model, []
    for number, actuator in enumerate(model.actuators, 1):
        words = [] if actuator.story is None else ["levels {} to {}".format(*actuator.levels)]
        words.append(f"delay {1000 * actuator.delay:g} ms")
        if actuator.bandwidth_hz is not None:
            words.append(f"bandwidth {actuator.bandwidth_hz:.4g} Hz")
        if actuator.capacity is not None:
            words.append(f"capacity {actuator.capacity:.4g} {units.force}")
        if (added := actuator.added_stiffness) is not None:
            words.append(f"elastic, adds {added:.4g} {units.label(STIFFNESS)}")
        elif isinstance(actuator, Tendon):
            words.append("not elastic: the structure's stiffness must include it")
        details.append((f"Actuator {number}", ", ".join(words)))
    if has_elastic(model.actuators):
        first = abs(structural_poles(model, NoControl())[0]) / (2 * math.pi)
        details.append(("With idle cables", f"first mode at {first:.4g} Hz"))
    for number, damper in enumerate(model.dampers, 1):
        details.append((f"Damper {number}", _damper(damper, units, saved)))
    for path, each in (as_ranges(tune) or {}).items():
        total = "" if each.total is None else f", {each.total:g} in all"
        span = f"from {each.lower:g} to {each.upper:g} {unit_at(path, units)}".rstrip()
        details.append(("Tuned", f"{path}, {span}{total}"))
    parts = {
        "actuator(s)": len(model.actuators),
        "sensor(s)": len(model.sensors),
        "damper(s)": len(model.dampers),
    }
    return LayoutOutline(parts, file.controller.kind, details)


def _damper(damper: Damper, units: Units, saved: SavedModel) -> str:
    stiffness, damping, mass = map(float, damper.coefficients())
    if not damper.has_mass:
        brace = f", brace {damper.brace:.4g} {units.label(STIFFNESS)}" if damper.brace else ""
        return f"story {damper.story}, {damping:.4g} {units.label(DAMPING)}{brace}"
    text = f"{mass:.4g} {units.label(MASS)}"
    if saved.total_mass is not None:
        text += f" ({mass / saved.total_mass.value:.1%} of the structure)"
    place = "floor" if damper.rides else "inerter in story"
    return f"{place} {damper.story}, {text}, {math.sqrt(stiffness / mass) / (2 * math.pi):.4g} Hz"
