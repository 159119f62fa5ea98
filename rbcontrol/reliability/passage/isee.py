"""Importance sampling using elementary events (Au and Beck, 2001)."""

import numpy as np
from scipy import special

from rbcontrol.reliability.passage.conditioned import ConditionedSampler, normal_beyond
from rbcontrol.reliability.passage.first_passage import FirstPassage, require_first_passage
from rbcontrol.reliability.passage.time_grid import GridProblem, PathEstimate
from rbcontrol.reliability.sampling import Stopping
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams


@one_blas_thread
def isee(
    problem: FirstPassage,
    *,
    samples: int = 1000,
    dt: float | None = None,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> PathEstimate:
    """Sample the probability that some output passes its threshold at a grid time.

    The estimate is unbiased for the grid. Without `dt`, the grid misses about 0.5 % of the
    crossings. With `target_cov`, sampling goes on until that is met or `budget` paths are drawn.
    Where failure is common, plain Monte Carlo is used, and `method` says so.

    `problem` is a `FirstPassage`, `samples` the first batch of paths, and `dt` is in seconds. `rng`
    is a seed or a generator. Returns an `Estimate` with its coefficient of variation and 95 %
    interval.
    """
    require_first_passage(problem, "isee")
    stopping, streams = Stopping(samples, target_cov, budget), Streams.from_seed(rng)
    return ElementaryEvents(problem, dt).estimate(stopping, streams)


class ElementaryEvents(ConditionedSampler):
    """The events are output i exceeding its threshold at grid time k."""

    method = "isee"

    def __init__(self, problem: FirstPassage, dt: float | None) -> None:
        self.grid = grid = GridProblem(problem, dt)
        outputs = np.arange(len(problem.thresholds))
        if problem.start == "stationary":
            self.level = np.repeat(grid.scales.level[:, None], grid.paths.steps + 1, axis=1)
        else:
            variance = grid.paths.covariance_from_rest(outputs, outputs)
            self.level = 1 / np.sqrt(np.maximum(variance, 1e-16))
        log_events = np.log(problem.sides)[:, None] + special.log_ndtr(-self.level)
        super().__init__(grid.paths, log_events, grid.warnings)

    def impose(
        self, normals: Array, event: tuple[Array, ...], generator: np.random.Generator
    ) -> None:
        output, step = event
        level = self.level[output, step]
        value = normal_beyond(level, generator) / level
        # Among single barriers, the two sides of a double one are not alike.
        value[self.grid.double[output] & (generator.random(len(value)) < 0.5)] *= -1
        self.paths.condition(normals, output[:, None].copy(), step.copy(), value[:, None])

    def count(self, normals: Array) -> Array:
        return self.grid.scan(normals)[1]
