"""What a study says, without running it."""

from contextlib import suppress

import numpy as np

from rbcontrol.errors import RbcontrolError
from rbcontrol.files.units import ACCELERATION, MASS
from rbcontrol.models.closed_loop import closed_loop
from rbcontrol.study.load import Study
from rbcontrol.study.records import Record, model_record, plain_data, plausibility, unit_of
from rbcontrol.study.run import Runner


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
