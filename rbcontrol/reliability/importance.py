"""Importance sampling about the design points."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol.errors import AnalysisError
from rbcontrol.reliability.design_points import DesignPointSearch
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.limit_state import LimitState
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.reliability.spaces import batch_size, evaluate
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ImportanceEstimate(Estimate):
    """`design_points` has one row for each centre, in the problem's variables."""

    design_points: Array


class Mixture(NamedTuple):
    """Unit normals about `centres`. Weights are in units of exp(`log_unit`)."""

    centres: Array
    shares: Array
    log_unit: float

    @classmethod
    def about(cls, search: DesignPointSearch) -> "Mixture":
        centres = np.array([point.normals for point in search.points] + search.corners)
        if search.origin_fails:  # failure is common, and lies around the origin
            centres = np.zeros((1, search.problem.dimension))
        log_tails = special.log_ndtr(-np.linalg.norm(centres, axis=1))
        # Half is shared equally, since a far point may stand for more than its distance says.
        return cls(centres, (special.softmax(log_tails) + 1 / len(centres)) / 2, log_tails.max())

    def sample(self, generator: np.random.Generator, samples: int) -> Array:
        normals = standard_normals(generator, samples, self.centres.shape[1])
        return normals + self.centres[generator.choice(len(self.centres), samples, p=self.shares)]

    def terms(self, normals: Array, failed: Array) -> Array:
        """Return each failed sample's weight, and 0 for others. Their mean is the estimate."""
        log_ratios = normals @ self.centres.T - np.sum(self.centres**2, axis=1) / 2
        log_weights = -special.logsumexp(log_ratios, b=self.shares, axis=1) - self.log_unit
        return np.exp(np.where(failed, log_weights, -np.inf))


@one_blas_thread
def importance_sampling(
    problem: LimitState,
    *,
    samples: int = 5000,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> ImportanceEstimate:
    """Sample from unit normals centred on every design point that is found, and reweight.

    With `target_cov`, sampling goes on until that is met or `budget` samples are drawn.

    `problem` is a `LimitState`, and `samples` the first batch. `rng` is a seed or a generator.
    Returns an `Estimate` with its coefficient of variation and 95 % interval.
    """
    stopping, streams = Stopping(samples, target_cov, budget), Streams.from_seed(rng)
    search = DesignPointSearch(problem, "importance_sampling")
    if not (search.points or search.corners):
        raise AnalysisError("No design point was found to sample about. Use subset_simulation.")
    mixture = Mixture.about(search)
    draw = partial(_draw, problem, mixture)
    tally = run_batches(draw, batch_size(problem), stopping, streams)
    fields = weighted_fields(tally, stopping, mixture.log_unit)
    fields["evaluations"] += search.evaluations
    fields["warnings"] += problem.remarks(tally.flagged)
    return ImportanceEstimate(
        method="importance-sampling", design_points=problem.physical(mixture.centres), **fields
    )


def _draw(
    problem: LimitState, mixture: Mixture, generator: np.random.Generator, samples: int
) -> Tally:
    normals = mixture.sample(generator, samples)
    margins, flagged = evaluate(problem, normals)
    return Tally.of(mixture.terms(normals, margins <= 0), flagged)
