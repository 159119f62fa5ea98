"""How large the responses of a nonlinear model are: their RMS, and their rare peaks."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.paths.simulation import COARSE, Simulation
from rbcontrol.dynamics.paths.adjoint import square_gradient
from rbcontrol.dynamics.paths.system import NonlinearGradient
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.nonlinear_loop import nonlinear_loop, nonlinear_plant
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import standard_normals

# These give an RMS to about 2 %, and the peak that 1 % of paths pass to about as much.
_RMS_PATHS, _PEAK_PATHS = 256, 4096
# Paths are drawn this many at a time.
_BATCH = 256
_SEED = 1986


def _passage(criterion: Criterion, model: Model, law: Feedback) -> SimulatedPassage:
    assert isinstance(criterion, PeakCriterion)
    return Simulation(criterion, model.nominal(), law, _SEED, coarseness=COARSE).nominal


class SteadyPaths:
    """The same paths for every design: under steady, full shaking, without uncertainty.

    A mean square is over the second half of the duration.
    """

    def __init__(
        self, criterion: Criterion, model: Model, law: Feedback, responses: Sequence[Response]
    ) -> None:
        self.plant = nonlinear_plant(model, law, responses)
        system = self.plant.system(law.required_gains(self.plant.plant))
        self.passage = passage = _passage(criterion, model, law).on(system)
        normals = standard_normals(np.random.default_rng(_SEED), _RMS_PATHS, passage.dimension)
        self.inputs, self.factors = passage.inputs_of(normals), passage.factors.copy()
        self.factors[:, : system.inputs - system.has_mean] = passage.dt**-0.5
        self.weights = np.zeros(passage.steps + passage.stepper.quiet_steps)
        self.weights[passage.steps // 2 : passage.steps] = 1.0
        self.weights /= self.weights.sum() * _RMS_PATHS

    @cached_property
    def _moments(self) -> Array:
        totals = np.zeros((2, len(self.passage.system.outputs)))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self.passage.stepper.block_histories(self.inputs, self.factors):
                totals[0] += self.weights @ block.sum(axis=2) * self.passage.system.has_mean
                totals[1] += self.weights @ np.einsum("kis,kis->ki", block, block)
        return totals

    def means(self) -> Array:
        return self._moments[0]

    def rms(self, about_mean: bool = True) -> Array:
        """Return the RMS of each response, which is infinite where a path diverges."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self._moments[1] - about_mean * self.means() ** 2
        return np.sqrt(np.abs(np.nan_to_num(squares, nan=np.inf, posinf=np.inf)))

    def gradient(self) -> NonlinearGradient:
        """Return the derivative of the sum of the mean squares."""
        return square_gradient(self.passage.stepper, self.inputs, self.factors, self.weights)


def device_peaks(
    criterion: Criterion,
    model: Model,
    law: Feedback,
    devices: Sequence[tuple[Response, Response]],
    probability: float,
) -> Array:
    """Return each device's force, stroke and power that are passed with that probability.

    A device is its force and its stroke. The model is taken without its uncertainty.
    """
    system = nonlinear_loop(model, law, [response for pair in devices for response in pair])
    passage, generator = _passage(criterion, model, law).on(system), np.random.default_rng(_SEED)
    peaks = []
    for _ in range(_PEAK_PATHS // _BATCH):
        normals = standard_normals(generator, _BATCH, passage.dimension)
        inputs = passage.inputs_of(normals)
        for block in passage.stepper.block_histories(inputs, passage.factors):
            forces, strokes = (block[passage.lead_steps :, i::2] for i in range(2))
            with np.errstate(over="ignore", invalid="ignore"):
                powers = (forces[1:] + forces[:-1]) * np.diff(strokes, axis=0) / (2 * passage.dt)
            peaks.append(
                [np.maximum(x.max(axis=0), -x.min(axis=0)) for x in (forces, strokes, powers)]
            )
    found = np.nan_to_num(np.concatenate(peaks, axis=-1), nan=np.inf, posinf=np.inf)
    return np.quantile(found, 1 - probability, axis=-1, method="nearest").T
