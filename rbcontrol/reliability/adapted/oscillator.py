"""One oscillator under a control law that shifts its noise, one path at a time."""

import math
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.paths.elements import CUBIC, PLASTIC
from rbcontrol.dynamics.paths.elements.cubic import cubic
from rbcontrol.dynamics.paths.elements.plastic import plastic
from rbcontrol.errors import InputError
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, kernel


class Oscillator(NamedTuple):
    """The step of a `Stepper`, for the state (x, ẋ) and one element.

    `advance` is over [x, ẋ, standard normal, correction]; `rates` gives ẍ over [x, ẋ, unit white
    noise, correction]. `yield_level` is infinite and `cubic` is 0 where they do not apply.
    """

    advance: Array
    correct: Array
    rates: Array
    yield_level: float
    cubic: float
    threshold: float
    dt: float
    steps: int
    substeps: int

    @property
    def elastic_range(self) -> float:
        return min(self.yield_level, self.threshold)

    @property
    def noise(self) -> float:
        """σ of dẋ = … + σ dW."""
        return abs(float(self.rates[2]))

    def acceleration(self, x: Array, v: Array) -> Array:
        """Return ẍ without noise, within the elastic range."""
        return self.rates[0] * x + self.rates[1] * v - self.rates[3] * self.cubic * x**3

    def speed(self) -> float:
        """Return the speed at which an undamped start from the middle just reaches failure."""
        x = np.linspace(0, self.threshold, 200)
        force = -self.acceleration(np.minimum(x, self.yield_level), 0 * x)
        return math.sqrt(2 * float(np.cumsum(force).max()) * x[1])


def as_oscillator(problem: object) -> Oscillator:
    if (
        not isinstance(problem, SimulatedPassage)
        or problem.shaking is not None
        or problem.system.rates.shape != (2, 4)
        or problem.system.kinds.tolist() not in ([PLASTIC], [CUBIC])
        or np.ptp(problem.factors) > 0
        or problem.system.outputs[:, 1:].any()
        or not problem.double.all()
    ):
        raise InputError(
            "Adapted sampling needs the simulation of one elasto-plastic or Duffing story under "
            "steady white noise, with a double barrier on its drift. Use subset simulation."
        )
    system, scheme = problem.system, problem.stepper.scheme
    yields, constant = system.kinds[0] == PLASTIC, float(system.constants[0, 0])
    # The noise is symmetric, so its sign may be chosen to push the oscillator forward.
    scale = np.array([1, 1, math.copysign(problem.factors[0, 0], system.rates[1, 2]), 1])
    return Oscillator(
        scheme.held * scale,
        scheme.R[:, 0].copy(),
        system.rates[1].copy(),
        constant if yields else math.inf,
        0.0 if yields else constant,
        float(np.min(problem.thresholds / np.abs(system.outputs[:, 0]))),
        problem.dt,
        problem.steps,
        problem.stepper.substeps,
    )


class Law(NamedTuple):
    """The shift of each step's standard normal, toward failure on the positive side.

    `table` is over (stage, plastic offset, elastic displacement, velocity), on even grids within
    ± `ranges`. `stages` gives each step's stage.
    """

    table: Array
    stages: Array
    ranges: Array


# x, ẋ, the plastic offset, the element's whole correction, and the last change of that.
State = tuple[float, float, float, float, float]


@inlined
def advance(o: Oscillator, state: State, normal: float) -> State:
    x, v, offset, held, change = state
    M, R = o.advance, o.correct
    for _ in range(o.substeps):
        x, v = (
            M[0, 0] * x + M[0, 1] * v + M[0, 2] * normal + M[0, 3] * held,
            M[1, 0] * x + M[1, 1] * v + M[1, 2] * normal + M[1, 3] * held,
        )
        felt = x + R[0] * change
        offset = plastic(felt, offset, o.yield_level)
        change = offset + cubic(felt, o.cubic) - held
        x, v, held = x + R[0] * change, v + R[1] * change, held + change
    return x, v, offset, held, change


@inlined
def _cell(value: float, reach: float, points: int) -> tuple[int, int, float]:
    place = min(max((value / reach + 1) * 0.5, 0.0), 1.0) * (points - 1)
    below = min(int(place), max(points - 2, 0))
    return below, min(below + 1, points - 1), place - below


@inlined
def interpolate(
    table: Array, stage: int, ranges: Array, x: float, v: float, offset: float
) -> float:
    p0, p1, a = _cell(offset, ranges[0], table.shape[1])
    x0, x1, b = _cell(x - offset, ranges[1], table.shape[2])
    v0, v1, c = _cell(v, ranges[2], table.shape[3])
    total = 0.0
    for p, weight in ((p0, 1 - a), (p1, a)):
        near = (1 - c) * table[stage, p, x0, v0] + c * table[stage, p, x0, v1]
        far = (1 - c) * table[stage, p, x1, v0] + c * table[stage, p, x1, v1]
        total += weight * ((1 - b) * near + b * far)
    return total


@kernel
def drive(o: Oscillator, law: Law, normals: Array, log_weights: Array, trace: Array) -> None:
    """Shift each row of normals by the law until it fails. The weight is −∞ for no failure.

    The density is the even mixture of the law and its mirror image, and by symmetry the law alone
    is sampled (Au's equations 39 and 40). `trace` takes (x, shift) for its first few paths.
    """
    for s in range(len(normals)):
        x = v = offset = held = change = up = down = 0.0
        log_weights[s] = -np.inf
        for k in range(o.steps):
            shift = interpolate(law.table, law.stages[k], law.ranges, x, v, offset)
            mirrored = -interpolate(law.table, law.stages[k], law.ranges, -x, -v, -offset)
            normal = normals[s, k] + shift
            up += shift * (normal - shift / 2)
            down += mirrored * (normal - mirrored / 2)
            x, v, offset, held, change = advance(o, (x, v, offset, held, change), normal)
            if s < len(trace):
                trace[s, 0, k], trace[s, 1, k] = x, shift
            if not abs(x) <= o.threshold:
                log_weights[s] = math.log(2) - np.logaddexp(up, down)
                break
