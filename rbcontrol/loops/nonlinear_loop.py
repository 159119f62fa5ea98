"""The closed loop with its nonlinear stories, saturating actuators and slack tendons."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbcontrol.dynamics import elements
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.nonlinear import NonlinearSystem
from rbcontrol.dynamics.system import refuse_direct_noise
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import with_hold
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, StateFeedback
from rbcontrol.models.devices.actuators import ForceActuator
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.models.shaking.excitation import WhiteNoise
from rbcontrol.models.structures.shear import ShearBuilding


def nonlinear_loop(
    model: Model, law: Feedback, responses: Sequence[Response], *, given_ground: bool = False
) -> NonlinearSystem:
    """With `given_ground`, the first inputs are the ground accelerations, not unit white noises.

    Each nonlinear story becomes one more actuator, which the controller leaves alone. Each
    correction then adds to one command of the linear loop.
    """
    model = with_hold(model)  # which the stories, as further actuators, must not get
    stories, count = model.story_laws(), len(model.actuators)
    law = replace(law, gains=law.required_gains(law.plant(model, ())))
    extended = replace(
        model,
        actuators=[*model.actuators, *(ForceActuator(story) for story in stories)],
        excitation=WhiteNoise(1.0) if given_ground else model.excitation,
    )
    A, B, C, D = law.realization()
    C, D = (np.pad(each, ((0, len(stories)), (0, 0))) for each in (C, D))
    law = (
        StateFeedback(-D)
        if isinstance(law, StateFeedback)
        else DynamicFeedback.from_block(Block(A, B, C, D))
    )
    plant = law.plant(extended, [*responses, *(Response("drift", story) for story in stories)])
    K, free = law.required_gains(plant), plant.free_columns

    limited = [
        i for i, actuator in enumerate(model.actuators) if actuator.command_limits() is not None
    ]
    added = np.eye(plant.inputs)[:, [*range(count, count + len(stories)), *limited]]
    kinds, constants = [], np.zeros((added.shape[1], 3))
    for e, (story, story_law) in enumerate(stories.items()):
        assert isinstance(model.structure, ShearBuilding)
        kind, own, share = story_law.element()
        kinds.append(kind)
        constants[e, : len(own)] = own
        added[:, e] *= share * model.structure.stiffnesses[story - 1]
    for e, i in enumerate(limited, len(stories)):
        kinds.append(elements.LIMITER)
        constants[e, :2] = model.actuators[i].command_limits()

    direct = plant.split(plant.measured)[2]
    commands = np.hstack(
        [plant.commands(K), np.linalg.solve(np.eye(plant.inputs) + K @ direct, added)]
    )
    if (K @ direct)[np.ix_(limited, limited)].any():
        raise InputError(
            "A sensor feels a saturating actuator at once, which makes the command depend on "
            "itself. Give the sensor a low-pass filter, or the actuator a bandwidth."
        )
    rates, outputs = (
        np.pad(rows[:, :free], ((0, 0), (0, len(kinds)))) + rows[:, free:] @ commands
        for rows in (plant.rates, plant.outputs)
    )
    asked = commands[limited]
    asked[:, free + len(stories) :] = 0.0
    signals, outputs = np.vstack([outputs[len(responses) :], asked]), outputs[: len(responses)]
    names, ground = plant.names[: len(responses)], model.structure.directions
    white = slice(plant.states + ground * given_ground, free)
    refuse_direct_noise(
        np.vstack([outputs, asked])[:, white],
        [*names, *(f"actuator {i + 1} command" for i in limited)],
    )
    return NonlinearSystem(
        rates, outputs, signals, np.array(kinds, np.int64), constants, ground, names
    )
