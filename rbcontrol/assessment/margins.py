"""How far a loop is from instability."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize

from rbcontrol._checks import Array
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.stability import balance, is_stable
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.feedback import Feedback, StateFeedback
from rbcontrol.models.model import Model

_GAIN_RANGE = 1000.0
_LEAST_GAIN_TOLERANCE = 0.15


@dataclass(frozen=True)
class Margins:
    """`damping_ratio` and `decay_rate` (1/s) are the least among the closed loop's poles.

    The loop stays stable while every command is multiplied by one factor between `gain_down` and
    `gain_up` (searched up to 1,000), or is delayed by less than `delay` seconds more.
    """

    damping_ratio: float
    decay_rate: float
    gain_down: float
    gain_up: float
    delay: float

    @property
    def warnings(self) -> tuple[str, ...]:
        tolerance = min(self.gain_up - 1, 1 - self.gain_down)
        if tolerance >= _LEAST_GAIN_TOLERANCE:
            return ()
        return (
            f"An error of {max(tolerance, 0.01):.0%} in the actuators' strength makes this "
            "loop unstable. For a sturdier design, make their effectiveness uncertain, or bound "
            "the gains.",
        )


def loop_transfer(model: Model, law: Feedback) -> Block:
    """From the commands, through the plant and the controller, to the new commands."""
    plant = assemble(model, (), sensed=not isinstance(law, StateFeedback))
    (A, _, B), (C, _, D) = plant.split(plant.rates), plant.split(plant.measured)
    return Block(A, B, C, D).then(law.realization())


def _closed(loop: Block, factor: float) -> Array:
    difference = np.eye(len(loop.D)) - factor * loop.D
    if np.linalg.eigvals(difference).real.min(initial=1.0) <= 0:
        return np.full_like(loop.A, np.inf)
    return loop.A + factor * loop.B @ np.linalg.solve(difference, loop.C)


def structural_poles(model: Model, law: Feedback) -> Array:
    """The closed loop's poles that belong most to the structure: one of a pair, slowest first."""
    plant = law.plant(model, ())
    A = plant.closed(plant.rates, plant.commands(law.required_gains(plant)))[0]
    poles, left, right = scipy.linalg.eig(balance(A)[0], left=True)
    participation, own = np.abs(left * right), plant.structure_states
    share = participation[:own].sum(axis=0) / (participation.sum(axis=0) + 1e-300)
    chosen = poles[np.argsort(-share, kind="stable")[:own]]
    chosen = chosen[chosen.imag >= 0]
    return chosen[np.argsort(np.abs(chosen))]


def margins(model: Model, law: Feedback) -> Margins:
    loop = loop_transfer(model, law)
    poles = np.linalg.eigvals(_closed(loop, 1.0))
    damping, decay = float(np.min(-poles.real / np.abs(poles))), float(np.min(-poles.real))
    if not (loop.C.any() or loop.D.any()):
        return Margins(damping, decay, 0.0, math.inf, math.inf)
    down, up = (_gain_margin(loop, end) for end in (1 / _GAIN_RANGE, _GAIN_RANGE))
    return Margins(damping, decay, down or 0.0, up or math.inf, _delay_margin(loop, poles))


def _gain_margin(loop: Block, end: float) -> float | None:
    """The first factor, from 1 toward `end`, at which stability is lost."""
    stable = 1.0
    for factor in end ** (np.linspace(0, 1, 25)[1:] ** 2):
        if not is_stable(_closed(loop, factor)):
            for _ in range(10):
                middle = math.sqrt(stable * factor)
                stable, factor = (
                    (middle, factor) if is_stable(_closed(loop, middle)) else (stable, middle)
                )
            return float(stable)
        stable = factor
    return None


def _delay_margin(loop: Block, closed: Array) -> float:
    """A delay τ first brings a pole to iω where an eigenvalue of the loop equals exp(iωτ)."""
    if np.abs(np.linalg.eigvals(loop.D)).max() >= 1:
        return 0.0
    balanced, scale = balance(loop.A)
    T, Z = scipy.linalg.schur(balanced, output="complex")
    B, C, poles = Z.conj().T @ (loop.B / scale[:, None]), (loop.C * scale) @ Z, np.diag(T).copy()
    shifted = np.asfortranarray(-T)

    def loop_gains(omega: float) -> Array:
        np.fill_diagonal(shifted, (1j + 1e-12) * omega - poles)
        values = np.linalg.eigvals(
            C @ scipy.linalg.solve_triangular(shifted, B, check_finite=False) + loop.D
        )
        return values[np.argsort(np.abs(values))]

    # Resonances are narrow, so the grid holds each one, open-loop and closed-loop.
    size = np.abs(np.append(poles, closed))
    size = size[size > 1e-9 * size.max()]
    grid = np.unique(np.append(np.geomspace(size.min() / 100, size.max() * 100, 400), size))
    outside = np.array([np.abs(loop_gains(omega)) > 1 for omega in grid])
    least = math.inf
    for i, rank in zip(*np.nonzero(outside[1:] != outside[:-1]), strict=True):
        omega = scipy.optimize.brentq(
            lambda omega, rank=rank: abs(loop_gains(omega)[rank]) - 1,
            grid[i],
            grid[i + 1],
            disp=False,
        )
        least = min(least, float(np.angle(loop_gains(omega)[rank]) % (2 * np.pi) / omega))
    return least
