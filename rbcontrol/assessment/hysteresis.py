"""Each device's force against its stroke, on one path that fails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.demands import smooth_devices
from rbcontrol.assessment.paths.simulation import Simulation
from rbcontrol.dynamics.paths.system import NonlinearSystem
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.loops.wired_elements import bearing_slots, story_slots
from rbcontrol.models.model import Model
from rbcontrol.reliability.near_failure import near_failure
from rbcontrol.runtime.checks import Array

_SAMPLES = 320


class FailingPath(NamedTuple):
    """Its peak is `ratio` times the threshold of `limit`: below 1 if failure was too rare to reach.

    `loops` has each device's strokes and the forces with which it resists them, as two rows.
    """

    limit: str
    ratio: float
    loops: dict[str, Array]


def failing_path(design: Design, seed: int) -> FailingPath | None:
    """Return a path of the nominal model that only just fails; None without devices or paths."""
    model, law, devices = design.model.nominal(), design.controller, smooth_devices(design)
    if model.is_linear or not (devices or model.bearings):
        return None
    assert isinstance(design.criterion, PeakCriterion)
    passage = Simulation(design.criterion, model, law, seed).nominal
    normals = near_failure(passage, _SAMPLES, np.random.default_rng(seed)).normals
    if not len(normals):
        return None
    margins = passage.margins(normals)
    chosen = np.lexsort((np.abs(margins), ~(margins <= 0)))[0]
    path = normals[chosen, None]
    used = np.abs(passage.histories(path)[0]).max(axis=0) / passage.thresholds

    responses = [each for force, stroke in devices.values() for each in (stroke, force)]
    system = _with_bearings(nonlinear_loop(model, law, responses), model)
    histories = passage.on(system).histories(path)[0].T
    names = [*devices, *(f"one of bearings {i + 1}" for i in range(len(model.bearings)))]
    loops = dict(zip(names, histories.reshape(len(names), 2, -1), strict=True))
    for name, (force, _) in devices.items():
        if force.of_actuator:  # whose force is the push on the upper level
            loops[name][1] *= -np.sign(model.actuators[force.index - 1].projection)
    loops = {name: loop[:, passage.stepper.lead_steps :] for name, loop in loops.items()}
    return FailingPath(passage.system.names[int(used.argmax())], float(1 - margins[chosen]), loops)


def _with_bearings(system: NonlinearSystem, model: Model) -> NonlinearSystem:
    """Return it with the stroke and the force in x of the first bearing of each set as outputs."""
    corrections = np.eye(system.rates.shape[1])[system.states + system.inputs :]
    rows, slot = list(system.outputs), len(list(story_slots(model)))
    for bearings in model.bearings:
        law, stroke = bearings.laws()[0], system.signals[slot]
        yielding = law.lost_stiffness * (stroke - corrections[slot])
        rows += [stroke, law.post_yield_stiffness * stroke + yielding]
        slot += len(list(bearing_slots(bearings, model.structure)))
    return replace(
        system,
        outputs=np.array(rows),
        ceilings=np.full(len(rows), np.inf),
        is_residual=np.zeros(len(rows), bool),
    )
