"""A smaller stand-in for a large structure, to design on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.reduction import (
    Projection,
    balanced_projection,
    kept_modes,
    modal_projection,
)
from rbcontrol.dynamics.undamped_modes import undamped_modes
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import structural_responses
from rbcontrol.loops.feedback import Feedback, StateFeedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.mechanics import Mechanics, structure_block
from rbcontrol.loops.plant import Plant
from rbcontrol.models.devices.damper import braced_numbers
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array, one_of, store, whole_number

REDUCTIONS = ("balanced", "modal")


@dataclass(frozen=True)
class Reduction:
    """Keep `states` states of the structure, two for each mode.

    "modal" keeps the lowest modes. "balanced" keeps what the shaking and the actuators reach
    most and the limits and sensors see most.
    """

    states: int
    method: str = "balanced"

    def __post_init__(self) -> None:
        one_of(self.method, "method", REDUCTIONS)
        store(self, states=whole_number(self.states, "states", 2))

    def apply(self, model: Model, limits: Thresholds) -> Model:
        """The model on the reduced states."""
        projection = self._projection(model, limits)
        modes = kept_modes(structure_block(model, ()).A, projection)
        return replace(model, projection=projection, _kept_modes=modes)

    def _projection(self, model: Model, limits: Thresholds) -> Projection:
        watched = [*limits.responses, *(sensor.measured for sensor in model.sensors)]
        A, B, C, _ = structure_block(model, structural_responses(model, watched))
        if self.states >= len(A):
            raise InputError(
                f"The structure has only {len(A)} states, so it cannot keep {self.states}."
            )
        if self.method == "balanced":
            # Every output and every input gets the same weight, whatever its units.
            ground = B[:, : model._drive().inputs]
            reached = solve_lyapunov(A, ground @ ground.T)
            C = C / np.sqrt(np.abs(np.sum(C @ reached * C, axis=1, keepdims=True)) + 1e-200)
            seen = solve_lyapunov(A.T, C.T @ C)
            B = B / np.sqrt(np.abs(np.sum(B * (seen @ B), axis=0)) + 1e-200)
            return balanced_projection(A, B, C, self.states)
        if not isinstance(model.structure, Structure) or braced_numbers(model.dampers):
            return modal_projection(A, self.states)
        mechanics = Mechanics.of(model)
        shapes = undamped_modes(mechanics.M, mechanics.K).lowest(self.states // 2)
        both = (np.kron(np.eye(2), each) for each in (shapes.T @ mechanics.M, shapes))
        return Projection(*both)


def onto_reduced(law: Feedback, reduced: Model) -> Feedback:
    if not isinstance(law, StateFeedback) or reduced.projection is None:
        return law
    if law.bounds is not None or law.mask is not None:
        raise InputError(
            "Bounds and masks on state feedback need the full model's states. Leave out the "
            "reduction, or feed back sensors."
        )
    return law if law.gains is None else StateFeedback(law.gains @ reduced.projection.extend)


@dataclass(frozen=True, eq=False, kw_only=True)
class _OnKeptStates(StateFeedback):
    """Gains on the states that a reduction keeps, as they act in the full model."""

    restrict: Array

    def _open_loop(self, model: Model, responses: Sequence[Response]) -> Plant:
        plant = super()._open_loop(model, responses)
        return replace(plant, measured=self.restrict @ plant.measured)


def with_same_gains(law: Feedback, reduced: Model) -> Feedback:
    """Return the law for the full model that takes gains of the same shape as this one."""
    if not isinstance(law, StateFeedback) or reduced.projection is None:
        return law
    return _OnKeptStates(law.gains, restrict=reduced.projection.restrict)


def onto_full(law: Feedback, reduced: Model) -> Feedback:
    if not isinstance(law, StateFeedback) or reduced.projection is None or law.gains is None:
        return law
    return StateFeedback(law.gains @ reduced.projection.restrict)
