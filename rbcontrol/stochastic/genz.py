"""Probabilities of a Gaussian box and of its faces, by Genz's method on fixed points.

For unit normals z with a given correlation, entry i of the result is the probability that all
other variables lie within their limits given z_i = upper_i. The last entry is the probability
of the whole box. A variable that earlier ones fix restricts their range, and is never sampled,
so a singular correlation needs no special care from the caller.

Source: Genz, "Numerical computation of multivariate normal probabilities", as Taflanidis and
Beck apply it.
"""

import functools

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, inner, lean_kernel
from rbcontrol.runtime.threads import in_threads
from rbcontrol.stochastic.fast_normal import density, distribution, quantile
from rbcontrol.stochastic.genz_order import LEAST_VARIANCE, OUT_OF_REACH, GenzOrder, margin
from rbcontrol.stochastic.sobol import fixed_sobol_points

NO_LIMIT = 1e9  # stands for infinity, and keeps the arithmetic finite
# Rows whose length is a power of two would compete for the same places in the cache.
_PADDING = 8
# One variable at one point takes about as long as this many operations of a matrix product.
_OPERATIONS = 150


@functools.lru_cache(maxsize=8)
def _sobol_points(dimensions: int, points: int) -> Array:
    return np.ascontiguousarray(fixed_sobol_points(points, dimensions).T)


class GenzBox:
    """The box lower < z < upper."""

    def __init__(self, correlation: Array, lower: Array, upper: Array, order: GenzOrder) -> None:
        # Rounding the dimension up gives the same points when a limit is added or removed.
        sequence = _sobol_points(64 * (len(upper) // 64 + 1), max(4096, int(order.points.max())))
        self._arguments = (correlation, lower, upper, *order, sequence)
        self._points = order.points
        self._count, self._most_points = len(upper), int(order.points.max())

    def probabilities(self, wanted: Array) -> Array:
        """Return the probabilities of the faces and the box. Those not `wanted` are left at 1."""
        results = np.ones(self._count + 1)

        def integrate(faces: range) -> None:
            own = np.zeros(len(wanted))
            own[faces] = wanted[faces]
            _integrate(*self._arguments, own, *self._memory(), results)

        in_threads(integrate, len(wanted), _OPERATIONS * self._count * int(self._points @ wanted))
        return results

    def pull_back(self, seed: Array) -> tuple[Array, Array, Array]:
        """Return the derivatives of seed · probabilities by the correlation and by both limits.

        That by the correlation is symmetric.
        """
        by_correlation, by_limits = np.zeros((self._count, self._count)), np.zeros((2, self._count))
        _differentiate(*self._arguments, seed, *self._memory(), by_correlation, by_limits)
        return (by_correlation + by_correlation.T) / 2, by_limits[0], by_limits[1]

    def _memory(self) -> tuple[Array, Array, Array, Array]:
        """Return arrays for a face's factor and its derivative, columns, tape and scratch."""
        count, points = self._count, self._most_points + _PADDING
        factors, used = np.empty((2, count, count)), np.empty(count, np.int32)
        return factors, used, np.empty((7, count, points)), np.empty((4, points))


@lean_kernel
def _integrate(
    correlation: Array,
    lower: Array,
    upper: Array,
    pivots: Array,
    columns: Array,
    face_points: Array,
    sequence: Array,
    seed: Array,
    factors: Array,
    used: Array,
    tape: Array,
    scratch: Array,
    result: Array,
) -> None:
    factor = factors[0]
    for face in range(len(seed)):
        if seed[face] == 0:
            continue
        rank = _select(correlation, lower, upper, face, pivots[face], columns[face], used)
        _factorize(correlation, pivots[face], used, rank, factor)
        uniforms = _uniforms(sequence, face, face_points[face])
        result[face] = _forward(factor, lower, upper, used, face, rank, uniforms, tape, scratch)


@lean_kernel
def _differentiate(
    correlation: Array,
    lower: Array,
    upper: Array,
    pivots: Array,
    columns: Array,
    face_points: Array,
    sequence: Array,
    seed: Array,
    factors: Array,
    used: Array,
    tape: Array,
    scratch: Array,
    by_correlation: Array,
    by_limits: Array,
) -> None:
    factor, by_factor = factors[0], factors[1]
    for face in range(len(seed)):
        if seed[face] == 0:
            continue
        rank = _select(correlation, lower, upper, face, pivots[face], columns[face], used)
        _factorize(correlation, pivots[face], used, rank, factor)
        uniforms = _uniforms(sequence, face, face_points[face])
        _forward(factor, lower, upper, used, face, rank, uniforms, tape, scratch)
        _backward(factors, used, face, rank, uniforms, tape, scratch, seed[face], by_limits)
        _factorize_backward(factor, by_factor, pivots[face], used, rank, by_correlation)


@inlined
def _uniforms(sequence: Array, face: int, points: int) -> tuple[Array, int, int]:
    """Faces take different blocks of one sequence, so the errors of similar faces cancel."""
    return sequence, face * points % sequence.shape[1], points


@inner
def _select(
    correlation: Array,
    lower: Array,
    upper: Array,
    face: int,
    pivots: Array,
    columns: Array,
    used: Array,
) -> int:
    """Set `used` to each variable's column, or −1 if it cannot matter. Returns the rank needed."""
    rank = 0
    for j in range(len(upper)):
        matters = j == face or margin(correlation, lower, upper, face, j) <= OUT_OF_REACH
        used[j] = columns[j] if matters else -1
        rank = max(rank, used[j] + 1)
    for k in range(rank):
        used[pivots[k]] = k
    return rank


@inner
def _factorize(correlation: Array, pivots: Array, used: Array, rank: int, factor: Array) -> None:
    for k in range(rank):
        pivot, spread = pivots[k], 1.0
        for turn in range(-1, len(used)):
            j = pivot if turn < 0 else turn
            if used[j] < k or turn == pivot:
                continue
            rest = correlation[pivot, j]
            for earlier in range(k):
                rest -= factor[j, earlier] * factor[pivot, earlier]
            if turn < 0:
                spread = np.sqrt(max(rest, LEAST_VARIANCE))
                factor[j, k] = spread
            else:
                factor[j, k] = rest / spread


@inlined
def _inverse(coefficient: float) -> float:
    return 1 / coefficient if abs(coefficient) > 1e-12 else 1e12


@inner
def _combine(weights: Array, rows: Array, count: int, points: int, total: Array) -> None:
    """total = weights[:count] @ rows[:count]. Four rows a pass saves most of the stores."""
    for n in range(points):
        total[n] = 0.0
    for i in range(0, count - 3, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for n in range(points):
            total[n] += (
                a * rows[i, n] + b * rows[i + 1, n] + c * rows[i + 2, n] + d * rows[i + 3, n]
            )
    for i in range(count - count % 4, count):
        a = weights[i]
        for n in range(points):
            total[n] += a * rows[i, n]


@inner
def _forward(
    factor: Array,
    lower: Array,
    upper: Array,
    used: Array,
    face: int,
    rank: int,
    uniforms: tuple[Array, int, int],
    tape: Array,
    scratch: Array,
) -> float:
    """Return the integral. It leaves the integrand in scratch[0], and a `tape` for `_backward`."""
    start, points = int(face < len(upper)), uniforms[2]
    product, mean, below = scratch[0], scratch[1], scratch[2]
    for n in range(points):
        product[n], tape[0, 0, n] = 1.0, upper[face * start]
    for k in range(start, rank):
        normal, mass, low, high = tape[0, k], tape[1, k], tape[2, k], tape[3, k]
        low_by, high_by, uniform = tape[4, k], tape[5, k], uniforms[0][k - start, uniforms[1] :]
        for n in range(points):
            low[n], high[n] = -np.inf, np.inf
        for j in range(len(used)):
            if used[j] != k:
                continue
            _combine(factor[j], tape[0], k, points, mean)
            inverse = _inverse(factor[j, k])
            first, last = (lower[j], upper[j]) if inverse > 0 else (upper[j], lower[j])
            for n in range(points):
                bound = (first - mean[n]) * inverse
                low_by[n] = j if bound > low[n] else low_by[n]
                low[n] = max(bound, low[n])
            for n in range(points):
                bound = (last - mean[n]) * inverse
                high_by[n] = j if bound < high[n] else high_by[n]
                high[n] = min(bound, high[n])
        for n in range(points):
            below[n] = distribution(low[n])
        for n in range(points):
            mass[n] = max(distribution(high[n]) - below[n], 0.0)
        for n in range(points):
            product[n] *= mass[n]
            below[n] += uniform[n] * mass[n]
        for n in range(points):
            normal[n] = quantile(below[n])
    total = 0.0
    for n in range(points):
        total += product[n]
    return total / points


@inner
def _backward(
    factors: Array,
    used: Array,
    face: int,
    rank: int,
    uniforms: tuple[Array, int, int],
    tape: Array,
    scratch: Array,
    seed: float,
    by_limits: Array,
) -> None:
    """Reverse `_forward`: set the derivative by the factor, and add to those by the limits."""
    start, points = int(face < len(used)), uniforms[2]
    factor, by_factor, by_normal = factors[0], factors[1], tape[6]
    product, by_low, by_high, by_mean = scratch[0], scratch[1], scratch[2], scratch[3]
    for n in range(points):
        product[n] *= seed / points
    for k in range(max(rank, 1)):
        for n in range(points):
            by_normal[k, n] = 0.0
        for j in range(len(used)):
            by_factor[j, k] = 0.0
    for k in range(rank - 1, start - 1, -1):
        normal, mass, low, high = tape[0, k], tape[1, k], tape[2, k], tape[3, k]
        low_by, high_by, own = tape[4, k], tape[5, k], by_normal[k]
        uniform = uniforms[0][k - start, uniforms[1] :]
        for n in range(points):
            own[n] /= density(normal[n])
        for n in range(points):
            by_high[n] = product[n] / max(mass[n], 1e-300) + own[n] * uniform[n]
        for n in range(points):
            by_low[n] = (own[n] - by_high[n]) * density(low[n])
        for n in range(points):
            by_high[n] *= density(high[n])
        for j in range(len(used)):
            if used[j] != k:
                continue
            inverse = _inverse(factor[j, k])
            first, last, by_own = 0.0, 0.0, 0.0
            for n in range(points):
                from_low = by_low[n] * inverse * (low_by[n] == j)
                from_high = by_high[n] * inverse * (high_by[n] == j)
                first += from_low
                last += from_high
                by_own -= from_low * low[n] + from_high * high[n]
                by_mean[n] = -from_low - from_high
            by_limits[0, j] += first if inverse > 0 else last
            by_limits[1, j] += last if inverse > 0 else first
            by_factor[j, k] = by_own
            for earlier in range(k):
                weight, other, by_other = factor[j, earlier], tape[0, earlier], by_normal[earlier]
                total = 0.0
                for n in range(points):
                    total += by_mean[n] * other[n]
                    by_other[n] += weight * by_mean[n]
                by_factor[j, earlier] = total
    for n in range(points * start):
        by_limits[1, face] += by_normal[0, n]


@inner
def _factorize_backward(
    factor: Array, by_factor: Array, pivots: Array, used: Array, rank: int, by_correlation: Array
) -> None:
    count = len(used)
    for k in range(rank - 1, -1, -1):
        pivot = pivots[k]
        spread = factor[pivot, k]
        for turn in range(count + 1):
            j = pivot if turn == count else turn
            if used[j] < k or turn == pivot:
                continue
            by_rest = by_factor[j, k] / spread
            if turn < count:
                by_factor[pivot, k] -= by_rest * factor[j, k]
            else:
                by_rest *= 0.5 if spread * spread > 2 * LEAST_VARIANCE else 0.0
            by_correlation[pivot, j] += by_rest
            for earlier in range(k):
                by_factor[j, earlier] -= by_rest * factor[pivot, earlier]
                by_factor[pivot, earlier] -= by_rest * factor[j, earlier]
