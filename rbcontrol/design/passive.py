"""What to set beside an active design: the bare building, and dampers in place of actuators."""

import math
from dataclasses import replace

import numpy as np

from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.stability.margins import first_frequency
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.limits import Limit, limit_on, one_by_one
from rbcontrol.loops.mechanics import Mechanics
from rbcontrol.models.devices.actuators import Actuator, Tendon
from rbcontrol.models.devices.viscous_damper import ViscousDamper
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import find_parameters
from rbcontrol.models.ranges import Range, TunedNumbers
from rbcontrol.models.responses import RESPONSES, Response
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search.goal import Goal
from rbcontrol.search.numbers import tune_passive
from rbcontrol.search.starts import locking_coefficient

# A dashpot is searched up to this many times the coefficient at which it is as stiff as its place
# at the first frequency, and starts at the second multiple.
_MOST_COEFFICIENT, _FIRST_COEFFICIENT = 3.0, 0.1
# A mass damper's frequency is searched over these multiples of the first, and its damping ratio
# over this range.
_FREQUENCY_RANGE, _DAMPING_RANGE = (0.5, 1.5), Range(0.01, 1.0)


def _without(model: Model, **parts: tuple[()]) -> Model:
    """Without these parts, and without the uncertainty that was theirs."""
    kept = [
        u for u in model.uncertain if find_parameters(model, u.parameter)[0].route[0] not in parts
    ]
    return replace(model, **parts, uncertain=kept, sample_rate_hz=None, projection=None)  # type: ignore[arg-type]


def _goal(goal: Goal, model: Model, limits: list[Limit]) -> Goal:
    criterion = replace(goal.criterion, limits=limits)
    if isinstance(criterion, PeakCriterion) and not goal.model.is_linear:
        criterion = replace(criterion, start="rest")  # also if only the actuators were nonlinear
    return replace(goal, model=model, criterion=criterion, limits=criterion.thresholds(model))


def bare(goal: Goal) -> Goal:
    """The structure alone, on any bearings, under the limits that are its own."""
    own = [
        limit_on(*each)
        for each in one_by_one(goal.limits)
        if RESPONSES[each[0].kind] not in ("actuator", "damper")
    ]
    return _goal(goal, _without(goal.model, actuators=(), sensors=(), dampers=()), own)


def has_passive_twin(model: Model) -> bool:
    is_placed = [actuator.own_input is None for actuator in model.actuators]
    return isinstance(model.structure, Structure) and bool(is_placed) and all(is_placed)


def best_passive(goal: Goal, progress: Progress = silent) -> tuple[Goal, dict[str, np.ndarray]]:
    """The goal of the best passive model, and the values that were tuned.

    An actuator between levels becomes a dashpot, and one on a mass damper leaves that to be tuned.
    Each keeps the actuator's limit on force, and its capacity as one more.
    """
    model = goal.model
    assert isinstance(model.structure, Structure)
    omega = first_frequency(model)
    mechanics = Mechanics(model.structure, (), bearings=model._equivalent().bearings)
    dampers, ranges, numbers = list(model.dampers), {}, []
    for actuator in model.actuators:
        if (number := actuator.driven_damper) is not None:
            hertz = np.multiply(_FREQUENCY_RANGE, omega / (2 * math.pi))
            if dampers[number - 1].has_mass:
                ranges[f"dampers.{number}.frequency"] = Range(*hertz)
                ranges[f"dampers.{number}.damping_ratio"] = _DAMPING_RANGE
        else:
            usual = locking_coefficient(mechanics, actuator, omega)
            dampers.append(_dashpot(actuator, _FIRST_COEFFICIENT * usual))
            number = len(dampers)
            ranges[f"dampers.{number}.coefficient"] = Range(0, _MOST_COEFFICIENT * usual)
        numbers.append(number)
    passive = replace(_without(model, actuators=(), sensors=()), dampers=dampers)
    goal = _goal(goal, passive, _moved_limits(goal, numbers))
    if not ranges:
        return goal, {}
    tuned = TunedNumbers(passive, ranges)
    forces = [Response("damper-force", number) for number in set(numbers)]
    try:
        found = tune_passive(replace(goal, forces=forces, local=not goal.on_paths), tuned, progress)
    except InputError as error:
        raise AnalysisError(str(error)) from None
    assert found.model is not None
    return replace(goal, model=found.model), tuned.values(found.model)


def _dashpot(actuator: Actuator, coefficient: float) -> ViscousDamper:
    """An elastic tendon's cables stay, as the dashpot's brace."""
    (base, story), brace = actuator.levels, actuator.added_stiffness
    return ViscousDamper(
        story,
        coefficient,
        None if brace is None else float(brace),
        base=base,
        direction=actuator.direction,
        point=actuator.point,
    )


def _moved_limits(goal: Goal, numbers: list[int]) -> list[Limit]:
    """The goal's limits, with those of each actuator on the damper of that one of `numbers`."""
    actuators, limits = goal.model.actuators, []
    capacities = [
        (Response("actuator-force", i), each.capacity, "double")
        for i, each in enumerate(actuators, 1)
        if each.capacity is not None
    ]
    for response, threshold, barrier in one_by_one(goal.limits) + capacities:
        if not response.of_actuator:
            limits.append(limit_on(response, threshold, barrier))
            continue
        actuator, number = actuators[response.index - 1], numbers[response.index - 1]
        if response.kind == "stroke":
            if not isinstance(actuator, Tendon):  # whose stroke is its command
                limits.append(limit_on(Response("damper-stroke", number), threshold, barrier))
        elif actuator.driven_damper is None:
            if isinstance(actuator, Tendon) and response.kind == "tendon-tension":
                threshold *= actuator.cables
            horizontal = threshold * abs(float(actuator.projection))
            limits.append(limit_on(Response("damper-force", number), horizontal, barrier))
    return limits
