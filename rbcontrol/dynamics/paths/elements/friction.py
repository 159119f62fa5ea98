"""A slider on a brace, from their stroke to their force. Its first constant is the slip force."""

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.dynamics.paths.elements.brace import brace_stiffness, by_brace_stiffness
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    slip, stiffness = constants[0, 0], brace_stiffness(constants, step)
    for s in range(LANES):
        stuck = rows.old[0, s] + stiffness * (rows.signal[0, s] - rows.last[0, s])
        rows.new[0, s] = min(max(stuck, -slip), slip)


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    slip, stiffness = constants[0, 0], brace_stiffness(constants, step)
    by_brace, factor = by_brace_stiffness(constants, step, by)
    for s in range(LANES):
        seed, change = seeds[0, s], rows.signal[0, s] - rows.last[0, s]
        stuck = rows.old[0, s] + stiffness * change
        held = seed if abs(stuck) < slip else 0.0
        by.old[0, s], by.signal[0, s], by.last[0, s] = held, stiffness * held, -stiffness * held
        by.constants[0, 0, s] += seed - held if stuck > 0 else held - seed
        by_brace[s] += factor * held * change
