"""Importance sampling about the design points."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol._runtime import one_blas_thread
from rbcontrol.errors import AnalysisError
from rbcontrol.reliability.design_points import DesignPointSearch
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.limit_state import LimitState
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.reliability.spaces import batch_size, evaluate
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ImportanceEstimate(Estimate):
    """`design_points` has one row for each centre, in the problem's variables."""

    design_points: Array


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
    if not search.points:
        raise AnalysisError("No design point was found to sample about. Use subset_simulation.")
    centres = np.array([point.normals for point in search.points])
    if search.origin_fails:  # failure is common, and lies around the origin
        centres = np.zeros((1, problem.dimension))
    log_tails = special.log_ndtr(-np.linalg.norm(centres, axis=1))
    # Half is shared equally, since a far point may stand for more than its distance says.
    shares = (special.softmax(log_tails) + 1 / len(centres)) / 2
    draw = partial(_draw, problem, centres, shares, log_tails[0])
    tally = run_batches(draw, batch_size(problem), stopping, streams)
    fields = weighted_fields(tally, stopping, log_tails[0])
    fields["evaluations"] += search.evaluations
    fields["warnings"] += problem.remarks(tally.flagged)
    return ImportanceEstimate(
        method="importance-sampling", design_points=problem.physical(centres), **fields
    )


def _draw(
    problem: LimitState,
    centres: Array,
    shares: Array,
    log_unit: float,
    generator: np.random.Generator,
    samples: int,
) -> Tally:
    normals = standard_normals(generator, samples, problem.dimension)
    normals += centres[generator.choice(len(centres), samples, p=shares)]
    margins, flagged = evaluate(problem, normals)
    log_ratios = normals @ centres.T - np.sum(centres**2, axis=1) / 2
    log_weights = -special.logsumexp(log_ratios, b=shares, axis=1) - log_unit
    return Tally.of(np.exp(np.where(margins <= 0, log_weights, -np.inf)), flagged)
