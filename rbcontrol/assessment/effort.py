"""The control effort: the root of the sum of the actuators' mean-square forces."""

import numpy as np

from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.paths.sizes import SteadyPaths
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.loops.feedback import Feedback
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array


def actuator_forces(model: Model) -> list[Response]:
    return [Response("actuator-force", i + 1) for i in range(len(model.actuators))]


def _is_forceless(model: Model, K: Array) -> bool:
    """Elastic tendons and semi-active devices carry force even while they are idle."""
    return not (K.any() or any(each.acts_when_idle for each in model.actuators))


def rms_forces(model: Model, law: Feedback, criterion: Criterion) -> Array:
    """Return each actuator's RMS force; infinite where white noise reaches it."""
    plant = law.plant(model, actuator_forces(model))
    if not plant.gain_shape[0] or _is_forceless(model, K := law.required_gains(plant)):
        return np.zeros(len(model.actuators))
    commands = plant.commands(K)
    C, direct = plant.closed(plant.outputs, commands)
    is_rough = np.asarray(direct.any(axis=1))
    if model.is_linear:
        rms = LinearSystem(*plant.closed(plant.rates, commands), C).rms()
        return np.where(is_rough, np.inf, rms)
    forces = np.full(len(C), np.inf)
    smooth = [
        each for each, rough in zip(actuator_forces(model), is_rough, strict=True) if not rough
    ]
    forces[~is_rough] = SteadyPaths(criterion, model, law, smooth).rms()
    return forces


def control_effort(model: Model, law: Feedback, criterion: Criterion) -> float:
    """Return the effort, in the model's unit of force."""
    return float(np.linalg.norm(rms_forces(model, law, criterion)))


def batch_efforts(model: Model, law: Feedback, K: Array) -> Array:
    """Return the effort of each sample of a linear model that has many; NaN if it is unstable."""
    if _is_forceless(model, K):
        return np.zeros(1)
    plant = law.plant(model, actuator_forces(model))
    commands = plant.commands(K)
    A, E = plant.closed(plant.rates, commands)
    C, direct = plant.closed(plant.outputs, commands)
    P = solve_lyapunov_batch(A.reshape(-1, *A.shape[-2:]), E @ E.mT)
    squares = np.abs(np.sum(C @ P * C, axis=(-2, -1)))
    return np.where(direct.any(axis=(-2, -1)), np.inf, np.sqrt(squares))
