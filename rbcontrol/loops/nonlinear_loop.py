"""The loop with its nonlinear stories and devices, saturating actuators and slack tendons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.dynamics.paths import elements
from rbcontrol.dynamics.paths.system import NonlinearGradient, NonlinearSystem, known_corrections
from rbcontrol.dynamics.system import SystemGradient, refuse_direct_noise
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import per_action, with_hold
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.reliefs import Relief, most_stretch, reliefs
from rbcontrol.loops.wired_elements import device_slots, story_slots, without_stand_ins
from rbcontrol.models.devices.actuators import Tendon, is_elastic
from rbcontrol.models.devices.element import Slot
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
    and then the elements' signals. A slot that `is_instant` passes a command on without lag.
    The other fields are those of a `NonlinearSystem`.
    """

    plant: Plant
    kinds: Array
    constants: Array
    reaches: Array
    is_changeable: Array
    is_instant: Array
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
        is_circular = np.outer(self.is_instant, self.is_instant) & ~known_corrections(self.kinds)
        if rows[responses:, free:][is_circular].any():
            raise InputError(
                "A sensor feels a saturating or semi-active actuator at once, which makes the "
                "command depend on itself. Give the sensor a low-pass filter, or the actuator a "
                "bandwidth."
            )
        refuse_direct_noise(
            rows[:, plant.states + self.ground * self.given_ground : free], plant.names
        )
        if (steady := plant.steady_state) is not None:
            rates, rows = (np.insert(each, free, 0.0, axis=1) for each in (rates, rows))
            rates[steady, free] = -rates[steady, steady]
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
            self.reaches,
            self.is_changeable,
            steady is not None,
        )

    def pull_back(self, K: Array, gradient: NonlinearGradient) -> Array:
        """Turn derivatives by the closed loop into ones by K."""
        by_rates, by_rows = gradient.rates, np.vstack([gradient.outputs, gradient.signals])
        if self.plant.steady_state is not None:
            mean = self.plant.free_columns - len(self.kinds)
            by_rates, by_rows = (np.delete(each, mean, axis=1) for each in (by_rates, by_rows))
        by_a, by_e = np.hsplit(by_rates, [self.plant.states])
        return self.plant.pull_back(K, SystemGradient(by_a, by_e, by_rows))


def nonlinear_plant(
    model: Model,
    law: Feedback,
    responses: Sequence[Response],
    *,
    given_ground: bool = False,
    devices: bool = True,
) -> NonlinearPlant:
    """Return the model's open loop, with the states of the law's controller.

    With `given_ground`, the first inputs are the ground accelerations, not unit white noises.
    Without `devices`, bearings, dampers and semi-active devices stay as a linear model has them.

    The correction of a story or a device acts as a force along it. An actuator's takes the place of
    its command, and the controller is not told of that. However large the gains, a saturated
    actuator then pushes with just its capacity between the steps too. An elastic tendon's takes
    the place of its stretch.
    """
    wired, count, twins = list(story_slots(model)), len(model.actuators), reliefs(model)
    if devices:
        wired += device_slots(model, isinstance(law, NoControl))
    model = with_hold(without_stand_ins(model) if devices else model)  # the twins get no hold
    extended = unchecked_copy(
        model,
        actuators=(*model.actuators, *(each.twin for each in wired), *twins),
        excitation=WhiteNoise(1.0) if given_ground else model.excitation,
    )
    signals = [each.felt(number) for number, each in enumerate(wired, count + 1)]
    signals += [Response("tendon-tension", each.number) for each in twins]
    plant = law._open_loop(extended, [*responses, *signals])
    limited = [
        i
        for i, each in enumerate(model.actuators)
        if each.command_limits() is not None and not is_elastic(each)
    ]
    limits = [each.limits for each in twins] + [
        model.actuators[i].command_limits() for i in limited
    ]
    slots = [each.slot for each in wired] + [Slot("command", each or ()) for each in limits]

    # The new columns are [states | noises | corrections | commands].
    free, eye = plant.free_columns, np.eye(plant.rates.shape[1])
    added = eye[:, free:][:, [*range(count, count + len(signals)), *limited]]
    added[:, : len(wired)] *= [-each.slot.tension for each in wired]
    columns = np.hstack([eye[:, :free], added, eye[:, free : free + count]])
    columns[:, free + len(slots) + np.array(limited, int)] = 0.0
    kept = len(responses) + len(wired)
    felt = _join_reliefs(twins, plant.outputs[kept:], columns)
    asked = np.eye(columns.shape[1])[free + len(slots) :][limited]
    outputs = np.vstack([plant.outputs[:kept] @ columns, felt, asked])
    outputs[len(responses) :] *= np.reshape([e.scale * bool(e.feels) for e in slots], (-1, 1))
    _add_residuals(outputs[:, free:], model, responses)
    plant = replace(
        plant,
        rates=plant.rates @ columns,
        outputs=outputs,
        measured=plant.measured @ columns,
        inputs=count,
        barriers=None,  # paths carry the mean itself
        names=(*plant.names, *(f"actuator {i + 1} command" for i in limited)),
    )
    constants = np.zeros((len(slots), elements.CONSTANTS))
    for row, slot in zip(constants, slots, strict=True):
        row[: len(slot.constants)] = slot.constants
    return NonlinearPlant(
        law._around(plant),
        np.array([each.kind for each in wired] + [elements.LIMITER] * len(limits), np.int64),
        constants,
        np.array([slot.reach for slot in slots]),
        np.array([each.actuator > 0 for each in wired] + [True] * len(limits), bool),
        np.array([each.is_instant for each in wired] + [True] * len(limits), bool),
        extended._drive().noises,
        given_ground,
        np.array([_ceiling(model, response) for response in responses]),
        np.array([response.kind in RESIDUALS for response in responses], bool),
    )


def _add_residuals(rows: Array, model: Model, responses: Sequence[Response]) -> None:
    """Set, in `rows` over the corrections, the drift at which a story carries no force."""
    for slot, (story, story_law) in enumerate(model.story_laws().items()):
        assert isinstance(model.structure, ShearBuilding)
        for i, response in enumerate(responses):
            if response.kind in RESIDUALS and response.index == story:
                length = model.structure.height(story) if "ratio" in response.kind else 1.0
                rows[i, slot] += story_law.element()[2] / length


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
