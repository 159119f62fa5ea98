"""The true sampled loop: a continuous plant, a discrete controller, and commands that are held.

The controller is made discrete by Tustin's rule. So the same rule turns the sampled plant into a
continuous image, on which the controller as it was designed is stable just where the true loop is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.bilinear import to_continuous, to_discrete
from rbcontrol.dynamics.block import Block, above, beside
from rbcontrol.dynamics.discretize import discretize
from rbcontrol.dynamics.stability import balance
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array, unchecked_copy

_DOUBLINGS = 32


def unheld_plant(model: Model, law: Feedback, responses: Sequence[Response] = ()) -> Plant:
    """From the commands as they leave the hold, to what the law reads."""
    return law._open_loop(unchecked_copy(model, sample_rate_hz=None), responses)


def discrete_controller(model: Model, law: Feedback) -> Block:
    assert model.sample_rate_hz is not None
    return to_discrete(law.realization(), 1 / model.sample_rate_hz)


def _holding(plant: Plant, time: float) -> Array:
    """Return the transition of [x; u] while u is held, for each sample of the plant."""
    A, _, B = plant.split(plant.rates)
    rates = above([beside([A, B]), np.zeros((plant.inputs, plant.states + plant.inputs))])
    scale = balance(rates.reshape(-1, *rates.shape[-2:])[0])[1]
    units = scale[:, None] / scale
    return scipy.linalg.expm(rates / units * time) * units


def installed_plant(model: Model, law: Feedback, factors: Array | None = None) -> Plant:
    """Return the plant on which the law's gains are stable just where the installed loop is.

    There is one sample for each row of `factors` on what the actuators do, which the controller
    does not know of. They may be complex, for a shift of phase.
    """
    plant = installed_open_loop(model, law)
    if factors is not None:
        columns = np.hstack([np.ones((len(factors), plant.free_columns)), factors])[:, None, :]
        plant = replace(plant, rates=plant.rates * columns, measured=plant.measured * columns)
    return law._around(plant)


def installed_open_loop(model: Model, law: Feedback, late: float = 0.0) -> Plant:
    """Return the plant from the commands to the readings; its image, if the model is sampled.

    A sampled command can be `late` by a share of a step, below 1.
    """
    plant = unheld_plant(model, law)
    return plant if model.sample_rate_hz is None else _image(plant, 1 / model.sample_rate_hz, late)


def _image(plant: Plant, dt: float, late: float) -> Plant:
    """Its states are x and the command that is held, just before a reading. It has no noise."""
    states, (C, _, D) = plant.states, plant.split(plant.measured)
    with_new = _holding(plant, (1 - late) * dt)
    with_old = _holding(plant, late * dt) if late else np.eye(states + plant.inputs)
    step = with_new[..., :states] @ with_old[..., :states, :]
    direct = np.zeros(plant.gain_shape[::-1])
    image = to_continuous(Block(step, with_new[..., states:], beside([C, D]), direct), dt)
    rates = beside([image.A, image.B])
    nothing = np.zeros((0, rates.shape[-1]))
    return replace(plant, rates=rates, outputs=nothing, measured=beside([image.C, image.D]), dt=dt)


class SampledLoop:
    """`step` takes [x; the held u; the controller's c] from just before one reading to the next."""

    def __init__(self, plant: Plant, controller: Block, dt: float) -> None:
        self.plant, self.dt, (states, inputs) = plant, dt, (plant.states, plant.inputs)
        by_state, _, by_command = plant.split(plant.measured)
        A, B, C, D = controller
        # After the reading, and with the new command.
        kept = np.eye(states + inputs + len(A))
        takes = np.vstack([np.zeros((states, B.shape[1])), D, B])
        reading = np.hstack([by_state, by_command]) @ kept[: states + inputs]
        self.update = np.vstack([kept[:states], np.vstack([C, A]) @ kept[states + inputs :]])
        self.update, self.takes = self.update + takes @ reading, takes
        self.step = self._holding(dt) @ self.update

    def _holding(self, time: float) -> Array:
        """The transition while nothing is read."""
        held = _holding(self.plant, time)
        return scipy.linalg.block_diag(held, np.eye(len(self.update) - len(held)))

    def rms(self) -> Array:
        """Of the outputs of a stable loop, in the middle of a step.

        White noise on a reading counts as its mean over one step.
        """
        plant, (A, E, _) = self.plant, self.plant.split(self.plant.rates)
        noise = self.takes @ plant.split(plant.measured)[1] / np.sqrt(self.dt)

        def added(time: float) -> Array:
            held = self._holding(time) @ noise
            return np.pad(discretize(A, E, time)[1], (0, len(held) - len(A))) + held @ held.T

        P, power = added(self.dt), self.step
        for _ in range(_DOUBLINGS):
            P, power = P + power @ P @ power.T, power @ power
        half = self._holding(self.dt / 2) @ self.update
        P = half @ P @ half.T + added(self.dt / 2)
        C, _, D = plant.split(plant.outputs)
        rows = np.hstack([C, D]) @ np.eye(plant.states + plant.inputs, len(P))
        return np.sqrt(np.abs(np.sum(rows @ P * rows, axis=1)))


def is_stable_installed(model: Model, law: Feedback) -> bool:
    """Return whether the true loop is stable, sampled or not."""
    plant = installed_plant(model, law)
    return plant.is_stable(law.required_gains(plant))


def is_sampled(model: Model, law: Feedback) -> bool:
    return model.sample_rate_hz is not None and law.gains is not None and bool(law.gains.any())
