"""The command that acts. Its constants are the commands at which cables go slack and it saturates.

Beyond the first, only half of the cables still pull.
"""

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    slack, capacity = constants[0, 0], constants[0, 1]
    for s in range(LANES):
        command = rows.signal[0, s]
        acting = (command + min(max(command, -slack), slack)) / 2
        rows.new[0, s] = min(max(acting, -capacity), capacity)


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    slack, capacity = constants[0, 0], constants[0, 1]
    for s in range(LANES):
        seed, command = seeds[0, s], rows.signal[0, s]
        size, outward = abs(command), seed if command > 0 else -seed
        is_saturated = (size + min(size, slack)) / 2 > capacity
        lost = 0.5 if size > slack and not is_saturated else 0.0
        by.signal[0, s] = 0.0 if is_saturated else (1 - lost) * seed
        by.constants[0, 0, s] += lost * outward
        by.constants[0, 1, s] += outward if is_saturated else 0.0
