"""How far a loop is from instability."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
import scipy.linalg

from rbcontrol.assessment.stability.disk_margin import DiskMargin, disk_margin
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.frequency import FrequencyResponse
from rbcontrol.dynamics.stability import balance, is_stable
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.feedback import Feedback, NoControl, StateFeedback
from rbcontrol.models.devices.damper import braced_numbers
from rbcontrol.models.model import Model
from rbcontrol.models.tolerances import MOST_GAIN_MARGIN, Tolerances
from rbcontrol.runtime.checks import Array

# Gain margins are bracketed on this many factors, and then halved this many times.
_GAIN_BRACKETS, _GAIN_BISECTIONS = 24, 10
# A loop that a smaller error in the actuators' strength makes unstable gets a warning.
_LEAST_GAIN_TOLERANCE = 0.15
# The grid of frequencies has this many points, and reaches this factor beyond the poles.
_GRID_POINTS, _GRID_REACH = 400, 100.0


@dataclass(frozen=True)
class Margins:
    """`damping_ratio` and `decay_rate` (1/s) are the least among the closed loop's poles.

    The loop stays stable while every command is multiplied by one factor between `gain_down` and
    `gain_up` (searched up to 1,000), or is delayed by less than `delay` seconds more.

    `disk` is the disk margin α, from 0 to 2. All actuators may at once, each by itself, be off by
    the factor `disk_gain` either way, or in phase by `disk_phase_degrees`.
    """

    damping_ratio: float
    decay_rate: float
    gain_down: float
    gain_up: float
    delay: float
    disk: float = 2.0

    @property
    def disk_gain(self) -> float:
        return (2 + self.disk) / (2 - self.disk) if self.disk < 2 else math.inf

    @property
    def disk_phase_degrees(self) -> float:
        return math.degrees(2 * math.atan(self.disk / 2))

    @property
    def warnings(self) -> tuple[str, ...]:
        tolerance = min(self.gain_up - 1, 1 - self.gain_down)
        if tolerance >= _LEAST_GAIN_TOLERANCE:
            return ()
        error = max(tolerance, 0.01)
        return (f"An error of {error:.0%} in the actuators' strength makes this loop unstable.",)


def loop_transfer(model: Model, law: Feedback) -> Block:
    """From the commands, through the plant and the controller, to the new commands."""
    plant = assemble(model, (), sensed=not isinstance(law, StateFeedback))
    (A, _, B), (C, _, D) = plant.split(plant.rates), plant.split(plant.measured)
    return Block(A, B, C, D).then(law.realization())


def _closed(loop: Block, factor: float) -> Array:
    if not loop.D.any():
        return loop.A + factor * loop.B @ loop.C
    difference = np.eye(len(loop.D)) - factor * loop.D
    if np.linalg.eigvals(difference).real.min(initial=1.0) <= 0:
        return np.full_like(loop.A, np.inf)
    return loop.A + factor * loop.B @ np.linalg.solve(difference, loop.C)


def structural_poles(model: Model, law: Feedback) -> Array:
    """The closed loop's poles that belong most to the structure: one of a pair, slowest first."""
    plant = law.plant(model, ())
    A = plant.dynamics(law.required_gains(plant))
    poles, left, right = scipy.linalg.eig(balance(A)[0], left=True)
    participation, own = np.abs(left * right), plant.structure_states
    if model.projection is None:  # the braces of dampers come last, and are no modes
        own -= len(braced_numbers(model.dampers))
    share = participation[:own].sum(axis=0) / (participation.sum(axis=0) + 1e-300)
    chosen = poles[np.argsort(-share, kind="stable")[:own]]
    chosen = chosen[chosen.imag >= 0]
    return chosen[np.argsort(np.abs(chosen))]


def margins(model: Model, law: Feedback) -> Margins:
    """Of a loop that is stable."""
    loop = loop_transfer(model, law)
    poles = np.linalg.eigvals(_closed(loop, 1.0))
    damping, decay = float(np.min(-poles.real / np.abs(poles))), float(np.min(-poles.real))
    if not (loop.C.any() or loop.D.any()):
        return Margins(damping, decay, 0.0, math.inf, math.inf)
    down, up = (_gain_margin(loop, end) for end in (1 / MOST_GAIN_MARGIN, MOST_GAIN_MARGIN))
    response = FrequencyResponse(loop)
    grid = _frequencies(response, poles)
    instant = np.abs(np.linalg.eigvals(loop.D)).max() >= 1  # then any delay is too much
    delay = 0.0 if instant else _delay_margin(response, grid)
    disk = disk_margin(response, grid).size
    return Margins(damping, decay, down or 0.0, up or math.inf, delay, disk)


def disk_margin_of(model: Model, law: Feedback) -> DiskMargin:
    loop = loop_transfer(model, law)
    response = FrequencyResponse(loop)
    return disk_margin(response, _frequencies(response, np.linalg.eigvals(_closed(loop, 1.0))))


def _frequencies(loop: FrequencyResponse, closed_poles: Array) -> Array:
    """Resonances are narrow, so the grid holds each one, open-loop and closed-loop."""
    size = np.abs(np.append(loop.poles, closed_poles))
    size = size[size > 1e-9 * size.max()]
    even = np.geomspace(size.min() / _GRID_REACH, size.max() * _GRID_REACH, _GRID_POINTS)
    grid = np.sort(np.append(even, size))
    return grid[np.append(True, np.diff(grid) > 1e-9 * grid[1:])]


def _gain_margin(loop: Block, end: float) -> float | None:
    """The first factor, from 1 toward `end`, at which stability is lost."""
    stable = 1.0
    for factor in end ** (np.linspace(0, 1, 1 + _GAIN_BRACKETS)[1:] ** 2):
        if not is_stable(_closed(loop, factor)):
            for _ in range(_GAIN_BISECTIONS):
                middle = math.sqrt(stable * factor)
                if is_stable(_closed(loop, middle)):
                    stable = middle
                else:
                    factor = middle
            return float(stable)
        stable = factor
    return None


def _delay_margin(loop: FrequencyResponse, grid: Array) -> float:
    """A delay τ first brings a pole to iω where an eigenvalue of the loop equals exp(iωτ)."""

    def loop_gains(omega: Array | float) -> Array:
        values = np.linalg.eigvals(loop((1j + 1e-12) * np.atleast_1d(omega)))
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    outside, least = np.abs(loop_gains(grid)) > 1, math.inf
    for i, rank in zip(*np.nonzero(outside[1:] != outside[:-1]), strict=True):

        def excess(omega: float, rank: int = rank) -> float:
            return float(abs(loop_gains(omega)[0, rank]) - 1)

        omega = grid[i]
        if excess(grid[i]) * excess(grid[i + 1]) < 0:  # or else a gain of 1, to round-off
            omega = scipy.optimize.brentq(excess, grid[i], grid[i + 1], disp=False)
        least = min(least, float(np.angle(loop_gains(omega)[0, rank]) % (2 * np.pi) / omega))
    return least


def asked_margins(tolerances: Tolerances) -> list[str]:
    kinds = ("gain_margin", "delay_margin", "disk_margin")
    return [kind for kind in kinds if getattr(tolerances, kind) is not None]


def missed_margins(model: Model, law: Feedback) -> list[str]:
    """The names of the margins that were asked for, and that the stable loop does not have."""
    asked = asked_margins(model.tolerances)
    if not asked:
        return []
    found = margins(model, law)
    reached = {
        "gain_margin": min(found.gain_up, 1 / found.gain_down if found.gain_down else math.inf),
        "delay_margin": found.delay,
        "disk_margin": found.disk,
    }
    return [kind for kind in asked if reached[kind] < getattr(model.tolerances, kind)]


def first_frequency(model: Model) -> float:
    """Return that of the bare structure, in rad/s."""
    return float(abs(structural_poles(Model(model.structure, model.excitation), NoControl())[0]))
