"""A model and a controller, joined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    NoControl,
    ObserverFeedback,
    StateFeedback,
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
    if isinstance(controller, Feedback | Regulator):
        return controller
    if any(kind.__module__.startswith("control.") for kind in type(controller).__mro__):
        return DynamicFeedback.from_control(controller)
    raise InputError(
        f"A controller cannot be a {type(controller).__name__}. Use StateFeedback(gains), "
        "OutputFeedback(gains), LQR(weight), a control.StateSpace, or None."
    )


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
