"""Nonlinear elements. Each turns a signal s into a correction v to the linear system's input.

An element has a kind, up to three constants, and one number of memory. Hysteresis does not depend
on rate, so the memory follows from the change of the signal alone, and exactly.
"""

import math

from rbcontrol.runtime.kernels import inlined

PLASTIC, BOUC_WEN, CUBIC, LIMITER = range(4)


@inlined
def plastic(signal: float, offset: float, yield_level: float) -> float:
    """The new plastic offset, which is also the correction: the spring feels s − offset."""
    return min(max(offset, signal - yield_level), signal + yield_level)


@inlined
def cubic(signal: float, coefficient: float) -> float:
    return -coefficient * signal * signal * signal


@inlined
def limiter(command: float, slack: float, capacity: float) -> float:
    """Beyond `slack` only half of the cables still pull, and nothing passes `capacity`."""
    acting = (command + min(max(command, -slack), slack)) / 2
    return min(max(acting, -capacity), capacity) - command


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
