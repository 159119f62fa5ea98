"""Wiring a model's parts into a plant."""

from collections.abc import Sequence

import numpy as np

from rbcontrol.dynamics.block import Block, above, as_factor, beside, times
from rbcontrol.errors import InputError
from rbcontrol.loops.departures import delayed
from rbcontrol.loops.mechanics import structure_block
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.twins import Twin
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.responses import (
    OF_YIELDING,
    Asked,
    OneSide,
    Response,
    Stretched,
    StrokeRate,
    check_index,
)
from rbcontrol.runtime.checks import Array, unchecked_copy


class _Wiring:
    """Signals are rows over [states | noises | commands]. Blocks take their states in turn."""

    def __init__(self, first: int, states: int, others: int) -> None:
        self.eye = np.eye(states + others)
        self.next_state, self.next_other = first, states
        self.rates: list[Array] = []

    def source(self, count: int = 1) -> Array:
        """The next noises or commands."""
        self.next_other += count
        return self.eye[self.next_other - count : self.next_other]

    def drive(self, block: Block, signal: Array) -> Array:
        if not block.order:
            return block.D * signal
        own = self.eye[self.next_state : self.next_state + block.order]
        self.next_state += block.order
        self.rates.append(block.A @ own + block.B @ signal)
        return block.C @ own + block.D @ signal


def with_hold(model: Model) -> Model:
    """The continuous model that stands for a sampled one: a held command is half a step late."""
    if model.sample_rate_hz is None:
        return model
    half_step = np.asarray(0.5 / model.sample_rate_hz)
    actuators = tuple(delayed(actuator, half_step) for actuator in model.actuators)
    return unchecked_copy(model, actuators=actuators, sample_rate_hz=None)


def assemble(model: Model, responses: Sequence[Response], *, sensed: bool) -> Plant:
    """The open loop. It measures the sensors if `sensed`, and the structure's states if not.

    States: structure, shaking, actuators, sensors. Noises: those of the shaking or the load,
    then one for each noisy sensor.
    """
    model, sensors = with_hold(model), model.sensors if sensed else ()
    wanted = [*responses, *(sensor.measured for sensor in sensors)]
    needed = dict.fromkeys(filter(None, (_motion_in(model, each) for each in wanted)))
    structural = {response: i for i, response in enumerate(needed)}
    structure = structure_block(model, list(structural))
    drive = model._drive()
    shaking = drive.filters
    actuators = [actuator.dynamics() for actuator in model.actuators]
    filters = [sensor.dynamics() for sensor in sensors]
    noisy = [bool(np.any(sensor.noise_intensity)) for sensor in sensors]

    states = sum(block.order for block in (structure, *shaking, *actuators, *filters))
    wiring = _Wiring(structure.order, states, drive.noises + sum(noisy) + len(actuators))
    ground = [wiring.drive(block, wiring.source(block.D.shape[-1])) for block in shaking]
    steady_state = wiring.next_state - 1 if drive.has_mean else None
    noises = [wiring.source() if has_noise else None for has_noise in noisy]
    asked = [wiring.drive(block, wiring.source()) for block in actuators]
    actions = [row if e.obeys else 0 * row for e, row in zip(model.actuators, asked, strict=True)]
    pushes = [
        as_factor(actuator.force_per_command * actuator.projection) * action
        for actuator, action in zip(model.actuators, actions, strict=True)
    ]
    own, loads = wiring.eye[: structure.order], above([*ground, *pushes])

    def from_structure(by_states: Array, by_loads: Array) -> Array:
        others = np.zeros((by_states.shape[-2], len(wiring.eye) - structure.order))
        return beside([by_states, others]) + times(by_loads, loads)

    motions = from_structure(structure.C, structure.D)

    twins = [
        (e, row) for e, row in zip(model.actuators, actions, strict=True) if isinstance(e, Twin)
    ]

    def linear(response: Response) -> Array:
        if (moved := _motion_in(model, response)) is None:
            return as_factor(per_action(model, response)) * actions[response.index - 1]
        motion = motions[..., structural[moved], None, :]
        if not response.of_actuator or (response.kind == "stroke"):
            return _per_motion(model, response) * motion
        actuator, action = model.actuators[response.index - 1], actions[response.index - 1]
        if actuator.added_damping is not None:
            return action - as_factor(actuator.added_damping) * motion
        stretch = -as_factor(actuator.projection) * motion
        return as_factor(per_action(model, response)) * (action + stretch)

    def signal(response: Response) -> Array:
        if isinstance(response, Asked):
            return asked[response.index - 1]
        key = response.kind, response.index
        corrections = (twin.counts[key] * row for twin, row in twins if key in twin.counts)
        total = sum(corrections, linear(response))
        return -total if isinstance(response, OneSide) and response.is_downward else total

    readings = []
    for sensor, block, noise in zip(sensors, filters, noises, strict=True):
        reading = signal(sensor.measured)
        if noise is not None:
            reading = reading + as_factor(np.sqrt(sensor.noise_intensity)) * noise
        readings.append(wiring.drive(block, reading))
    barriers = np.array([e.threshold if isinstance(e, OneSide) else np.inf for e in responses])
    return Plant(
        rates=above([from_structure(structure.A, structure.B), *wiring.rates]),
        outputs=above([own[:0], *map(signal, responses)]),
        measured=above([own[:0], *readings]) if sensed else own,
        inputs=len(actuators),
        structure_states=structure.order,
        names=tuple(_name(model, response) for response in responses),
        steady_state=steady_state,
        barriers=barriers if drive.has_mean and np.isfinite(barriers).any() else None,
    )


def _name(model: Model, response: Response) -> str:
    if response.of_actuator and model._chosen:
        response = unchecked_copy(response, index=model._actuator_number(response.index))
    return response.name(model.structure.directions)


def structural_responses(model: Model, responses: Sequence[Response]) -> list[Response]:
    return [response for response in responses if _motion_in(model, response)]


def _motion_in(model: Model, response: Response) -> Response | None:
    """Return the structure's motion that is in the response; None if it is only an action."""
    if not response.of_actuator:
        return response
    check_index(response.index, len(model.actuators), "actuator")
    actuator = model.actuators[response.index - 1]
    if isinstance(actuator, Tendon):
        return response if has_stretch(model, response) else None
    if response.kind == "stroke":
        return response
    is_damped = actuator.added_damping is not None and response.kind == "actuator-force"
    return StrokeRate("stroke", response.index) if is_damped else None


def has_stretch(model: Model, response: Response) -> bool:
    """Whether the response is a tendon's force or tension that the drift adds to."""
    if not response.of_actuator or response.kind == "stroke":
        return False
    actuator = model.actuators[response.index - 1]
    return isinstance(actuator, Tendon) and (actuator.elastic or isinstance(response, Stretched))


def _per_motion(model: Model, response: Response) -> float | Array:
    """Ductility is a multiple of the drift, and an elastic story keeps no residual drift."""
    if response.kind not in OF_YIELDING:
        return 1.0
    return as_factor((response.kind == "ductility") / model.yield_drift(response.index))


def per_action(model: Model, response: Response) -> float | Array:
    """The response of an actuator, for each unit of what it does."""
    actuator = model.actuators[response.index - 1]
    if response.kind == "actuator-force":
        return actuator.force_per_command
    if not isinstance(actuator, Tendon):
        raise InputError(
            f"Actuator {response.index} is no tendon, so it has no tension. Use 'actuator-force'."
        )
    return actuator.stiffness if response.kind == "tendon-tension" else 1.0
