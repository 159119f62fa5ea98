"""The true sampled loop: a continuous plant, a discrete controller, and commands that are held.

Its states are [x; the held u; the controller's c], just before a reading is taken.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.bilinear import to_discrete
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.discretize import discretize
from rbcontrol.dynamics.stability import balance
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.feedback import Feedback, StateFeedback
from rbcontrol.loops.plant import Plant
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array, unchecked_copy

_DOUBLINGS = 32


def unheld_plant(model: Model, law: Feedback, responses: Sequence[Response] = ()) -> Plant:
    """From the commands as they leave the hold, to what the law reads."""
    continuous = unchecked_copy(model, sample_rate_hz=None)
    return assemble(continuous, responses, sensed=not isinstance(law, StateFeedback))


def discrete_controller(model: Model, law: Feedback) -> Block:
    assert model.sample_rate_hz is not None
    return to_discrete(law.realization(), 1 / model.sample_rate_hz)


class SampledLoop:
    """`step` takes the states over one period `dt`, and `by_noise` adds the readings' noise."""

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
        A, _, B = self.plant.split(self.plant.rates)
        rates = np.pad(np.hstack([A, B]), (0, len(self.update) - len(A) - B.shape[1]))
        balanced, scale = balance(np.pad(rates, ((0, B.shape[1]), (0, 0))))
        return scipy.linalg.expm(balanced * time) * scale[:, None] / scale

    def growth(self) -> float:
        """The largest real part of a pole, in 1/s."""
        return float(np.log(np.abs(np.linalg.eigvals(self.step)).max() + 1e-300) / self.dt)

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


def sampled_growths(model: Model, law: Feedback) -> Array:
    """`SampledLoop.growth` of a model, or of each sample of one that has many."""
    assert model.sample_rate_hz is not None
    plants, controller = unheld_plant(model, law), discrete_controller(model, law)
    count = max(len(rows) if rows.ndim > 2 else 1 for rows in (plants.rates, plants.measured))
    loops = (
        SampledLoop(plants.sample(i), controller, 1 / model.sample_rate_hz) for i in range(count)
    )
    return np.array([loop.growth() for loop in loops])


def is_sampled(model: Model, law: Feedback) -> bool:
    return model.sample_rate_hz is not None and law.gains is not None and bool(law.gains.any())
