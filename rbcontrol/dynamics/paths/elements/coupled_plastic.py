"""An elasto-plastic spring in a plane, with a slot for x and one for y.

Its constant is the radius of the circle on which it yields, and its corrections are its offsets.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    radius = constants[0, 0]
    for s in range(LANES):
        x, y = rows.signal[0, s] - rows.old[0, s], rows.signal[1, s] - rows.old[1, s]
        slipped = 1 - radius / max(math.sqrt(x * x + y * y), radius)
        rows.new[0, s], rows.new[1, s] = rows.old[0, s] + slipped * x, rows.old[1, s] + slipped * y


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    radius = constants[0, 0]
    for s in range(LANES):
        x, y = rows.signal[0, s] - rows.old[0, s], rows.signal[1, s] - rows.old[1, s]
        size, seed_x, seed_y = math.sqrt(x * x + y * y), seeds[0, s], seeds[1, s]
        inverse = 1 / max(size, radius)
        x, y, kept = x * inverse, y * inverse, radius * inverse
        outward = seed_x * x + seed_y * y if size > radius else 0.0
        # The old offset counts only across the direction of slip.
        old_x, old_y = kept * (seed_x - outward * x), kept * (seed_y - outward * y)
        by.old[0, s], by.old[1, s] = old_x, old_y
        by.signal[0, s], by.signal[1, s] = seed_x - old_x, seed_y - old_y
        by.constants[0, 0, s] -= outward
