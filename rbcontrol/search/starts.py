"""Where a search over the gains begins."""

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.reduction import Projection, balanced_projection
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, OutputFeedback
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.regulators import reference_covariance
from rbcontrol.runtime.checks import Array
from rbcontrol.search.found import Tuned
from rbcontrol.search.goal import Goal
from rbcontrol.search.weight_search import best_regulator

# The corners of a quiet controller's filters lie within e to this power of a typical frequency.
_CORNER_SPREAD = 1.5


def starting_gains(
    goal: Goal, law: Feedback, plant: Plant, tuned: Tuned | None, generator: np.random.Generator
) -> list[Array]:
    """A quiet controller, the user's gains, and what can be borrowed from a tuned regulator."""
    starts = [np.zeros(plant.gain_shape)]
    if isinstance(law, DynamicFeedback) and law.order:
        starts = [_quiet_filters(law, plant, generator) for _ in range(2)]
    if law.gains is not None:
        starts.append(law.required_gains(plant))
    if tuned is None:
        return starts
    borrowed: Array | None
    try:
        if isinstance(law, DynamicFeedback):
            borrowed = _fitted_to_order(tuned.law.realization(), starts[0], law.order, goal)
        elif isinstance(law, OutputFeedback):
            borrowed = _nearest_static(goal, plant)
        else:
            borrowed = tuned.law.gains
    except (AnalysisError, np.linalg.LinAlgError):
        borrowed = None
    return starts if borrowed is None else [*starts, borrowed]


def _signal_sizes(plant: Plant) -> tuple[Array, float]:
    """The RMS of each measurement without control, and a typical frequency."""
    P, omega = reference_covariance(*plant.split(plant.rates)[:2])
    C = plant.split(plant.measured)[0]
    rms = np.sqrt(np.abs(np.sum(C @ P * C, axis=1)))
    return np.where(rms > 0, rms, 1.0), omega


def _quiet_filters(law: DynamicFeedback, plant: Plant, generator: np.random.Generator) -> Array:
    """Low-pass states that listen to the sensors and command nothing yet."""
    (inputs, sensors), order = np.subtract(plant.gain_shape, law.order), law.order
    rms, omega = _signal_sizes(plant)
    corners = omega * np.exp(generator.uniform(-_CORNER_SPREAD, _CORNER_SPREAD, order))
    B = corners[:, None] * generator.standard_normal((order, sensors)) / rms[:sensors]
    block = Block(-np.diag(corners), B, np.zeros((inputs, order)), np.zeros((inputs, sensors)))
    return _gains_of(block)


def _gains_of(block: Block) -> Array:
    gains = DynamicFeedback.from_block(block).gains
    assert gains is not None
    return gains


def controller_projection(controller: Block, order: int, goal: Goal) -> Projection:
    """Balanced truncation, with each reading and each command measured by its natural size."""
    A, B, C, _ = controller
    plant = OutputFeedback().plant(goal.model, goal.limits.responses)
    commands = plant.command_scale(plant.outputs, goal.limits.values)
    # An unstable controller has no Gramians until its poles are shifted.
    shift = max(0.0, 2 * np.linalg.eigvals(A).real.max()) * np.eye(len(A))
    return balanced_projection(A - shift, B * _signal_sizes(plant)[0], C / commands[:, None], order)


def _fitted_to_order(full: Block, quiet: Array, order: int, goal: Goal) -> Array:
    """An LQG cut down by balanced truncation, or filled up with quiet states, to `order` states."""
    A, B, C, D = full
    if full.order > order:
        restrict, extend = controller_projection(full, order, goal)
        A, B, C = restrict @ A @ extend, restrict @ B, C @ extend
    gains, cut = quiet.copy(), _gains_of(Block(A, B, C, D))
    gains[: len(cut), : cut.shape[1]] = cut
    return gains


def _nearest_static(goal: Goal, plant: Plant) -> Array | None:
    """The regression of the tuned LQR's commands on the sensors' readings."""
    tuned = best_regulator(goal.nominal(), sensed=False)
    if tuned is None or tuned.law.gains is None:
        return None
    wanted = -tuned.law.gains @ np.eye(plant.structure_states, plant.free_columns)
    P, _ = reference_covariance(*plant.closed(plant.rates, wanted))
    readings = plant.closed(plant.measured, wanted)[0] / _signal_sizes(plant)[0][:, None]
    cross = wanted[:, : plant.states] @ P @ readings.T
    return -cross @ np.linalg.pinv(readings @ P @ readings.T, 1e-6) / _signal_sizes(plant)[0]
