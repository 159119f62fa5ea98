"""The conditional correction: how many crossings are the first.

The density of first passage at a time t is exactly Σ ν_i S_i(t), where S_i(t) is the probability
that every limit held for the t seconds before a crossing of limit i. Given the crossing, the past
is Gaussian. It is followed back on fixed points, each until it meets an earlier failure, and all
until the crossing is forgotten. From there on the hazard is constant.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol.reliability.passage.backward import Backward, UnitStates
from rbcontrol.reliability.passage.crossing_rates import log_rates
from rbcontrol.reliability.passage.hazard import Hazard
from rbcontrol.runtime.checks import Array

# The mildest limits are left out, as long as their hazards add up to this share of all.
_LEFT_OUT = 0.004
# A step is this many radians of the outputs. It is shortened while it hides more than this share
# of their crossings as ripple, at most so often.
_ANGLE, _MOST_RIPPLE, _SHORTENINGS = 0.55, 0.03, 6
_DOUBTFUL_RIPPLE = 0.1
_STEPS_IN_LEAP, _MOST_LEAPS = 8, 2000
# There are enough points for about this many to be first crossings, within this range.
_SURVIVORS, _POINT_RANGE = 1200, (1500, 16_000)
# Fewer points are followed as earlier failures become unlikely: down to this share of them.
_LEAST_SHARE = 0.15
# A crossing is forgotten once it foretells this few failures before it, or has this correlation.
_FORGOTTEN, _UNCORRELATED = 0.02, 0.2
# Where this much has failed, the hazard is taken as constant.
_LIKELY = 0.5
# Above this probability of an unsafe start, Genz's value of it is the more accurate.
_COMMON_START = 0.02
# If fewer than this share of the crossings are first, the grid's own error begins to rule.
_FEW_FIRST = 0.03
_POOL_ROWS, _POOL_STRIDE = 2**15, 12_347
# Powers of the plastic number, whose multiples fill a square evenly.
_IRRATIONALS = 0.7548776662466927, 0.5698402909980532


class FirstCrossings(NamedTuple):
    """log H, and each limit's part in the first crossings, in the order of the hazard's `rates`.

    They are `doubtful` where the points or the time step could not follow the response.
    """

    log_total: float
    shares: Array
    doubtful: bool = False


def first_crossings(found: Hazard, weighted: bool) -> FirstCrossings:
    """Return the corrected hazard. That `found` by the energy correction picks the limits."""
    rates, weights = found.rates, found.weights
    assert rates is not None and weights is not None
    order = np.argsort(rates.log_own)
    own = np.exp(rates.log_own - found.log_total)
    watched = np.sort(order[np.cumsum(own[order]) > _LEFT_OUT])
    shares = np.zeros(len(order))
    if weighted:
        together = _together(found, watched, weights.all_safe)
        shares[watched] = together.shares
        return together._replace(shares=shares)
    alone = [_together(found, watched[[i]], 1.0) for i in range(len(watched))]
    logs = [each.log_total for each in alone]
    shares[watched] = special.softmax(logs)
    return FirstCrossings(float(special.logsumexp(logs)), shares, any(e.doubtful for e in alone))


def _together(found: Hazard, watched: Array, all_safe: float) -> FirstCrossings:
    rates, weights = found.rates, found.weights
    assert rates is not None and weights is not None
    shape, sides, overlap = rates.shape[:, watched], rates.sides[watched], weights.conditional
    log_counts = log_rates(shape[:4], sides, "none") + np.log(shape[4])
    log_count, shares = float(special.logsumexp(log_counts)), special.softmax(log_counts)
    log_start, log_guess = (
        float(special.logsumexp(logs[watched], b=overlap[watched] + 1e-300))
        for logs in (rates.log_start, rates.log_own)
    )
    start = 1 - all_safe if 1 - all_safe > _COMMON_START else -math.expm1(-math.exp(log_start))
    if start > _LIKELY:
        return FirstCrossings(log_guess, shares)

    past = _Past(found, watched, shares)
    points = np.clip(_SURVIVORS * math.exp(min(log_count - log_guess, 10.0)), *_POINT_RANGE)
    room = (_LIKELY - start) * math.exp(min(-log_count, 50.0))
    followed, at_end, rest = past.follow(int(points), room)
    if not followed.any():
        return FirstCrossings(log_guess, shares, doubtful=True)

    # So far in units of the expected number of crossings, which may be too small for a float.
    failed = math.exp(log_start - log_count) if start < 1e-8 else start * math.exp(-log_count)
    failed += followed.sum()
    probability = min(max(failed * math.exp(log_count), 1e-16), 0.9)
    total = -math.log1p(-probability) / probability * failed + rest * at_end.sum() / (
        1 - probability
    )
    firsts = followed + rest * at_end
    doubtful = past.is_rough or at_end.sum() < _FEW_FIRST * (1 - probability)
    return FirstCrossings(log_count + math.log(total), firsts / firsts.sum(), bool(doubtful))


class _Past:
    """Of crossings of the `watched` limits, each with its one of `shares`."""

    def __init__(self, found: Hazard, watched: Array, shares: Array) -> None:
        assert found.rates is not None
        rates, self.shares = found.rates, shares
        self.level, self.double = rates.level[watched], rates.sides[watched] == 2
        self.omega = np.sqrt(rates.shape[1, watched])
        self.duration = shares @ rates.shape[4, watched]
        states = UnitStates(found.statistics.system, rates.limits[watched])
        # A limit counts by its part in the hazard too, since its crossings may not clump.
        weights = (shares + rates.own[watched] / rates.own[watched].sum()) / 2
        self.dt = _ANGLE / float(weights @ self.omega**4) ** 0.25
        for _ in range(_SHORTENINGS + 1):
            dt = self.dt = min(self.dt, self.duration / _STEPS_IN_LEAP)
            step = states.step_back(dt)
            angles = np.arccos(np.clip(np.sum(states.rows @ step * states.rows, axis=1), -1, 1))
            ripple = np.clip(1 - angles / (self.omega * dt), 0.0, 1.0)
            if weights @ ripple < _MOST_RIPPLE:
                break
            self.dt *= 0.7
        self.is_rough = weights @ ripple > _DOUBTFUL_RIPPLE
        self.dt, self.backward = dt, Backward(states, step, _STEPS_IN_LEAP)
        # Peaks fall between grid times. These levels are crossed on the grid as often as the true
        # ones are at any time, to second order in the step.
        loss = np.minimum(angles, 1.0) ** 2 / 24 + ripple / np.maximum(self.level, 2.0) ** 2
        self.grid_level = self.level * (1 - loss)

    def _crossings(self, points: int) -> tuple[Array, Array]:
        """Return the limit that each point crosses, and its states then, with a Rayleigh slope."""
        rows, slopes = self.backward.rows, self.backward.slopes
        slopes = slopes - np.sum(slopes * rows, axis=1, keepdims=True) * rows
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        which, speed = (0.5 + np.outer(_IRRATIONALS, np.arange(points))) % 1
        limit: Array = np.asarray(np.searchsorted(np.cumsum(self.shares)[:-1], which))
        sign = np.where(self.double[limit] & (np.arange(points) % 2 == 1), -1.0, 1.0)
        states = _normals(self.backward.order)[:points, : self.backward.order].copy()
        for own, value in ((rows, self.level[limit]), (slopes, np.sqrt(-2 * np.log1p(-speed)))):
            own = own.astype(np.float32)[limit]
            missing = (sign * value).astype(np.float32) - np.einsum("ij,ij->i", states, own)
            states += missing[:, None] * own
        return limit, states

    def _foretold(self) -> Array:
        """Return, before each leap, about how many failures a crossing foretells from there on."""
        leap = np.linalg.matrix_power(self.backward.step, _STEPS_IN_LEAP).T
        means, excess = self.backward.rows, []
        leaps = math.ceil(self.duration / (_STEPS_IN_LEAP * self.dt) - 1e-9)
        level = self.shares @ self.level
        peaks = _STEPS_IN_LEAP * self.dt * (self.shares @ self.omega) / np.pi
        for _ in range(min(leaps, _MOST_LEAPS)):
            correlation = min(math.sqrt(self.shares @ np.einsum("ij,ij->i", means, means)), 1.0)
            if correlation < _UNCORRELATED:
                break
            excess.append(special.ndtr(-level * math.sqrt((1 - correlation) / (1 + correlation))))
            means = means @ leap
        self.is_rough |= len(excess) == _MOST_LEAPS
        foretold = peaks * np.cumsum(excess[::-1])[::-1]
        return foretold[foretold > _FORGOTTEN]

    def _fail(self, outputs: Array) -> Array:
        """Return whether any limit fails, from `outputs` over their thresholds.

        They are (..., limits, points), and are overwritten.
        """
        if not self.double.all():
            outputs[..., ~self.double, :] = np.maximum(outputs[..., ~self.double, :], 0)
        return np.abs(outputs, out=outputs).max(axis=-2) > 1

    def follow(self, points: int, room: float) -> tuple[Array, Array, float]:
        """Return each limit's share times ∫ S dt / T as far as followed, and times S there.

        The third result is the share of the duration that is left. It ends early once the
        integrals add up to `room`.
        """
        backward, count = self.backward, len(self.level)
        limit, states = self._crossings(points)
        now = (backward.rows / self.level[:, None]).astype(np.float32) @ states.T
        now[limit, np.arange(points)] = 0
        alive = np.flatnonzero(~self._fail(now))
        states, weight = states[alive], 1 / points

        levels = np.append(np.tile(self.grid_level, _STEPS_IN_LEAP), np.ones(backward.order))
        leap = (backward.leap / levels[:, None]).astype(np.float32)
        noises = leap.shape[1] - backward.order
        normals, integrals, left = _normals(noises), np.zeros(points), self.duration / self.dt
        for number, foretold in enumerate(self._foretold(), 1):
            # Points keep their own normals whichever others end, so nearby systems share errors.
            kept = int(np.searchsorted(alive, points * np.clip(foretold**0.5, _LEAST_SHARE, 1)))
            if not kept or integrals.sum() > room:
                break
            weight, alive = weight * len(alive) / kept, alive[:kept]
            noise = normals[(alive + number * _POOL_STRIDE) % _POOL_ROWS, :noises]
            moved = leap @ np.hstack([states[:kept], noise]).T
            fails = self._fail(moved[: -backward.order].reshape(_STEPS_IN_LEAP, count, kept))
            ended = fails[: math.ceil(left)].any(axis=0)
            lasted = np.full(kept, min(_STEPS_IN_LEAP, left), float)
            lasted[ended] = np.minimum(fails[:, ended].argmax(axis=0) + 0.5, left)
            integrals[alive] += weight * self.dt / self.duration * lasted
            alive, states = alive[~ended], moved[-backward.order :].T[~ended]
            left = max(left - _STEPS_IN_LEAP, 0.0)
        at_end = weight * np.bincount(limit[alive], minlength=count)
        return np.bincount(limit, integrals, count), at_end, left * self.dt / self.duration


def _normals(columns: int) -> Array:
    """Return fixed normals with at least so many columns. The first ones never depend on that."""
    return _pool(max(1 << (columns - 1).bit_length(), 16))


@functools.lru_cache(maxsize=4)
def _pool(columns: int) -> Array:
    generator = np.random.Generator(np.random.SFC64(1944))
    return np.ascontiguousarray(generator.standard_normal((columns, _POOL_ROWS), np.float32).T)
