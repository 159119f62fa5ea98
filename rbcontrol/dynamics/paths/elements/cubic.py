"""The cubic term of a spring, whose constant is its coefficient."""

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def cubic(signal: float, coefficient: float) -> float:
    return -coefficient * signal * signal * signal


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    coefficient = constants[0, 0]
    for s in range(LANES):
        rows.new[0, s] = cubic(rows.signal[0, s], coefficient)


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    coefficient = constants[0, 0]
    for s in range(LANES):
        seed, signal = seeds[0, s], rows.signal[0, s]
        by.signal[0, s] = -3 * coefficient * signal * signal * seed
        by.constants[0, 0, s] += cubic(signal, seed)
