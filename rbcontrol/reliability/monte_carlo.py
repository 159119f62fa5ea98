"""Plain Monte Carlo."""

from functools import partial

import numpy as np

from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.sampling import Stopping, Tally, counted_fields, run_batches
from rbcontrol.reliability.spaces import Problem, batch_size, evaluate, standard_space
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals


@one_blas_thread
def monte_carlo(
    problem: Problem,
    *,
    samples: int = 100_000,
    dt: float | None = None,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> Estimate:
    """Count the samples that fail. The interval is exact, also when none does.

    With `target_cov`, sampling goes on until that is met or `budget` samples are drawn.
    `dt` is the time step of a `FirstPassage`.

    `problem` is a `LimitState`, a `FirstPassage` or a simulation, and `samples` the first batch.
    `rng` is a seed or a generator. Returns an `Estimate` with its coefficient of variation and 95 %
    interval.
    """
    stopping, space = Stopping(samples, target_cov, budget), standard_space(problem, dt)
    tally = run_batches(partial(_draw, space), batch_size(space), stopping, Streams.from_seed(rng))
    fields = counted_fields(tally, stopping)
    fields["warnings"] += space.remarks(tally.flagged)
    return Estimate(method="monte-carlo", **fields)


def _draw(space: StandardSpace, generator: np.random.Generator, samples: int) -> Tally:
    margins, flagged = evaluate(space, standard_normals(generator, samples, space.dimension))
    return Tally.of(margins <= 0, flagged)
