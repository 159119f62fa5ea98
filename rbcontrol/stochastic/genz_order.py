"""The order in which Genz's method takes the variables of a box and of each of its faces."""

from typing import NamedTuple

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, lean_kernel
from rbcontrol.stochastic.fast_normal import density, distribution

LEAST_VARIANCE = 1e-14
# A limit this many standard deviations away is passed with probability 1e-9.
OUT_OF_REACH = 6.0
# A variable with less than this share of its variance left counts as fixed by those before it.
_DEPENDENT = 1e-4
# This many pivots allow for the expected values of those before them, as Genz and Bretz do.
_ADAPTIVE_PIVOTS = 3


class GenzOrder(NamedTuple):
    """One row for each face, and a last row for the whole box.

    Holding an order fixed makes the integrals continuous in the correlations and the bounds.
    """

    pivots: Array  # the variable that brings in each Cholesky column
    columns: Array  # for each variable, the column whose range its limits restrict
    points: Array  # how many integration points: a power of two


@inlined
def margin(correlation: Array, lower: Array, upper: Array, face: int, j: int) -> float:
    """Return how many standard deviations variable j lies inside its limits on this face."""
    rho = correlation[face, j] if face < len(upper) else 0.0
    mean = rho * upper[face] if face < len(upper) else 0.0
    spread = np.sqrt(max(1 - rho * rho, LEAST_VARIANCE))
    return min(upper[j] - mean, mean - lower[j]) / spread


def choose_order(
    correlation: Array, lower: Array, upper: Array, importance: Array, points: int
) -> GenzOrder:
    """On each face, take first the variables that are most likely to leave their limits.

    The faces share about `points` points each, and more go to those of more `importance`.
    """
    count = len(upper)
    pivots, columns = np.zeros((2, count + 1, count), np.int32)
    _choose(correlation, lower, upper, np.empty((count + 5, count)), pivots, columns)
    claim = importance**0.67
    wanted = np.append(np.clip(count * claim / claim.sum(), 1 / 8, 16), 1.0) * points
    return GenzOrder(pivots, columns, 2 ** np.floor(np.log2(wanted) + 0.381966).astype(np.int64))


@lean_kernel
def _choose(
    correlation: Array, lower: Array, upper: Array, work: Array, pivots: Array, columns: Array
) -> None:
    count = len(upper)
    mean, variance, least, on_face, distance = work[0], work[1], work[2], work[3], work[4]
    factor = work[5:]  # one row for each column
    for face in range(count + 1):
        for j in range(count):
            rho = correlation[face, j] if face < count else 0.0
            mean[j], variance[j], least[j] = 0.0, 1.0, max(_DEPENDENT * (1 - rho * rho), 1e-11)
            on_face[j], columns[face, j] = margin(correlation, lower, upper, face, j), -1
        for k in range(count):
            for j in range(count):
                spread = np.sqrt(max(variance[j], LEAST_VARIANCE))
                now = min(upper[j] - mean[j], mean[j] - lower[j]) / spread
                distance[j] = now if k <= _ADAPTIVE_PIVOTS else on_face[j]
            fixed = k == 0 and face < count
            pivot = face if fixed else _tightest(distance, on_face, columns[face])
            if pivot < 0:
                break
            pivots[face, k], columns[face, pivot] = pivot, k
            column, inverse = factor[k], 1 / np.sqrt(max(variance[pivot], LEAST_VARIANCE))
            low = (lower[pivot] - mean[pivot]) * inverse
            high = (upper[pivot] - mean[pivot]) * inverse
            expected = high if fixed else _truncated_mean(low, high)
            for j in range(count):
                column[j] = correlation[pivot, j]
            for earlier in range(k):
                weight = factor[earlier, pivot]
                for j in range(count):
                    column[j] -= weight * factor[earlier, j]
            for j in range(count):
                column[j] = column[j] * inverse if columns[face, j] < 0 else 0.0
                mean[j] += column[j] * expected
                variance[j] -= column[j] ** 2
                if columns[face, j] < 0 and variance[j] < least[j] and not fixed:
                    columns[face, j] = k


@inlined
def _tightest(distance: Array, on_face: Array, columns: Array) -> int:
    """Return the free variable of lowest rank, or −1. Those out of reach come last."""
    best, best_rank = -1, np.inf
    for j in range(len(distance)):
        # Few and coarse ranks, offset from round numbers, seldom change when the system changes
        # a little. A finer order gains little accuracy and makes the integral jump often.
        rank = np.floor(min(max(distance[j], -1.0), 3.0) + 0.381966) + 9 * (
            on_face[j] > OUT_OF_REACH
        )
        if columns[j] < 0 and rank < best_rank:
            best, best_rank = j, rank
    return best


@inlined
def _truncated_mean(low: float, high: float) -> float:
    mass = distribution(high) - distribution(low)
    if mass < 1e-6:
        return min(max(0.0, low), high)
    return (density(low) - density(high)) / mass
