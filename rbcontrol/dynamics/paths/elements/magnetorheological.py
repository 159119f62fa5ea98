"""The MR damper of Spencer, Dyke, Sain and Carlson (1997) under the clipped law, in N, cm, s and V.

    f = c₁ (ẋ − r) + k₁ x,    r = (c₁ ẋ − α z − k₀ e) / (c₀ + c₁),    ė = r,
    ż = A r − γ |r| z |z| − γ r z²,    ẇ = −η (w − v),

where α, c₀ and c₁ rise with w. The voltage v is the highest while the force that is asked for is
larger than f and of its sign, and else the lowest.

The slots feel ẋ, x, the force that is asked for, and nothing. They keep f, e, z over its largest
value, and w. The first has the lowest and the highest voltage and η as its constants.

z is stiff, so a step is by Euler's backward rule. It is taken at both voltages. Where the force
that is asked for lies between the two results, the law would switch ever faster, and the step is
the mix of them that gives just that force. Where f changes its sign within a step, the highest
voltage counts for its part of the time alone.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined

_A, _GAMMA, _K0, _K1 = 301.0, 363.0, 46.9, 5.0
_LARGEST_Z = math.sqrt(_A / (2 * _GAMMA))
# Each at w = 0, and its rise with w. The first is α times the largest z.
_YIELD, _YIELD_RISE = 140.0 * _LARGEST_Z, 695.0 * _LARGEST_Z
_C0, _C0_RISE, _C1, _C1_RISE = 21.0, 3.5, 283.0, 2.95
# The force never exceeds about this times ẋ.
STIFFEST_DASHPOT = _C1
_NEWTON_TURNS, _TINY = 2, 1e-100


def steady_force(velocity: float, voltage: Array | float) -> Array | float:
    """Return the force at a steady velocity that is high enough to make the fluid flow."""
    c0, c1 = _C0 + _C0_RISE * voltage, _C1 + _C1_RISE * voltage
    return c1 * (_YIELD + _YIELD_RISE * voltage + c0 * velocity) / (c0 + c1)


@inlined
def _flow(w: float, step: float) -> tuple[float, float, float]:
    """Return c₁, and the factors on the drive c₁ ẋ − k₀ e and on −z that give r."""
    c1 = _C1 + _C1_RISE * w
    inverse = 1 / (_C0 + _C0_RISE * w + c1 + _K0 * step)
    return c1, inverse, (_YIELD + _YIELD_RISE * w) * inverse


@inlined
def _stepped(
    velocity: float, e: float, z: float, w: float, step: float
) -> tuple[float, float, float]:
    """Return f without its spring, r and z, after a step that ends at w."""
    c1, inverse, q = _flow(w, step)
    p, gain = (c1 * velocity - _K0 * e) * inverse, step * _A / _LARGEST_Z
    sign = 1.0 if p > q * z else -1.0
    start, drive = sign * z, sign * p
    # While z falls toward 0 the law is linear. Beyond, it is a cubic, and nearly this quadratic.
    unloaded = (start + gain * drive) / (1 + gain * q)
    weight = gain * (1 + min(max(unloaded, 0.0), 1.0))
    middle = weight * (drive - q) + 1
    root = math.sqrt(middle * middle + 4 * weight * q * abs(1 - start))
    y = 1 - (root - middle) / (2 * weight * q)
    for _ in range(_NEWTON_TURNS):
        r, room = drive - q * y, 1 - y * y
        y -= (y - start - gain * r * room) / (1 + gain * (q * room + 2 * abs(r * y)))
    reached = sign * (y if unloaded > 0 else unloaded)
    r = p - q * reached
    return c1 * (velocity - r), r, reached


@inlined
def _mix(asked: float, low: float, high: float, old: float) -> tuple[float, ...]:
    """Return the share of the highest voltage, and its derivatives by the four forces."""
    sign = 1.0 if asked > 0 else -1.0
    asked, low, high, old = sign * asked, sign * low, sign * high, sign * old
    # The share of the step in which f has the sign that is asked for.
    end = high if old > 0 else low
    inverse = 1 / (abs(old) + abs(end) + _TINY)
    timely = (max(old, 0.0) + max(end, 0.0)) * inverse
    by_end = sign * inverse * (1 - timely if end > 0 else timely)
    by_old = sign * inverse * (1 - timely if old > 0 else timely)
    if asked <= low:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    if asked - low < timely * (high - low):
        share, slope = (asked - low) / (high - low), sign / (high - low)
        return share, slope, (share - 1) * slope, -share * slope, 0.0
    return timely, 0.0, 0.0 if old > 0 else by_end, by_end if old > 0 else 0.0, by_old


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    kept = math.exp(-constants[0, 2] * step)
    least, most = (1 - kept) * constants[0, 0], (1 - kept) * constants[0, 1]
    for s in range(LANES):
        velocity, spring = rows.signal[0, s], _K1 * rows.signal[1, s]
        e, z, w = rows.old[1, s], rows.old[2, s], kept * rows.old[3, s]
        low = _stepped(velocity, e, z, w + least, step)
        high = _stepped(velocity, e, z, w + most, step)
        share = _mix(rows.signal[2, s], low[0] + spring, high[0] + spring, rows.old[0, s])[0]
        rows.new[0, s] = low[0] + share * (high[0] - low[0]) + spring
        rows.new[1, s] = e + step * (low[1] + share * (high[1] - low[1]))
        rows.new[2, s] = low[2] + share * (high[2] - low[2])
        rows.new[3, s] = w + least + share * (most - least)


@inlined
def _pull_step(
    seeds: tuple[float, float, float],
    found: tuple[float, float, float],
    velocity: float,
    w: float,
    step: float,
) -> tuple[float, float, float, float]:
    """Turn derivatives by the three results of `_stepped` into ones by its ẋ, e, z and w."""
    (by_force, by_r, by_z), (_, r, z) = seeds, found
    (c1, inverse, q), gain = _flow(w, step), step * _A / _LARGEST_Z
    loading = z if r * z > 0 else 0.0
    room, by_r = gain * (1 - loading * z), by_r - c1 * by_force
    by_z = (by_z - q * by_r) / (1 + 2 * gain * r * loading + room * q)
    by_drive = (by_r + room * by_z) * inverse
    by_w = _C1_RISE * (velocity - r) * (by_force + by_drive)
    by_w -= (_YIELD_RISE * z + _C0_RISE * r) * by_drive
    return c1 * (by_force + by_drive), -_K0 * by_drive, by_z, by_w


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    lowest, highest, kept = constants[0, 0], constants[0, 1], math.exp(-constants[0, 2] * step)
    least, most = (1 - kept) * lowest, (1 - kept) * highest
    for s in range(LANES):
        velocity, spring = rows.signal[0, s], _K1 * rows.signal[1, s]
        e, z, w = rows.old[1, s], rows.old[2, s], kept * rows.old[3, s]
        low = _stepped(velocity, e, z, w + least, step)
        high = _stepped(velocity, e, z, w + most, step)
        mix = _mix(rows.signal[2, s], low[0] + spring, high[0] + spring, rows.old[0, s])
        by_force, by_r, by_z, by_w = seeds[0, s], step * seeds[1, s], seeds[2, s], seeds[3, s]
        by_share = by_force * (high[0] - low[0]) + by_r * (high[1] - low[1])
        by_share += by_z * (high[2] - low[2]) + by_w * (most - least)
        share, rest = mix[0], 1 - mix[0]
        by_low, by_high = rest * by_force + by_share * mix[2], share * by_force + by_share * mix[3]
        at_low = _pull_step((by_low, rest * by_r, rest * by_z), low, velocity, w + least, step)
        at_high = _pull_step((by_high, share * by_r, share * by_z), high, velocity, w + most, step)
        by_least, by_most = at_low[3] + rest * by_w, at_high[3] + share * by_w
        by.signal[0, s], by.signal[1, s] = at_low[0] + at_high[0], _K1 * (by_low + by_high)
        by.signal[2, s], by.old[0, s] = by_share * mix[1], by_share * mix[4]
        by.old[1, s] = seeds[1, s] + at_low[1] + at_high[1]
        by.old[2, s] = at_low[2] + at_high[2]
        by.old[3, s] = kept * (by_least + by_most)
        by.constants[0, 0, s] += (1 - kept) * by_least
        by.constants[0, 1, s] += (1 - kept) * by_most
        by_kept = (by_least + by_most) * rows.old[3, s] - by_least * lowest - by_most * highest
        by.constants[0, 2, s] -= step * kept * by_kept
