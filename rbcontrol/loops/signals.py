"""The names of a loop's commands, readings and states, and its export to python-control."""

from typing import Any

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.control_systems import control_system
from rbcontrol.errors import InputError
from rbcontrol.files.units import LENGTH, TIME, Dimension
from rbcontrol.loops.assembly import with_hold
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    OutputFeedback,
    StateFeedback,
)
from rbcontrol.loops.sampled import discrete_controller, unheld_plant
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.devices.damper import braced_numbers
from rbcontrol.models.model import Model
from rbcontrol.models.responses import DIRECTIONS, response_dimension
from rbcontrol.models.shaking.excitation import WhiteNoise
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import unchecked_copy

# A name, and its dimension if that is known.
Signal = tuple[str, Dimension | None]


def commands(model: Model) -> list[Signal]:
    numbered = ((model._actuator_number(i), each) for i, each in enumerate(model.actuators, 1))
    return [
        (f"tendon {i}", LENGTH) if isinstance(each, Tendon) else (f"actuator {i}", Dimension(1))
        for i, each in numbered
    ]


def readings(model: Model, law: Feedback | None = None) -> list[Signal]:
    """The sensors', and then any that only the `law` has."""
    directions = model.structure.directions
    return [
        (each.measured.name(directions), response_dimension(each.response, each.direction))
        for each in (model.sensors if law is None else law._sensors(model))
    ]


def structure_states(model: Model) -> list[Signal]:
    """Displacements, then velocities, then the stretch of each damper's brace."""
    structure = model.structure
    if not isinstance(structure, Structure):
        return [(f"state {i + 1}", None) for i in range(len(structure.A))]
    places = _degrees_of_freedom(structure)
    places += [(f"damper {i}", LENGTH) for i, each in enumerate(model.dampers, 1) if each.has_mass]
    braced = braced_numbers(model.dampers)
    return [
        *((f"{name} displacement", unit) for name, unit in places),
        *((f"{name} velocity", unit and unit.times(TIME, -1)) for name, unit in places),
        *((f"damper {i} brace stretch", LENGTH) for i in braced),
    ]


def _degrees_of_freedom(structure: Structure) -> list[Signal]:
    """By its floor and direction where it is just that, and else by its number as given."""
    given = structure.on_states(np.eye(len(structure.input_columns())))
    names: list[Signal] = [
        (f"degree of freedom {int(np.argmax(np.isclose(given, own).all(axis=1))) + 1}", None)
        for own in np.eye(given.shape[1])
    ]
    for direction in DIRECTIONS if structure.floors else ():
        try:
            rows = structure.on_states(structure.floor_rows(direction, None))
        except InputError:
            continue
        way = "" if structure.directions == 1 and direction == "x" else f" {direction}"
        for floor, row in enumerate(rows, 1):
            if np.isclose(np.abs(row).sum(), 1) and np.isclose(row.max(), 1):
                unit = Dimension() if direction == "rotation" else LENGTH
                names[int(row.argmax())] = f"floor {floor}{way}", unit
    return names


def plant_states(model: Model) -> list[Signal]:
    """Those of the structure, the shaking, the actuators and the sensors, as they are assembled."""
    model = model._equivalent()
    names = ["load"] if model._is_loaded else [f"shaking {way}" for way in DIRECTIONS]
    owners = list(zip(names, model._drive().filters, strict=False))
    for (name, _), actuator in zip(commands(model), with_hold(model).actuators, strict=True):
        owners.append((name, actuator.dynamics()))
    owners += [(f"sensor {i}", each.dynamics()) for i, each in enumerate(model.sensors, 1)]
    inner = [(f"{name} state {i + 1}", None) for name, block in owners for i in range(block.order)]
    return [*structure_states(model), *inner]


def measurements(model: Model, law: Feedback) -> list[Signal]:
    """What the law reads."""
    return structure_states(model) if isinstance(law, StateFeedback) else readings(model, law)


def gain_signals(model: Model, law: Feedback) -> tuple[list[Signal], list[Signal]]:
    """Return what the rows and the columns of the gains stand for."""
    assert law.gains is not None
    rows, columns, count = commands(model), measurements(model, law), law.gains.shape[1]
    if isinstance(law, ObserverFeedback):
        states = plant_states(model)
        if len(states) != count:  # a reduced observer's states are mixes of the plant's
            return rows, [(f"observer state {i + 1}", None) for i in range(count)]
        return rows, [(f"estimated {name}", unit) for name, unit in states]
    if isinstance(law, DynamicFeedback):
        rows += [
            (f"rate of controller state {i + 1}", Dimension().times(TIME, -1))
            for i in range(law.order)
        ]
        columns += [(f"controller state {i + 1}", Dimension()) for i in range(law.order)]
    return rows, columns


def _names(signals: list[Signal]) -> list[str]:
    return [name for name, _ in signals]


def exported_controller(model: Model, law: Feedback) -> Any:
    inputs, outputs = _names(measurements(model, law)), _names(commands(model))
    if model.sample_rate_hz is None:
        return control_system(law.realization(), inputs, outputs)
    return control_system(
        discrete_controller(model, law), inputs, outputs, 1 / model.sample_rate_hz
    )


def open_loop(model: Model) -> Any:
    """The `control.StateSpace` from the `model`'s commands to its readings, with named signals.

    It holds the actuators' lags and delays and the sensors' filters, but no shaking, noise or
    hold. Without sensors, the readings are the structure's states. Units are the model's.
    Bearings and dampers are linear in it, and a semi-active device is an ideal actuator.
    """
    if not isinstance(model, Model) or not model.actuators:
        raise InputError("An open loop needs a Model with actuators.")
    law = OutputFeedback() if model.sensors else NoControl()
    still = unchecked_copy(model._equivalent(), excitation=WhiteNoise(1.0))  # which has no states
    plant = unheld_plant(still, law)
    (A, _, B), (C, _, D) = plant.split(plant.rates), plant.split(plant.measured)
    return control_system(
        Block(A, B, C, D), _names(commands(model)), _names(measurements(model, law))
    )
