"""Asymptotic sampling (Bucher): sample with inflated noise, and extrapolate β to the real noise."""

import math
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.sampling import MOST_SAMPLES, Z95, Stopping, Tally, counted_fields
from rbcontrol.reliability.spaces import Problem, batch_size, evaluate, standard_space
from rbcontrol.runtime.checks import Array, whole_number
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals

_MOST_SOBOL_VARIABLES = 21_201
_SEARCHED = 0.85 ** np.arange(25)
_SUPPORTS = 8
# The fit uses scales from where this many samples fail, down to where this share does.
_LEAST_FAILURES, _LARGEST_SHARE = 10, 0.2
_EXTRAPOLATED = (
    "This extrapolates β(f) = A f + B/f to f = 1. The interval covers the sampling error only, "
    "and leaves out the error of that model."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AsymptoticEstimate(Estimate):
    """`betas` were found with the noise divided by each of `scale_factors`, f.

    `coefficients` are A and B of the fit β(f) = A f + B/f.
    """

    scale_factors: Array
    betas: Array
    coefficients: tuple[float, float]


@one_blas_thread
def asymptotic_sampling(
    problem: Problem, *, samples: int = 1000, dt: float | None = None, rng: Seed = 0
) -> Estimate:
    """Extrapolate from `samples` Sobol points at each of several scales, chosen automatically.

    Where failure needs no inflated noise, the result is a plain count, and `method` says so.

    `problem` is a `LimitState`, a `FirstPassage` or a simulation, and `dt` the time step of a
    `FirstPassage`, in seconds. `rng` is a seed or a generator. Returns an `Estimate` with the fit
    behind it.
    """
    samples = whole_number(samples, "samples", 100, MOST_SAMPLES // 100)
    space, streams = standard_space(problem, dt), Streams.from_seed(rng)
    count = partial(_count, space, samples, streams)
    tallies: dict[float, Tally] = {}
    for number, factor in enumerate(_SEARCHED):
        tallies[factor] = count((number, factor))
        if tallies[factor].hits >= (
            5 * _LEAST_FAILURES if factor == 1 else _LARGEST_SHARE * samples
        ):
            break
    seen = [
        factor
        for factor, tally in tallies.items()
        if tally.hits >= min(_LEAST_FAILURES, samples // 40)
    ]
    lowest = max(tallies, key=lambda factor: tallies[factor].hits)
    if lowest == 1 or not seen:  # more noise brings no more failures, or none is needed
        fields = counted_fields(tallies[1.0], Stopping(samples))
        fields["evaluations"] *= len(tallies)
        fields["warnings"] += space.remarks(tallies[1.0].flagged)
        return Estimate(method="monte-carlo", **fields)
    searched = len(tallies)
    factors = np.linspace(min(max(seen[0], lowest / 0.85) / 0.95, 1.0), lowest, _SUPPORTS)
    # Fresh samples, since those of the search have chosen the scales.
    fitted = list(spread(count, enumerate(factors, searched)))
    flagged = sum(tally.flagged for tally in fitted)
    hits = np.array([tally.hits for tally in fitted])
    return _extrapolated(factors, hits, samples, searched, space.remarks(flagged))


def _count(space: StandardSpace, samples: int, streams: Streams, task: tuple[int, float]) -> Tally:
    from scipy.stats import qmc

    generator, tally, batch = streams.generator(task[0]), Tally(), batch_size(space)
    sobol = (
        qmc.Sobol(space.dimension, rng=generator)
        if space.dimension <= _MOST_SOBOL_VARIABLES
        else None
    )
    for start in range(0, samples, batch):
        size = min(batch, samples - start)
        if sobol is None:
            normals = standard_normals(generator, size, space.dimension)
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The balance properties")
                normals = special.ndtri(sobol.random(size) + 2.0**-31)
        margins, flagged = evaluate(space, normals / task[1])
        tally += Tally.of(margins <= 0, flagged)
    return tally


def _extrapolated(
    factors: Array, hits: Array, samples: int, searched: int, remarks: tuple[str, ...]
) -> AsymptoticEstimate:
    shares = (hits + 0.5) / (samples + 1)
    betas, terms = -special.ndtri(shares), np.column_stack([factors, 1 / factors])
    fitted = betas
    for _ in range(8):  # reweighted least squares, which is the binomial likelihood's maximum
        expected = special.ndtr(-np.clip(fitted, -5, 5))
        density = np.exp(-(np.clip(fitted, -5, 5) ** 2) / 2) / math.sqrt(2 * math.pi)
        weights = samples * density**2 / (expected * (1 - expected))
        residuals = np.clip((expected - hits / samples) / density, -1, 1)
        covariance = np.linalg.inv(terms.T * weights @ terms)
        coefficients = covariance @ (terms.T * weights) @ (fitted + residuals)
        fitted = terms @ coefficients
    beta, error = float(coefficients.sum()), math.sqrt(covariance.sum())
    low, high = special.log_ndtr([-beta - Z95 * error, -beta + Z95 * error])
    if weights @ residuals**2 > special.chdtri(_SUPPORTS - 2, 0.001) or coefficients[0] <= 0:
        remarks += ("The samples do not follow that model. Use subset simulation.",)
    return AsymptoticEstimate(
        method="asymptotic-sampling",
        log_probability=float(special.log_ndtr(-beta)),
        evaluations=samples * (searched + len(factors)),
        cov=float(high - low) / (2 * Z95),
        interval=(math.exp(low), math.exp(high)),
        warnings=(_EXTRAPOLATED, *remarks),
        scale_factors=factors,
        betas=betas,
        coefficients=(float(coefficients[0]), float(coefficients[1])),
    )
