"""The Bouc–Wen spring, with the constants A, β and γ. Its correction is s − z.

Hysteresis does not depend on rate, so z follows from the change of the signal alone, and exactly.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined

# A spring whose slope is below this share of A has saturated.
_SATURATED = 1e-9


@inlined
def _relaxed(y: float, distance: float, A: float, rate: float) -> float:
    """Return y after that `distance` in σ, where dy/dσ = A − rate · y."""
    return y + (A - rate * y) * (-math.expm1(-rate * distance) / rate if rate else distance)


@inlined
def bouc_wen(z: float, change: float, A: float, beta: float, gamma: float) -> float:
    """Return z after the signal moves by `change`, from ż = A ṡ − β ṡ |z| − γ |ṡ| z."""
    sign = 1.0 if change >= 0 else -1.0
    y, distance = sign * z, sign * change
    if y < 0:
        rate = gamma - beta
        unloaded = _relaxed(y, distance, A, rate)
        if unloaded <= 0:
            return sign * unloaded
        y, distance = 0.0, distance - (math.log1p(-rate * y / A) / rate if rate else -y / A)
    return sign * _relaxed(y, distance, A, gamma + beta)


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    A, beta, gamma = constants[0, 0], constants[0, 1], constants[0, 2]
    for s in range(LANES):
        signal, last = rows.signal[0, s], rows.last[0, s]
        rows.new[0, s] = signal - bouc_wen(last - rows.old[0, s], signal - last, A, beta, gamma)


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    A, beta, gamma = constants[0, 0], constants[0, 1], constants[0, 2]
    for s in range(LANES):
        seed, signal, last = seeds[0, s], rows.signal[0, s], rows.last[0, s]
        z, reached, change = last - rows.old[0, s], signal - rows.new[0, s], signal - last
        turn = gamma if change >= 0 else -gamma
        first, slope = A - beta * abs(z) - turn * z, A - beta * abs(reached) - turn * reached
        # An equation in one variable carries an error in z along as its slope changes.
        is_saturated = abs(first) <= _SATURATED * A
        kept = 1 / (1 + (beta + gamma) * abs(change)) if is_saturated else slope / first
        by.signal[0, s], by.old[0, s] = seed * (1 - slope), seed * kept
        by.last[0, s] = seed * (slope - kept)
        by.constants[0, 0, s] -= seed * change * (kept + 1) / 2  # these by the trapezoid rule
        by.constants[0, 1, s] += seed * change * (kept * abs(z) + abs(reached)) / 2
        by.constants[0, 2, s] += seed * abs(change) * (kept * z + reached) / 2
