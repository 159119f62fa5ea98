"""Where a search over the gains begins: quiet, or imitating a regulator or dampers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rbcontrol.assessment.stability.margins import first_frequency
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.reduction import Projection, balanced_projection
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import (
    DynamicFeedback,
    Feedback,
    ObserverFeedback,
    OutputFeedback,
    StateFeedback,
)
from rbcontrol.loops.mechanics import Mechanics
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.regulators import LQG, reference_covariance
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.model import Model
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal

# The corners of a quiet controller's filters lie within e to this power of a typical frequency.
_CORNER_SPREAD = 1.5
# Imitated dashpots have these shares of the coefficient that would lock their place.
_DAMPER_SHARES = (0.4, 0.1)
# The weight of a gentle LQG, and the noise that it assumes.
_GENTLE_WEIGHT, _GENTLE_NOISE = 10.0, 0.01


def starting_gains(goal: Goal, law: Feedback, guides: Sequence[Feedback]) -> list[Array]:
    """Return a quiet controller's gains, the law's own, and those that imitate each guide."""
    plant, generator = (
        law.plant(goal.model, goal.limits.responses),
        np.random.default_rng(goal.seed),
    )
    starts = [np.zeros(plant.gain_shape)]
    if isinstance(law, DynamicFeedback) and law.order:
        starts = [_quiet_filters(law, plant, generator) for _ in range(2)]
    if law.gains is not None:
        starts.append(law.required_gains(plant))
    for guide in guides:
        assert guide.gains is not None
        with suppress(AnalysisError, np.linalg.LinAlgError):
            # Gains on another observer's estimate are a poor guide, but cost little to try.
            if type(guide) is type(law) and guide.gains.shape == plant.gain_shape:
                starts.append(guide.gains)
            elif isinstance(law, DynamicFeedback) and isinstance(guide, ObserverFeedback):
                untold = replace(guide, _told=()).realization()
                starts.append(_fitted_to_order(untold, starts[0], law.order, goal))
            elif isinstance(law, OutputFeedback) and isinstance(guide, StateFeedback):
                starts.append(_nearest_static(guide.gains, plant))
    return list({K.tobytes(): K for K in starts}.values())


def locking_coefficient(mechanics: Mechanics, actuator: Actuator, omega: float) -> float:
    """Return the dashpot that is as stiff, at that frequency, as the actuator's place."""
    line = mechanics.on_states(mechanics.line(actuator))
    return float(1 / (omega * line @ np.linalg.lstsq(mechanics.K, line)[0]))


def damper_imitations(model: Model, lqg: Feedback | None) -> list[Feedback]:
    """Return laws by which each actuator is a dashpot: on the states, and on an LQG's estimate.

    They take energy out whatever yields. An elastic optimum may instead soften a story, which runs
    away once that has yielded.
    """
    if not isinstance(model.structure, Structure):
        return []
    mechanics, omega = Mechanics.of(model._equivalent()), first_frequency(model)
    rows = []
    for actuator in model.actuators:
        force = actuator.force_per_command * actuator.projection * actuator.effectiveness
        line = mechanics.on_states(mechanics.line(actuator))
        rows.append(locking_coefficient(mechanics, actuator, omega) / force * line)
    K = np.pad(rows, ((0, 0), (len(rows[0]), len(mechanics.braced))))
    if model.projection is not None:
        K = K @ model.projection.extend
    laws: list[Feedback] = [StateFeedback(share * K) for share in _DAMPER_SHARES]
    if isinstance(lqg, ObserverFeedback) and lqg.gains is not None:
        K = K @ np.eye(K.shape[1], lqg.gains.shape[1])
        laws += [replace(lqg, gains=share * K) for share in _DAMPER_SHARES]
    return laws


def gentle_lqg(goal: Goal) -> list[Feedback]:
    """Return an LQG that does a little, if there is one.

    Where no LQG helps, the best is all but idle, and shows no way to tune its own states.
    """
    with suppress(AnalysisError):
        family = LQG(cost="limits", assumed_noise=_GENTLE_NOISE).family(goal.model, goal.limits)
        return [family(_GENTLE_WEIGHT)]
    return []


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


def _nearest_static(K: Array, plant: Plant) -> Array:
    """Return the regression of a state feedback's commands on the sensors' readings."""
    wanted = -K @ np.eye(plant.structure_states, plant.free_columns)
    P, _ = reference_covariance(*plant.closed(plant.rates, wanted))
    readings = plant.closed(plant.measured, wanted)[0] / _signal_sizes(plant)[0][:, None]
    cross = wanted[:, : plant.states] @ P @ readings.T
    return -cross @ np.linalg.pinv(readings @ P @ readings.T, 1e-6) / _signal_sizes(plant)[0]
