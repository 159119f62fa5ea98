"""The loop with its nonlinear stories, saturating actuators and slack tendons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.dynamics.paths import elements
from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem
from rbcontrol.dynamics.system import SystemGradient, refuse_direct_noise
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import per_action, with_hold
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.models.devices.actuators import ForceActuator, Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.responses import RESIDUALS, Response
from rbcontrol.models.shaking.excitation import WhiteNoise
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.runtime.checks import Array, unchecked_copy

# A ceiling is lowered by this share, so that a limit at just the capacity is never passed.
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class NonlinearPlant:
    """The open loop on which a law is static, and the elements that act on it.

    To the `plant`, the elements' corrections are further noises. Its outputs are the responses,
    and then the elements' signals. The last `limiters` elements are those of actuators.
    The other fields are those of a `NonlinearSystem`.
    """

    plant: Plant
    kinds: Array
    constants: Array
    limiters: int
    ground: int
    given_ground: bool
    ceilings: Array
    is_residual: Array

    def system(self, K: Array) -> NonlinearSystem:
        """The loop as these gains close it."""
        plant, responses = self.plant, len(self.ceilings)
        commands, free = plant.commands(K), plant.free_columns - len(self.kinds)
        rates, rows = (
            np.hstack(plant.closed(each, commands)) for each in (plant.rates, plant.outputs)
        )
        stories = len(self.kinds) - self.limiters
        if np.triu(rows[responses + stories :, free + stories :]).any():
            raise InputError(
                "A sensor feels a saturating actuator at once, which makes the command depend on "
                "itself. Give the sensor a low-pass filter, or the actuator a bandwidth."
            )
        refuse_direct_noise(
            rows[:, plant.states + self.ground * self.given_ground : free], plant.names
        )
        return NonlinearSystem(
            rates,
            rows[:responses],
            rows[responses:],
            self.kinds,
            self.constants,
            self.ground,
            plant.names[:responses],
            self.ceilings,
            self.is_residual,
            plant.structure_states,
            np.count_nonzero(plant.split(plant.rates)[2], axis=1) > 0,
        )

    def pull_back(self, K: Array, gradient: NonlinearGradient) -> Array:
        """Turn derivatives by the closed loop into ones by K."""
        by_a, by_e = np.hsplit(gradient.rates, [self.plant.states])
        by_rows = np.vstack([gradient.outputs, gradient.signals])
        return self.plant.pull_back(K, SystemGradient(by_a, by_e, by_rows))


def nonlinear_plant(
    model: Model, law: Feedback, responses: Sequence[Response], *, given_ground: bool = False
) -> NonlinearPlant:
    """Return the model's open loop, with the states of the law's controller.

    With `given_ground`, the first inputs are the ground accelerations, not unit white noises.
    A story's correction acts as a force across it. An actuator's takes the place of its command,
    and the controller is not told of that. However large the gains, a saturated actuator then
    pushes with just its capacity between the steps too.
    """
    model = with_hold(model)  # which the stories, as further actuators, must not get
    stories, count = model.story_laws(), len(model.actuators)
    extended = unchecked_copy(
        model,
        actuators=(*model.actuators, *(ForceActuator(story) for story in stories)),
        excitation=WhiteNoise(1.0) if given_ground else model.excitation,
    )
    plant = law._open_loop(extended, [*responses, *(Response("drift", each) for each in stories)])
    free, eye = plant.free_columns, np.eye(plant.rates.shape[1])
    limited = [i for i, each in enumerate(model.actuators) if each.command_limits() is not None]

    kinds, constants = [], np.zeros((len(stories) + len(limited), 3))
    added = eye[:, free:][:, [*range(count, count + len(stories)), *limited]]
    residuals = np.zeros((len(plant.outputs), free + len(constants) + count))
    for e, (story, story_law) in enumerate(stories.items()):
        assert isinstance(model.structure, ShearBuilding)
        kind, own, share = story_law.element()
        kinds.append(kind)
        constants[e, : len(own)] = own
        added[:, e] *= share * model.structure.stiffnesses[story - 1]
        for i, response in enumerate(responses):
            if response.kind in RESIDUALS and response.index == story:
                # The drift at which the story carries no force.
                length = model.structure.height(story) if "ratio" in response.kind else 1.0
                residuals[i, free + e] = share / length
    for e, i in enumerate(limited, len(stories)):
        kinds.append(elements.LIMITER)
        constants[e, :2] = model.actuators[i].command_limits()

    columns = np.hstack([eye[:, :free], added, eye[:, free : free + count]])
    columns[:, free + len(kinds) + np.array(limited, int)] = 0.0
    asked = np.eye(columns.shape[1])[free + len(kinds) :][limited]
    plant = replace(
        plant,
        rates=plant.rates @ columns,
        outputs=np.vstack([plant.outputs @ columns + residuals, asked]),
        measured=plant.measured @ columns,
        inputs=count,
        names=(*plant.names, *(f"actuator {i + 1} command" for i in limited)),
    )
    return NonlinearPlant(
        law._around(plant),
        np.array(kinds, np.int64),
        constants,
        len(limited),
        model.structure.directions,
        given_ground,
        np.array([_ceiling(model, response) for response in responses]),
        np.array([response.kind in RESIDUALS for response in responses], bool),
    )


def _ceiling(model: Model, response: Response) -> float:
    """The size that the response has when its actuator saturates, if it follows the force."""
    actuator = model.actuators[response.index - 1] if response.of_actuator else None
    if actuator is None or actuator.capacity is None:
        return np.inf
    if response.kind == "stroke" and not isinstance(actuator, Tendon):
        return np.inf
    action = actuator.capacity / actuator.force_per_command
    return float((1 - _ROUND_OFF) * action * per_action(model, response))


def nonlinear_loop(
    model: Model, law: Feedback, responses: Sequence[Response], *, given_ground: bool = False
) -> NonlinearSystem:
    """Return the loop that the law closes. The arguments are those of `nonlinear_plant`."""
    found = nonlinear_plant(model, law, responses, given_ground=given_ground)
    return found.system(law.required_gains(found.plant))
