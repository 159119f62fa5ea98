"""The elasto-plastic spring, whose constant is its yield level. Its correction is its offset."""

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def plastic(signal: float, offset: float, yield_level: float) -> float:
    """Return the new plastic offset. The spring feels the signal less that."""
    return min(max(offset, signal - yield_level), signal + yield_level)


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    level = constants[0, 0]
    for s in range(LANES):
        rows.new[0, s] = plastic(rows.signal[0, s], rows.old[0, s], level)


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    level = constants[0, 0]
    for s in range(LANES):
        seed, stretch = seeds[0, s], rows.signal[0, s] - rows.old[0, s]
        yielding = seed if abs(stretch) > level else 0.0
        by.signal[0, s], by.old[0, s] = yielding, seed - yielding
        by.constants[0, 0, s] -= yielding if stretch > 0 else -yielding
