"""What a study says, without running it."""

import math
from contextlib import suppress

import numpy as np

from rbcontrol.assessment.doubts import model_warnings
from rbcontrol.assessment.stability.margins import structural_poles
from rbcontrol.errors import RbcontrolError
from rbcontrol.files.units import Units
from rbcontrol.loops.closed_loop import closed_loop
from rbcontrol.loops.feedback import NoControl
from rbcontrol.models.devices.actuators import has_elastic
from rbcontrol.results.models import SavedModel, saved_model, unit_at_path, unit_of
from rbcontrol.results.outline import LayoutOutline, LimitOutline, Outline
from rbcontrol.results.sturdiness import SavedTolerances
from rbcontrol.study.assumptions import case_lines, shaking_text
from rbcontrol.study.device_text import actuator_text, bearing_texts, damper_text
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
        cases=case_lines(file, units),
        warnings=[
            *model_warnings(first.model),
            *(plan.warnings if plan else []),
            *(text for section in file.records for text in section.built[0].warnings),
        ],
    )


def _limits(file: StudyFile, units: Units) -> list[LimitOutline]:
    limits = file.criterion.thresholds(file.model).plain
    directions = file.model.structure.directions
    rms: list[float | None] = [None] * len(limits.values)
    with suppress(RbcontrolError):
        rms = closed_loop(file.model, None, limits.responses).rms().tolist()
    plant = NoControl().plant(file.model, limits.responses)
    means = plant.means(np.zeros(plant.gain_shape)) if rms[0] is not None else np.zeros(len(rms))
    return [
        LimitOutline(response.name(directions), unit_of(response, units), value, size, mean)
        for response, value, size, mean in zip(
            limits.responses, limits.values, rms, means, strict=True
        )
    ]


def _layout(file: StudyFile, units: Units, saved: SavedModel, tune: Tune | None) -> LayoutOutline:
    """Return one layout's outline, with the values in which a slip of units would go unseen."""
    model = file.model
    details = bearing_texts(model, file.criterion.thresholds(model), units)
    for number, actuator in enumerate(model.actuators, 1):
        details.append((f"Actuator {number}", actuator_text(actuator, units)))
    if has_elastic(model.actuators):
        first = abs(structural_poles(model, NoControl())[0]) / (2 * math.pi)
        details.append(("With idle cables", f"first mode at {first:.4g} Hz"))
    for number, damper in enumerate(model.dampers, 1):
        details.append((f"Damper {number}", damper_text(damper, units, saved)))
    for path, each in (as_ranges(tune) or {}).items():
        total = "" if each.total is None else f", {each.total:g} in all"
        span = f"from {each.lower:g} to {each.upper:g} {unit_at_path(path, model, units)}".rstrip()
        details.append(("Tuned", f"{path}, {span}{total}"))
    parts = {
        "actuator(s)": len(model.actuators),
        "sensor(s)": len(model.sensors),
        "damper(s)": len(model.dampers),
    }
    return LayoutOutline(parts, file.controller.kind, details)
