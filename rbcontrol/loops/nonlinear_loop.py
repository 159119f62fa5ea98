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
from rbcontrol.loops.reliefs import Relief, most_stretch, reliefs
from rbcontrol.models.devices.actuators import ForceActuator, Tendon, is_elastic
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
    pushes with just its capacity between the steps too. An elastic tendon's takes the place of
    its stretch.
    """
    model = with_hold(model)  # which the stories, as further actuators, must not get
    stories, count, twins = model.story_laws(), len(model.actuators), reliefs(model)
    extended = unchecked_copy(
        model,
        actuators=(*model.actuators, *(ForceActuator(story) for story in stories), *twins),
        excitation=WhiteNoise(1.0) if given_ground else model.excitation,
    )
    signals = [Response("drift", each) for each in stories]
    signals += [Response("tendon-tension", each.number) for each in twins]
    plant = law._open_loop(extended, [*responses, *signals])
    free, eye = plant.free_columns, np.eye(plant.rates.shape[1])
    limited = [
        i
        for i, each in enumerate(model.actuators)
        if each.command_limits() is not None and not is_elastic(each)
    ]

    kinds, constants = [], np.zeros((len(signals) + len(limited), 3))
    added = eye[:, free:][:, [*range(count, count + len(signals)), *limited]]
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
    limits = [each.limits for each in twins] + [
        model.actuators[i].command_limits() for i in limited
    ]
    kinds += [elements.LIMITER] * len(limits)
    constants[len(stories) :, :2] = np.array(limits).reshape(-1, 2)

    columns = np.hstack([eye[:, :free], added, eye[:, free : free + count]])
    columns[:, free + len(kinds) + np.array(limited, int)] = 0.0
    kept = len(responses) + len(stories)
    felt = _join_reliefs(twins, plant.outputs[kept:], columns)
    asked = np.eye(columns.shape[1])[free + len(kinds) :][limited]
    plant = replace(
        plant,
        rates=plant.rates @ columns,
        outputs=np.vstack([plant.outputs[:kept] @ columns + residuals[:kept], felt, asked]),
        measured=plant.measured @ columns,
        inputs=count,
        names=(*plant.names, *(f"actuator {i + 1} command" for i in limited)),
    )
    return NonlinearPlant(
        law._around(plant),
        np.array(kinds, np.int64),
        constants,
        len(limits),
        model.structure.directions,
        given_ground,
        np.array([_ceiling(model, response) for response in responses]),
        np.array([response.kind in RESIDUALS for response in responses], bool),
    )


def _join_reliefs(twins: Sequence[Relief], tensions: Array, columns: Array) -> Array:
    """Return the stretch that each relief feels, and change its row of `columns`, the last ones.

    Its correction is the stretch that is left, so its own stroke is that less what it feels.
    """
    felt = np.zeros((len(twins), columns.shape[1]))
    for n, twin in enumerate(twins):
        own = len(columns) - len(twins) + n
        felt[n] = tensions[n, :own] @ columns[:own] / twin.stiffness
        columns[own] -= felt[n]
    return felt


def _ceiling(model: Model, response: Response) -> float:
    """The size that the response has when its actuator saturates, if it follows the force."""
    actuator = model.actuators[response.index - 1] if response.of_actuator else None
    if actuator is None or actuator.capacity is None:
        return np.inf
    if response.kind == "stroke" and not isinstance(actuator, Tendon):
        return np.inf
    action = actuator.action_limits()[1]
    if is_elastic(actuator) and response.kind != "actuator-force":
        action = most_stretch(actuator) if response.kind == "tendon-tension" else np.inf
    return float((1 - _ROUND_OFF) * action * per_action(model, response))


def nonlinear_loop(
    model: Model, law: Feedback, responses: Sequence[Response], *, given_ground: bool = False
) -> NonlinearSystem:
    """Return the loop that the law closes. The arguments are those of `nonlinear_plant`."""
    found = nonlinear_plant(model, law, responses, given_ground=given_ground)
    return found.system(law.required_gains(found.plant))
