"""Nonlinear elements. Each turns a signal s into a correction v to the linear system's input.

An element has a kind, up to three constants, and one number of memory. Hysteresis does not depend
on rate, so the memory follows from the change of the signal alone, and exactly.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined

PLASTIC, BOUC_WEN, CUBIC, LIMITER = range(4)
# A Bouc–Wen spring whose slope is below this share of A has saturated.
_SATURATED = 1e-9


@inlined
def plastic(signal: float, offset: float, yield_level: float) -> float:
    """The new plastic offset, which is also the correction: the spring feels s − offset."""
    return min(max(offset, signal - yield_level), signal + yield_level)


@inlined
def cubic(signal: float, coefficient: float) -> float:
    return -coefficient * signal * signal * signal


@inlined
def limiter(command: float, slack: float, capacity: float) -> float:
    """The command that acts. Beyond `slack` only half of the cables still pull."""
    acting = (command + min(max(command, -slack), slack)) / 2
    return min(max(acting, -capacity), capacity)


@inlined
def _relaxed(y: float, distance: float, A: float, rate: float) -> float:
    """The solution of dy/dσ = A − rate · y."""
    return y + (A - rate * y) * (-math.expm1(-rate * distance) / rate if rate else distance)


@inlined
def bouc_wen(z: float, change: float, A: float, beta: float, gamma: float) -> float:
    """z after the signal moves by `change`, from ż = A ṡ − β ṡ |z| − γ |ṡ| z."""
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
def respond(kind: int, constants: Array, table: Array, now: int, before: int, gap: int) -> None:
    """Set an element's correction in row `now` of the table, in every lane.

    Row `before` has its last correction. Each has its signal `gap` rows further on.
    """
    a, b, c = constants[0], constants[1], constants[2]
    new, signal, old, last = table[now], table[now + gap], table[before], table[before + gap]
    if kind == PLASTIC:
        for s in range(LANES):
            new[s] = plastic(signal[s], old[s], a)
    elif kind == BOUC_WEN:
        for s in range(LANES):
            new[s] = signal[s] - bouc_wen(last[s] - old[s], signal[s] - last[s], a, b, c)
    elif kind == CUBIC:
        for s in range(LANES):
            new[s] = cubic(signal[s], a)
    else:
        for s in range(LANES):
            new[s] = limiter(signal[s], a, b)


@inlined
def pull_back(
    kind: int,
    constants: Array,
    table: Array,
    now: int,
    before: int,
    gap: int,
    seed: Array,
    by: Array,
) -> None:
    """Turn `seed`, a derivative by the correction that `respond` gave, into the rows of `by`.

    It sets those by the signal, the last correction and the last signal, and adds to the next
    three, which are by the constants.
    """
    a, b, c = constants[0], constants[1], constants[2]
    new, signal, old, last = table[now], table[now + gap], table[before], table[before + gap]
    if kind == PLASTIC:
        for s in range(LANES):
            stretch = signal[s] - old[s]
            yielding = seed[s] if abs(stretch) > a else 0.0
            by[0, s], by[1, s] = yielding, seed[s] - yielding
            by[3, s] -= yielding if stretch > 0 else -yielding
    elif kind == BOUC_WEN:
        for s in range(LANES):
            z, reached, change = last[s] - old[s], signal[s] - new[s], signal[s] - last[s]
            turn = c if change >= 0 else -c
            first, slope = a - b * abs(z) - turn * z, a - b * abs(reached) - turn * reached
            # An equation in one variable carries an error in z along as its slope changes.
            kept = slope / first if abs(first) > _SATURATED * a else 1 / (1 + (b + c) * abs(change))
            by[0, s], by[1, s] = seed[s] * (1 - slope), seed[s] * kept
            by[2, s] = seed[s] * (slope - kept)
            by[3, s] -= seed[s] * change * (kept + 1) / 2  # these by the trapezoid rule
            by[4, s] += seed[s] * change * (kept * abs(z) + abs(reached)) / 2
            by[5, s] += seed[s] * abs(change) * (kept * z + reached) / 2
    elif kind == CUBIC:
        for s in range(LANES):
            by[0, s] = -3 * a * signal[s] * signal[s] * seed[s]
            by[3, s] += cubic(signal[s], seed[s])
    else:
        for s in range(LANES):
            size, outward = abs(signal[s]), seed[s] if signal[s] > 0 else -seed[s]
            is_saturated = (size + min(size, a)) / 2 > b
            slack = 0.5 if size > a and not is_saturated else 0.0
            by[0, s] = 0.0 if is_saturated else (1 - slack) * seed[s]
            by[3, s] += slack * outward
            by[4, s] += outward if is_saturated else 0.0
