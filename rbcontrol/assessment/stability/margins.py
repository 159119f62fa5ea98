"""How far the installed loop is from instability."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
import scipy.linalg

from rbcontrol.assessment.stability.open_loop import OpenLoop
from rbcontrol.dynamics.stability import balance, is_stable
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.models.devices.damper import braced_numbers
from rbcontrol.models.model import Model
from rbcontrol.models.tolerances import Tolerances
from rbcontrol.runtime.checks import Array

# A loop that a smaller error in the actuators' strength makes unstable gets a warning.
_LEAST_GAIN_TOLERANCE = 0.15


@dataclass(frozen=True)
class Margins:
    """`damping_ratio` and `decay_rate` (1/s) are the least among the closed loop's poles.

    The loop stays stable while every command is multiplied by one factor between `gain_down` and
    `gain_up` (searched up to 1,000), or is delayed by less than `delay` seconds more.

    `disk` is the disk margin α, from 0 to 2. All actuators may at once, each by itself, be off by
    the factor `disk_gain` either way, or in phase by `disk_phase_degrees`.

    With a sample rate, the gain, delay and disk margins are those of the true sampled loop.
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
    """Return those of a loop that is stable."""
    plant = law.plant(model, ())
    poles = np.linalg.eigvals(plant.dynamics(law.required_gains(plant)))
    damping, decay = float(np.min(-poles.real / np.abs(poles))), float(np.min(-poles.real))
    if (loop := OpenLoop(model, law)).is_idle:
        return Margins(damping, decay, 0.0, math.inf, math.inf)
    return Margins(
        damping, decay, *loop.gain_margins(), loop.delay_margin(), loop.disk_margin().size
    )


def asked_margins(tolerances: Tolerances) -> list[str]:
    kinds = ("gain_margin", "delay_margin", "disk_margin")
    return [kind for kind in kinds if getattr(tolerances, kind) is not None]


def has_margin(model: Model, law: Feedback, kind: str) -> bool:
    """Return whether the loop has the margin of that name in the model's tolerances."""
    if (loop := OpenLoop(model, law)).is_idle:
        return True
    if not is_stable(loop.closed()):
        return False
    asked = getattr(model.tolerances, kind)
    if kind == "gain_margin":
        down, up = loop.gain_margins()
        return bool(down <= 1 / asked and up >= asked)
    reached = loop.delay_margin() if kind == "delay_margin" else loop.disk_margin().size
    return bool(reached >= asked)


def missed_margins(model: Model, law: Feedback) -> list[str]:
    """Return the names of the margins that were asked for, and that the loop does not have."""
    return [kind for kind in asked_margins(model.tolerances) if not has_margin(model, law, kind)]


def first_frequency(model: Model) -> float:
    """Return that of the bare structure, on its bearings' effective stiffness, in rad/s."""
    bare = Model(model.structure, model.excitation, bearings=model.bearings)._equivalent()
    return float(abs(structural_poles(bare, NoControl())[0]))
