"""Designs and models as the plain data of `result.json`."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from rbcontrol._checks import Array
from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.margins import structural_poles
from rbcontrol.files.units import FORCE, LENGTH, MASS, TIME, VELOCITY, Dimension, Units
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    StateFeedback,
)
from rbcontrol.models.devices.actuators import Actuator, Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response, response_dimension
from rbcontrol.models.structures.structure import Structure

Record = dict[str, Any]
Signal = tuple[str, Dimension | None]
_MOST_MODES = 24


def plain_data(value: Any) -> Any:
    """Strict JSON: arrays become lists, and NaN and infinities become null."""
    if is_dataclass(value):
        saved = [item.name for item in fields(value) if item.metadata.get("saved", True)]
        value = {name: getattr(value, name) for name in saved}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def unit_of(response: Response, units: Units) -> str:
    dimension = response_dimension(response.kind, response.direction)
    if dimension is None:
        return "own units"
    return (
        units.label(dimension)
        if response.direction != "rotation"
        else "rad" + units.label(dimension)[1:]
    )


def _poles(poles: Array) -> list[Record]:
    size = np.maximum(np.abs(poles), 1e-300)
    return [
        {"frequency_hz": omega / (2 * np.pi), "damping_ratio": -pole.real / omega}
        for pole, omega in zip(poles[:_MOST_MODES], size, strict=False)
    ]


def model_record(model: Model, units: Units) -> Record:
    """The model as it was understood: enough to check it and to sketch it."""
    structure = model.structure
    record: Record = {
        "floors": structure.floors,
        "directions": structure.directions,
        "states": NoControl().plant(model, ()).structure_states,
        "poles": _poles(structural_poles(model, NoControl())),
        "actuators": [_actuator(actuator) for actuator in model.actuators],
        "sensors": [
            {"name": sensor.measured.name(structure.directions), "story": sensor.story}
            for sensor in model.sensors
        ],
        "dampers": [{"story": damper.story} for damper in model.dampers],
    }
    if isinstance(structure, Structure):
        modes = structure.modes()
        record["total_mass"] = {"value": structure.total_mass(), "unit": units.label(MASS)}
        record["modes"] = [
            {"frequency_hz": hertz, "damping_ratio": ratio, "participation": share}
            for hertz, ratio, share in zip(
                modes.frequencies_hz[:_MOST_MODES],
                modes.damping_ratios,
                modes.participation,
                strict=False,
            )
        ]
    return record


def plausibility(model: Record) -> list[str]:
    """A slip in the units of masses or stiffnesses shows in the first frequency."""
    hertz = model["poles"][0]["frequency_hz"] if model["poles"] else 1.0
    unusual = (
        f"The first mode is at {hertz:.3g} Hz, which is unusual for a building. "
        "Check the units of the masses and stiffnesses."
    )
    return [] if not model["floors"] or 0.04 < hertz < 40 else [unusual]


def _actuator(actuator: Actuator) -> Record:
    kind = "tendon" if isinstance(actuator, Tendon) else "force"
    levels = None if actuator.story is None else actuator.levels
    return {"kind": kind, "levels": levels, "damper": getattr(actuator, "damper", None)}


def _gain_signals(model: Model, law: Feedback) -> tuple[list[Signal], list[Signal]]:
    """What the rows and the columns of the gains stand for."""
    assert law.gains is not None
    rows: list[Signal] = [
        (f"tendon {i}", LENGTH) if isinstance(each, Tendon) else (f"actuator {i}", FORCE)
        for i, each in enumerate(model.actuators, 1)
    ]
    count, structure = law.gains.shape[1], model.structure
    if isinstance(law, StateFeedback) and count == 2 * (structure.floors + len(model.dampers)):
        names = [f"floor {i + 1}" for i in range(structure.floors)]
        names += [f"damper {i + 1}" for i in range(len(model.dampers))]
        motions = (("displacement", LENGTH), ("velocity", VELOCITY))
        return rows, [(f"{name} {word}", unit) for word, unit in motions for name in names]
    if isinstance(law, StateFeedback | ObserverFeedback):
        return rows, [(f"state {i + 1}", None) for i in range(count)]
    columns: list[Signal] = [
        (s.measured.name(structure.directions), response_dimension(s.response, s.direction))
        for s in model.sensors
    ]
    if isinstance(law, DynamicFeedback):
        rows += [(f"rate of state {i + 1}", Dimension().times(TIME, -1)) for i in range(law.order)]
        columns += [(f"state {i + 1}", Dimension()) for i in range(law.order)]
    return rows, columns


def _controller(design: Design, units: Units) -> Record:
    rows, columns = _gain_signals(design.model, design.controller)
    record: Record = {
        "kind": design.controller.kind,
        "rows": [name for name, _ in rows],
        "columns": [name for name, _ in columns],
        "units": [
            [
                units.label(command.times(signal, -1))
                if signal is not None and command is not None
                else f"{units.label(command or FORCE)} per unit"
                for _, signal in columns
            ]
            for _, command in rows
        ],
        "state_space": design.controller.realization()._asdict(),
    }
    if design.regulator is not None:
        regulator = design.regulator
        record["regulator"] = {
            "kind": regulator.kind,
            "weight": regulator.weight,
            "cost": regulator.cost,
        }
    return record


def judged(design: Design) -> Record:
    return {
        "estimate": design.estimate,
        "verification": design.verification,
        "effort": design.effort,
        "margins": design.margins,
        "rms": design.rms,
    }


def design_record(design: Design, units: Units) -> Record:
    responses = design.criterion.thresholds(design.model).responses
    model = model_record(design.model, units)
    shares = getattr(design.estimate, "shares", [None] * len(responses))
    return {
        "gains": design.gains,
        **judged(design),
        "controller": _controller(design, units),
        "forces": design.forces,
        "limits": [
            {"name": name, "unit": unit_of(response, units), "threshold": threshold, "share": share}
            for name, response, threshold, share in zip(
                design.names, responses, design.thresholds, shares, strict=True
            )
        ],
        "model": model,
        "poles": _poles(structural_poles(design.model, design.controller)),
        "baselines": {name: judged(other) for name, other in design.baselines.items()},
        "instability": design.instability,
        "warnings": plausibility(model) + all_warnings(design),
    }


def all_warnings(design: Design) -> list[str]:
    checked = () if design.verification is None else design.verification.warnings
    return list(dict.fromkeys([*design.warnings, *design.estimate.warnings, *checked]))
