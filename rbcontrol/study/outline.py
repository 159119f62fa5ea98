"""What a study says, without running it."""

from contextlib import suppress

import numpy as np

from rbcontrol.errors import RbcontrolError
from rbcontrol.files.units import ACCELERATION, MASS, Units
from rbcontrol.loops.closed_loop import closed_loop
from rbcontrol.models.model import Model
from rbcontrol.results.of_design import Record, model_record, plain_data, plausibility, unit_of
from rbcontrol.study.load import Study
from rbcontrol.study.run import Runner


def _hardware(model: Model, units: Units, total_mass: Record | None) -> list[tuple[str, str]]:
    """The values in which a slip of units would otherwise go unseen."""
    lines = []
    for number, actuator in enumerate(model.actuators, 1):
        place = "" if actuator.story is None else "levels {} to {}, ".format(*actuator.levels)
        lag = "" if actuator.bandwidth_hz is None else f", bandwidth {actuator.bandwidth_hz:.4g} Hz"
        most = (
            "" if actuator.capacity is None else f", capacity {actuator.capacity:.4g} {units.force}"
        )
        lines.append(
            (f"Actuator {number}", f"{place}delay {1000 * actuator.delay:g} ms{lag}{most}")
        )
    for number, damper in enumerate(model.dampers, 1):
        share = (
            ""
            if total_mass is None
            else f" ({damper.mass / total_mass['value']:.1%} of the structure)"
        )
        mass = f"{damper.mass:.4g} {units.label(MASS)}{share}"
        lines.append(
            (f"Damper {number}", f"floor {damper.story}, {mass}, {damper.frequency_hz:.4g} Hz")
        )
    return lines


def outline(study: Study) -> Record:
    file, units, plan = study.file, study.units, Runner(study).plan
    files = {layout.name: file.with_layout(layout) for layout in file.layouts} or {"": file}
    first = next(iter(files.values()))
    limits = first.criterion.thresholds(first.model)
    rms = np.full(len(limits.values), np.nan)
    with suppress(RbcontrolError):
        rms = closed_loop(first.model, None, limits.responses).rms()
    shaking = file.excitation.model_dump(mode="json", exclude_none=True, exclude={"kind"})
    if "rms" in shaking:
        in_g = shaking["rms"] / units.factor("g", ACCELERATION)
        shaking["rms"] = f"{shaking['rms']:.4g} {units.label(ACCELERATION)} ({in_g:.3g} g)"
    model = model_record(first.model, units)
    return plain_data(
        {
            "title": file.title,
            "task": file.task.kind + ("" if plan is None else f" of {plan.size:,} points"),
            "units": {"force": units.force, "length": units.length, "mass": units.label(MASS)},
            "model": model,
            "shaking": ", ".join(
                [file.excitation.kind, *(f"{key} {value}" for key, value in shaking.items())]
            ),
            "layouts": {
                name: {
                    "parts": {
                        f"{part[:-1]}(s)": len(getattr(each.model, part))
                        for part in ("actuators", "sensors", "dampers")
                    },
                    "controller": each.controller.kind,
                    "details": _hardware(each.model, units, model.get("total_mass")),
                }
                for name, each in files.items()
            },
            "limits": [
                {
                    "name": response.name(model["directions"]),
                    "unit": unit_of(response, units),
                    "threshold": threshold,
                    "rms": size,
                }
                for response, threshold, size in zip(
                    limits.responses, limits.values, rms, strict=True
                )
            ],
            "records": [repr(section.built[0]) for section in file.records],
            "warnings": plausibility(model),
        }
    )
