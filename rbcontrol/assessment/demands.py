"""What each device must be built for: its force, stroke and power, at a stated probability."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.paths.sizes import SteadyPaths, device_peaks
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.signals import commands
from rbcontrol.models.responses import Response, Stretched
from rbcontrol.reliability.passage.hazard import Statistics, hazard
from rbcontrol.runtime.checks import Array, unchecked_copy

# Each figure is passed with this probability within the duration.
PROBABILITY = 0.01
# A peak is sought between these multiples of the RMS.
_LEVELS = (0.5, 12.0)


class Demand(NamedTuple):
    """Along the device's line. A figure is None where white noise leaves it without a peak."""

    name: str
    rms_force: float | None
    force: float | None
    stroke: float | None
    power: float | None


def loaded_devices(design: Design) -> list[tuple[str, Response, Response]]:
    """Return the name, the force and the stroke of each actuator and damper that carries force."""
    model = design.model
    devices: list[tuple[str, Response, Response]] = [
        (name, Stretched("actuator-force", i), Response("stroke", i))
        for i, (name, _) in enumerate(commands(model), 1)
        if design.gains.any() or model.actuators[i - 1].acts_when_idle
    ]
    return devices + [
        (f"damper {i}", Response("damper-force", i), Response("damper-stroke", i))
        for i, damper in enumerate(model.dampers, 1)
        if any(damper.coefficients())
    ]


def smooth_devices(design: Design) -> dict[str, tuple[Response, Response]]:
    """Return, by name, the force and the stroke of those that white noise does not reach."""
    return {
        name: (force, stroke)
        for name, force, stroke in loaded_devices(design)
        if _system(design, force) is not None and _system(design, stroke) is not None
    }


def demands(design: Design) -> list[Demand]:
    """Return the demands on the exact model's devices. Peaks need a duration.

    They are by the outcrossing approximation, or by sample paths if the model is nonlinear.
    A tendon's force always includes its stretch by the drift.
    """
    devices = loaded_devices(design)
    if not design.model.is_linear:
        return _sampled(design, devices)
    found = []
    for name, *responses in devices:
        force, stroke = (_system(design, response) for response in responses)
        rms = None if force is None else float(force.rms()[0])
        # A peak is on the side of the mean, which adds to it.
        means = np.abs(design.controller.plant(design.model, responses).means(design.gains))
        peaks = [_peak(design, each) for each in (force, stroke)]
        peaks = [peak and peak + mean for peak, mean in zip(peaks, means.tolist(), strict=True)]
        power = _peak_power(design, force, stroke, float(means[0]))
        found.append(Demand(name, rms, peaks[0], peaks[1], power))
    return found


def _sampled(design: Design, devices: list[tuple[str, Response, Response]]) -> list[Demand]:
    found = {name: Demand(name, None, None, None, None) for name, _, _ in devices}
    if smooth := smooth_devices(design):
        problem, pairs = (design.criterion, design.model, design.controller), list(smooth.values())
        rms = SteadyPaths(*problem, [force for force, _ in pairs]).rms()
        figures = np.column_stack([rms, device_peaks(*problem, pairs, PROBABILITY)])
        for name, row in zip(smooth, figures.tolist(), strict=True):
            found[name] = Demand(name, *(each if each < math.inf else None for each in row))
    return list(found.values())


def _system(design: Design, response: Response) -> LinearSystem | None:
    try:
        return design.controller.plant(design.model, [response]).system(design.gains)
    except RbcontrolError:
        return None


def _peak(design: Design, system: LinearSystem | None) -> float | None:
    """The size that any output of the system passes with `PROBABILITY`."""
    criterion = design.criterion
    if system is None or not isinstance(criterion, PeakCriterion):
        return None
    ones = np.ones(len(system.C))
    problem = criterion.passage(design.model, Thresholds((), ones, ()), system)
    with suppress(RbcontrolError, ValueError):
        statistics = Statistics(problem)
        if not (rms := float(statistics.rms.max())):
            return 0.0

        def excess(level: float) -> float:
            own = unchecked_copy(problem, thresholds=level * rms * ones)
            return hazard(own, statistics).log_total - math.log(-math.log1p(-PROBABILITY))

        return rms * float(scipy.optimize.brentq(excess, *_LEVELS, xtol=1e-3))
    return None


def _peak_power(
    design: Design, force: LinearSystem | None, stroke: LinearSystem | None, mean: float
) -> float | None:
    """With F and the stroke's rate v scaled alike, |F v| is at most the larger of (F ± v)² / 4.

    A `mean` force adds at most its product with the peak of v.
    """
    if force is None or stroke is None:
        return None
    rows: Array = np.vstack([force.C, stroke.C @ stroke.A])
    sizes = replace(force, C=rows, names=()).rms()
    if not sizes.all():
        return 0.0 if isinstance(design.criterion, PeakCriterion) else None
    if np.abs(stroke.C @ stroke.E).max() > 1e-9 * sizes[1]:  # white noise is its rate
        return None
    halves = np.array([[0.5, 0.5], [0.5, -0.5]]) @ (rows / sizes[:, None])
    peak = _peak(design, replace(force, C=halves, names=()))
    speed = _peak(design, replace(force, C=rows[1:], names=())) if mean else 0.0
    return None if peak is None or speed is None else float(sizes.prod() * peak**2 + mean * speed)
