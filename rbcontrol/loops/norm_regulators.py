"""H2 and H∞ controllers from slycot, with the costs and the assumed noise of `LQG`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.control_systems import control_system
from rbcontrol.dynamics.stability import balance, is_stable
from rbcontrol.dynamics.system import refuse_direct_noise
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.regulators import LQG
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.libraries import load_control, load_slycot

_BISECTIONS = 7
# Gains grow without bound as the norm nears its least value, so stay this factor above it.
_BACK_OFF = 1.1


@dataclass(frozen=True, eq=False)
class H2(LQG):
    """Minimizes the H2 norm from the noises to the costs. It equals the LQG, by another route."""

    kind = "h2"

    def family(self, model: Model, limits: Thresholds | None) -> Callable[[float], Feedback]:
        plant, rows, unit_costs, assumed = self.open_loop(model, limits)
        A, E, B = plant.split(plant.rates)
        Cz, direct, Dz = plant.split(rows)
        refuse_direct_noise(direct, ["a limited response"] * len(rows))
        # Readings of unit assumed noise and commands of unit cost remove the units.
        readings = assumed[:, None] ** -0.5
        Cy, F, Dy = plant.split(plant.measured * readings)
        inputs, sensors = plant.gain_shape
        _, scale = balance(np.block([[A, E @ E.T], [Cz.T @ Cz + Cy.T @ Cy, A.T]]))
        states = np.sqrt(scale[: len(A)] / scale[len(A) :])

        def law(weight: float) -> Feedback:
            commands, zeros = (weight * unit_costs) ** -0.5, np.zeros
            generalized = Block(
                A * states / states[:, None],
                np.hstack([E, zeros((len(A), sensors)), B * commands]) / states[:, None],
                np.vstack([Cz, zeros((inputs, len(A))), Cy]) * states,
                np.block(
                    [
                        [direct, zeros((len(rows), sensors)), Dz * commands],
                        [zeros((inputs, E.shape[1] + sensors)), np.eye(inputs)],
                        [F, np.eye(sensors), Dy * commands],
                    ]
                ),
            )
            sizes = len(A), *generalized.D.shape[::-1], inputs, sensors
            a, b, c, _ = self.synthesize(sizes, generalized)
            return DynamicFeedback.from_block(
                Block(a, b * readings.T, commands[:, None] * c, zeros((inputs, sensors)))
            )

        return law

    def synthesize(self, sizes: tuple[int, ...], generalized: Block) -> tuple[Array, ...]:
        found = _call("sb10hd", *sizes, *generalized)
        if found is None:
            raise AnalysisError("slycot found no H2 controller. Try another weight, or use LQG.")
        return found


@dataclass(frozen=True, eq=False)
class HInfinity(H2):
    """The central controller for 1.1 times the least H∞ norm from the noises to the costs."""

    kind = "h-infinity"

    def synthesize(self, sizes: tuple[int, ...], generalized: Block) -> tuple[Array, ...]:
        def central(norm: float) -> tuple[Array, ...] | None:
            found = _call("sb10fd", *sizes, norm, *generalized)
            return found if found is not None and _achieves(norm, found, generalized) else None

        # Our own bracket and bisection, because slycot's search for the norm has no cap.
        high = next((norm for norm in 30.0 ** np.arange(-3, 9) if central(norm)), None)
        if high is not None:
            low = high / 30
            for _ in range(_BISECTIONS):
                middle = math.sqrt(low * high)
                low, high = (low, middle) if central(middle) else (middle, high)
            if found := central(_BACK_OFF * high) or central(high):
                return found
        raise AnalysisError("slycot found no H∞ controller. Try another weight, or use LQG.")


def _achieves(norm: float, controller: tuple[Array, ...], plant: Block) -> bool:
    """slycot can return a controller for a norm that none can reach."""
    inputs, sensors = controller[3].shape
    closed = control_system(plant).lft(control_system(Block(*controller)), inputs, sensors)
    return is_stable(closed.A) and load_control().linfnorm(closed, tol=1e-3)[0] <= 1.01 * norm


def _call(routine: str, *arguments: Any) -> tuple[Array, ...] | None:
    slycot = load_slycot("An H2 or H∞ controller")
    try:
        return tuple(getattr(slycot, routine)(*arguments)[:4])
    except (ArithmeticError, slycot.exceptions.SlycotError):
        return None
