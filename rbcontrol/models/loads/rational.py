"""A small stable filter whose power spectrum follows a target.

It is a chain of second-order sections. All but the first have as many zeros as poles, so its
output has a derivative, and so has an acceleration that it causes.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from rbcontrol.dynamics.block import Block
from rbcontrol.runtime.checks import Array

# The range of a section's damping ratio. Above 1 its two roots are real.
_DAMPINGS = (0.01, 30.0)
# A corner may lie this factor beyond the frequencies of the target.
_REACH = 5.0
# A new section is tried at so many of the worst places, with these damping ratios.
_PLACES, _FIRST_DAMPINGS = 2, (0.2, 1.5)
_MOST_EVALUATIONS = 60
# An error in the log of a variance weighs as much as this many times one at a single frequency, and
# counts as met below the second figure. A section for one that is not has the third as its damping.
_VARIANCE_WEIGHT, _MET, _NARROW = 10.0, 0.04, 0.05


def _log_power(parameters: Array, omega: Array) -> tuple[Array, Array]:
    """Return log |H|² and its derivatives. The parameters are logs: of the gain, and of the
    frequency and damping ratio of the first poles, and then of zeros and poles in turn.
    """
    corner, zeta = np.exp(parameters[1:].reshape(-1, 2).T)[..., None]
    signs = np.resize([-1, 1], len(corner))[:, None]
    ratio = (omega / corner) ** 2
    factors = (1 - ratio) ** 2 + 4 * zeta**2 * ratio
    by_corner, by_zeta = 4 * ratio * (1 - ratio - 2 * zeta**2), 8 * zeta**2 * ratio
    pairs = np.stack([signs * by_corner / factors, signs * by_zeta / factors], axis=1)
    slopes = np.vstack([np.full(len(omega), 2.0), pairs.reshape(-1, len(omega))])
    return 2 * parameters[0] + np.sum(signs * np.log(factors), axis=0), slopes.T


def _block(parameters: Array) -> Block:
    (corner, zeta), *others = np.exp(parameters[1:].reshape(-1, 2))

    def section(omega: float, zeta: float, row: list[float], direct: float) -> Block:
        A = omega * np.array([[0, 1], [-1, -2 * zeta]])
        return Block(A, np.array([[0], [omega]]), np.array([row]), np.array([[direct]]))

    block = section(corner, zeta, [math.exp(parameters[0]), 0.0], 0.0)
    for (zero, zero_zeta), (pole, pole_zeta) in zip(others[::2], others[1::2], strict=True):
        high = (pole / zero) ** 2
        row = [1 - high, 2 * (zero_zeta * pole / zero - pole_zeta * high)]
        block = block.then(section(pole, pole_zeta, row, high))
    return block


class Variances(NamedTuple):
    """Each row of `kernels`, times the true density at `hertz`, sums to 1.

    They are the variances of the modes with these `resonances`.
    """

    hertz: Array
    kernels: Array
    resonances: Array


def fit_filter(
    hertz: Array, density: Array, weights: Array, order: int, kept: Variances | None = None
) -> Block:
    """Return the filter of that even order, from unit white noise, for a one-sided `density` in Hz.

    The `weights` are those of the errors in its logarithm. To meet the variances that are `kept`,
    the order may grow to twice that.
    """
    omega, scale = 2 * np.pi * hertz, math.sqrt(float(density.max()) / 2)
    target, weights = np.log(density / density.max()), weights / weights.max()
    ends = np.log([[omega[0] / _REACH, _DAMPINGS[0]], [omega[-1] * _REACH, _DAMPINGS[1]]])

    def errors(parameters: Array) -> tuple[Array, Array]:
        """Return the weighted errors, those of the variances last, and their derivatives."""
        logs, slopes = _log_power(parameters, omega)
        found, slopes = weights * (logs - target), weights[:, None] * slopes
        if kept is None:
            return found, slopes
        logs, own_slopes = _log_power(parameters, 2 * np.pi * kept.hertz)
        terms = kept.kernels * density.max() * np.exp(logs) + 1e-300
        totals = terms.sum(axis=1)
        return (
            np.append(found, _VARIANCE_WEIGHT * np.log(totals)),
            np.vstack([slopes, _VARIANCE_WEIGHT * terms @ own_slopes / totals[:, None]]),
        )

    def improved(start: Array) -> tuple[float, Array]:
        sections = len(start) // 2
        lower, upper = (
            np.append(e, np.tile(end, sections)) for e, end in zip((-50, 50), ends, strict=True)
        )
        found = scipy.optimize.least_squares(
            lambda each: errors(each)[0],
            np.clip(start, lower, upper),
            lambda each: errors(each)[1],
            bounds=(lower, upper),
            ftol=1e-4,
            max_nfev=_MOST_EVALUATIONS,
        )
        return found.cost, found.x

    def best(starts: list[Array]) -> Array:
        return min(map(improved, starts), key=lambda found: found[0])[1]

    peak = omega[np.argmax(density * hertz)]
    parameters = best([np.log([1.0, peak, zeta]) for zeta in _FIRST_DAMPINGS])
    for sections in range(1, order):
        pointwise, missed = np.split(np.abs(errors(parameters)[0]), [len(omega)])
        is_met = missed.max(initial=0.0) < _VARIANCE_WEIGHT * _MET
        if 2 * sections >= order and is_met:
            break
        halves = np.array_split(np.arange(len(omega)), _PLACES)
        places = [omega[each[pointwise[each].argmax()]] for each in halves]
        # Its zeros begin on its poles, so it changes nothing at first.
        new = [np.log([place, zeta] * 2) for place in places for zeta in _FIRST_DAMPINGS]
        if kept is not None and not is_met:
            new.append(np.log([2 * np.pi * kept.resonances[missed.argmax()], _NARROW] * 2))
        parameters = best([np.append(parameters, each) for each in new])
    block = _block(parameters)
    return block._replace(C=scale * block.C)


def transfer(block: Block, omega: Array) -> Array:
    """Return the block's transfer matrix at each frequency in rad/s."""
    A, B, C, D = block
    return C @ np.linalg.solve(1j * omega[:, None, None] * np.eye(len(A)) - A, B) + D


def power(block: Block, hertz: Array) -> Array:
    """Return the one-sided density in Hz of each output, from all noises together."""
    return 2 * np.sum(np.abs(transfer(block, 2 * np.pi * hertz)) ** 2, axis=-1)
