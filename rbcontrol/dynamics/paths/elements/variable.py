"""A dashpot whose coefficient c follows −u / v, within its range and with a first-order lag.

The first slot turns the velocity v into the force c v. Its constants are the ends of the range and
the lag's corner in rad/s. The second feels the force u that is asked for, keeps c less its lower
end, and has the largest force as its constant.

The coefficient that is asked for jumps where v passes 0. Over a step, its values at the two ends
count by |v|. That puts the jump at its own time, and keeps the step continuous in u and v.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined

_TINY = 1e-300


@inlined
def _lag(corner: float, step: float) -> tuple[float, float]:
    """Return the share of c that a step keeps, and the weight of the step's end in the rest."""
    kept = math.exp(-corner * step)
    return kept, 1 / (1 - kept) - 1 / (corner * step)


@inlined
def _wanted(asked: float, velocity: float, least: float) -> float:
    """Return the force against the motion that is asked for beyond the least."""
    return (-asked if velocity > 0 else asked) - least * abs(velocity)


@inlined
def _granted(asked: float, velocity: float, least: float, most: float) -> float:
    return min(max(_wanted(asked, velocity, least), 0.0), (most - least) * abs(velocity))


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    least, most, capacity = constants[0, 0], constants[0, 1], constants[1, 0]
    kept, late = _lag(constants[0, 2], step)
    for s in range(LANES):
        velocity, before = rows.signal[0, s], rows.last[0, s]
        force = late * _granted(rows.signal[1, s], velocity, least, most)
        force += (1 - late) * _granted(rows.last[1, s], before, least, most)
        speed = late * abs(velocity) + (1 - late) * abs(before) + _TINY
        raised = kept * rows.old[1, s] + (1 - kept) * force / speed
        rows.new[0, s] = min(max((least + raised) * velocity, -capacity), capacity)
        rows.new[1, s] = raised


@inlined
def _pull_end(
    seed: float, mean: float, asked: float, velocity: float, least: float, most: float
) -> tuple[float, float, float, float]:
    """Return the derivatives of `seed` · (granted − mean · |v|) by u, v and the range's ends."""
    wanted, speed = _wanted(asked, velocity, least), abs(velocity)
    is_open, is_full = wanted > 0, wanted > (most - least) * speed
    free, full = seed if is_open and not is_full else 0.0, seed if is_full else 0.0
    by_speed = full * (most - least) - free * least - seed * mean
    sign = 1.0 if velocity > 0 else -1.0
    return -sign * free, sign * by_speed, -(free + full) * speed, full * speed


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    least, most, capacity = constants[0, 0], constants[0, 1], constants[1, 0]
    corner = constants[0, 2]
    kept, late = _lag(corner, step)
    late_by_corner = step * (1 / (corner * step) ** 2 - kept / (1 - kept) ** 2)
    for s in range(LANES):
        velocity, before, raised = rows.signal[0, s], rows.last[0, s], rows.new[1, s]
        asked, earlier, seed = rows.signal[1, s], rows.last[1, s], seeds[0, s]
        by_force = seed if abs((least + raised) * velocity) < capacity else 0.0
        by_raised = seeds[1, s] + by_force * velocity
        end, start = _granted(asked, velocity, least, most), _granted(earlier, before, least, most)
        speed = late * abs(velocity) + (1 - late) * abs(before) + _TINY
        mean = (late * end + (1 - late) * start) / speed
        by_sum = (1 - kept) * by_raised / speed if speed > 2 * _TINY else 0.0
        at_end = _pull_end(late * by_sum, mean, asked, velocity, least, most)
        at_start = _pull_end((1 - late) * by_sum, mean, earlier, before, least, most)
        by.signal[0, s], by.last[0, s] = at_end[1] + by_force * (least + raised), at_start[1]
        by.signal[1, s], by.last[1, s], by.old[1, s] = at_end[0], at_start[0], kept * by_raised
        by.constants[0, 0, s] += at_end[2] + at_start[2] + by_force * velocity
        by.constants[0, 1, s] += at_end[3] + at_start[3]
        by_late = by_sum * (end - start - mean * (abs(velocity) - abs(before)))
        by_kept = by_raised * (rows.old[1, s] - mean)
        by.constants[0, 2, s] += late_by_corner * by_late - step * kept * by_kept
        by.constants[1, 0, s] += seed - by_force if velocity > 0 else by_force - seed
