"""A loop with one actuator or one sensor dead. The controller does not know of it."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from rbcontrol.assessment.averages import average_over
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.paths.simulation import COARSE, ROUGH, Simulation
from rbcontrol.assessment.problem import require_problem
from rbcontrol.dynamics.block import Block
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.closed_loop import Controller, at_rate_of, fixed_law
from rbcontrol.loops.feedback import Feedback, StateFeedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.population import Population
from rbcontrol.loops.sampled import is_sampled, is_stable_installed
from rbcontrol.loops.signals import commands, readings
from rbcontrol.models.devices.semi_active import SemiActiveDevice
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.runtime.checks import unchecked_copy
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams

# Not quite 0, so that an uncertain effectiveness is still found by its path.
DEAD = 1e-30


class Fault(NamedTuple):
    """`estimate` is None where the loop is not `stable`, or the approximation does not apply."""

    stable: bool
    estimate: Estimate | None


@dataclass(frozen=True, eq=False)
class _DeadSensor(Sensor):
    """It reads 0. Its filter stays, so that the loop keeps its states."""

    def dynamics(self) -> Block:
        A, B, C, D = super().dynamics()
        return Block(A, B, 0 * C, 0 * D)


def faulty_models(model: Model, law: Feedback) -> dict[str, Model]:
    """By the name of the part that is dead. A dead actuator gives no force, and does not jam.

    A semi-active device falls back on its fail-safe setting.
    """
    found = {}
    for i, (name, _) in enumerate(commands(model)):
        actuators = list(model.actuators)
        if isinstance(device := actuators[i], SemiActiveDevice):
            actuators[i] = device.held()
            name += f" (left at {device.fail_safe or 0:.0%} of its range)"
        else:
            actuators[i] = unchecked_copy(device, effectiveness=DEAD)
        found[name] = replace(model, actuators=actuators)
    for i, (name, _) in enumerate([] if isinstance(law, StateFeedback) else readings(model)):
        sensors = list(model.sensors)
        sensors[i] = _DeadSensor(
            **{key.name: getattr(sensors[i], key.name) for key in fields(Sensor)}
        )
        found[f"sensor {i + 1} ({name})"] = replace(model, sensors=sensors)
    return found


def is_stable_loop(model: Model, law: Feedback) -> bool:
    plant = law.plant(model, ())
    if not plant.is_stable(law.required_gains(plant)):
        return False
    return not is_sampled(model, law) or is_stable_installed(model, law)


def fatal_faults(model: Model, law: Feedback) -> list[str]:
    """The parts whose loss makes the exact loop unstable, if the tolerances forbid that."""
    faulty = faulty_models(model, law) if model.tolerances.faults else {}
    return [name for name, each in faulty.items() if not is_stable_loop(each, law)]


@one_blas_thread
def faults(
    model: Model, controller: Controller, criterion: Criterion, *, rng: Seed = 0
) -> dict[str, Fault]:
    """The failure probability with each actuator, and each sensor that is used, dead in turn.

    The arguments are as for `analyze`. Returns, by the name of the dead part, whether the loop is
    `stable`, and its `estimate`: without departures, as a quick average over any uncertain
    parameters. For a nonlinear model these are rough sample estimates, from the same seed.
    """
    model = at_rate_of(controller, model)
    require_problem(model, criterion, tunes_model=True)
    limits, streams, found = criterion.thresholds(model), Streams.from_seed(rng), {}
    law = fixed_law(model, controller, limits)
    if isinstance(criterion, PeakCriterion):
        criterion = replace(criterion, sampling=None)
    for number, (name, faulty) in enumerate(faulty_models(model, law).items()):
        found[name] = Fault(is_stable_loop(faulty, law), None)
        if found[name].stable:
            with suppress(RbcontrolError):
                own = streams.generator(number * model.is_linear)
                found[name] = Fault(True, _quick_estimate(faulty, law, criterion, limits, own))
    return found


def _quick_estimate(
    model: Model, law: Feedback, criterion: Criterion, limits: Thresholds, rng: np.random.Generator
) -> Estimate:
    if isinstance(criterion, PeakCriterion) and not model.is_linear:
        paths = Simulation(criterion, model, law, rng, limits=limits, coarseness=COARSE)
        return paths.estimate(ROUGH)
    if not model.uncertain:
        return criterion.estimate(model, law, rng)
    population = Population(model, law, limits.responses)
    K = law.required_gains(population.nominal)
    return average_over(criterion, population, limits).estimate(K, rng)
