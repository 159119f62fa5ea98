"""A model and a controller, joined."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rbcontrol.dynamics.bilinear import continuous_controller
from rbcontrol.dynamics.control_systems import is_control_system, matrices, time_step
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    StateFeedback,
    told_of_forces,
)
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.mechanics import on_kept_states
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model, parts
from rbcontrol.models.responses import Response

# A Feedback, a Regulator, a control.StateSpace from readings to commands, or None for no control.
Controller = Any


def as_controller(controller: Controller, model: Model) -> Feedback | Regulator:
    if controller is None:
        return NoControl()
    if isinstance(controller, StateFeedback) and controller.gains is not None:
        gains = on_kept_states(controller.gains, model)
        return controller if gains is controller.gains else replace(controller, gains=gains)
    if isinstance(controller, Feedback):
        return told_of_forces(controller, model)
    if isinstance(controller, Regulator):
        return controller
    if (dt := time_step(controller)) is not None:
        if not math.isclose(dt * (model.sample_rate_hz or 0.0), 1, rel_tol=1e-6):
            raise InputError(
                f"The controller is in discrete time. Give the model sample_rate_hz={1 / dt:g}."
            )
        return DynamicFeedback.from_block(continuous_controller(matrices(controller), dt))
    if is_control_system(controller):
        return DynamicFeedback.from_control(controller)
    raise InputError(
        f"A controller cannot be a {type(controller).__name__}. Use StateFeedback(gains), "
        "OutputFeedback(gains), LQR(weight), a control.StateSpace, or None."
    )


def at_rate_of(controller: Controller, model: Model) -> Model:
    """A discrete controller gives its own rate to a model that has none."""
    dt = time_step(controller)
    if dt is None or not isinstance(model, Model) or model.sample_rate_hz is not None:
        return model
    return replace(model, sample_rate_hz=1 / dt)


def fixed_law(model: Model, controller: Controller, limits: Thresholds | None = None) -> Feedback:
    """The feedback law of a controller that leaves nothing to tune."""
    controller = as_controller(controller, model)
    if isinstance(controller, ObserverFeedback) and controller.observer is None:
        raise InputError("Observer feedback has to be optimized first. To analyze, use LQG.")
    if isinstance(controller, Feedback):
        return controller
    if controller.weight is None:
        raise InputError(
            f"The {controller.kind} controller has no weight. Give one, or optimize it."
        )
    return controller.family(model, limits)(controller.weight)


def closed_loop(
    model: Model, controller: Controller, responses: Sequence[Response]
) -> LinearSystem:
    """The controlled model, from unit white noises to the responses.

    `controller` has its gains or weight, or is None. Returns a `LinearSystem` of the nominal,
    linear `model`, with one output for each of `responses`, in the model's units.
    """
    law = fixed_law(model, controller)
    plant = law.plant(model, parts(responses, Response, "responses"))
    return plant.system(law.required_gains(plant))


def needs_tuning(controller: Feedback | Regulator) -> bool:
    """Whether the controller's gains or weight were left out."""
    if isinstance(controller, Regulator):
        return controller.weight is None
    return controller.gains is None and not isinstance(controller, NoControl)
