"""A dashpot with the force f = c |w|^α sign w at the velocity w, on a brace of stiffness k.

The first slot turns their stroke into f, and has c as its first constant. The second has α, and
keeps how far the dashpot moved in the last step. The law is stiff, so it is stepped implicitly,
by the backward difference of second order. With τ at two thirds of the step, that is

    f / k + τ w = b,

where the demand b is known. The brace and the dashpot share b, and the log t of the ratio of the
dashpot's part to the brace's solves

    α t + (1 − α) log(1 + eᵗ) = log(k τ^α |b|^(1 − α) / c).

The left side is all but two straight lines, so Halley's method needs few turns from those.
"""

import math

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.dynamics.paths.elements.brace import brace_stiffness, by_brace_stiffness
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.fast_math import LN2, exp2, log
from rbcontrol.runtime.kernels import inlined

# These solve the equation to 1e-5 for an exponent of 0.1, and to 1e-9 from 0.3 up.
_TURNS = 2
_TINY, _LARGEST_LOG = 1e-300, 600.0


@inlined
def _halley(t: float, exponent: float, target: float) -> float:
    small = exp2(-abs(t) / LN2)
    larger = 1 / (1 + small)
    share = larger if t > 0 else small * larger
    excess = exponent * t + (1 - exponent) * (max(t, 0.0) + log(1 + small)) - target
    slope = exponent + (1 - exponent) * share
    bend = (1 - exponent) * small * larger * larger
    return t - excess * slope / (slope * slope - excess * bend / 2)


@inlined
def brace_share(target: float, exponent: float) -> float:
    """Return the brace's share 1 / (1 + eᵗ), where the equation's right side is `target`."""
    t = target if target > 0 else target / exponent
    for _ in range(_TURNS):
        t = _halley(t, exponent, target)
    return 1 / (1 + exp2(min(t, _LARGEST_LOG) / LN2))


@inlined
def _demand(rows: Rows, s: int, stiffness: float) -> float:
    return rows.old[0, s] / stiffness + rows.signal[0, s] - rows.last[0, s] - rows.old[1, s] / 3


@inlined
def respond(constants: Array, step: float, rows: Rows) -> None:
    exponent, stiffness = constants[1, 0], brace_stiffness(constants, step)
    level = math.log(stiffness * (2 * step / 3) ** exponent) - math.log(constants[0, 0] + _TINY)
    for s in range(LANES):
        demand, moved = _demand(rows, s, stiffness), rows.old[1, s]
        target = level + (1 - exponent) * log(abs(demand) + _TINY)
        stretch = demand * brace_share(target, exponent)
        rows.new[0, s], rows.new[1, s] = stiffness * stretch, demand - stretch + moved / 3


@inlined
def pull_back(constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes) -> None:
    exponent, stiffness = constants[1, 0], brace_stiffness(constants, step)
    coefficient = constants[0, 0] + _TINY
    by_brace, factor = by_brace_stiffness(constants, step, by)
    for s in range(LANES):
        demand, stretch = _demand(rows, s, stiffness), rows.new[0, s] / stiffness
        by_force, by_moved = seeds[0, s], seeds[1, s]
        share = abs(stretch) / (abs(demand) + _TINY)
        # Of a change in the demand, the brace takes this share.
        taken = exponent * share / (exponent * share + 1 - share)
        by_stretch = stiffness * by_force - by_moved
        by_demand = by_moved + taken * by_stretch
        by.signal[0, s], by.last[0, s] = by_demand, -by_demand
        by.old[0, s], by.old[1, s] = by_demand / stiffness, (by_moved - by_demand) / 3
        by_log = by_stretch * stretch * (1 - taken)  # that of c / k
        by.constants[0, 0, s] += by_log / coefficient
        by_log_stiffness = (
            by_force * rows.new[0, s] - by_log - by_demand * rows.old[0, s] / stiffness
        )
        by_brace[s] += factor * by_log_stiffness / stiffness
