"""What the samplers that condition on one event share: pick an event, count, average."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from rbcontrol.dynamics.stepping import LinearPaths
from rbcontrol.reliability.passage.first_passage import NOTHING_FAILS
from rbcontrol.reliability.passage.time_grid import PathEstimate
from rbcontrol.reliability.sampling import (
    Stopping,
    Tally,
    counted_fields,
    run_batches,
    weighted_fields,
)
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import Streams, standard_normals

_BATCH = 256
_PILOT = 64
# Above this probability a plain count has the smaller variance.
_COMMON = 0.35


class ConditionedSampler(ABC):
    """Failure is the union of events whose expected number E[N] is known.

    Pick an event in proportion to its probability, draw a path on which it occurs, and count the
    events N on that path. The mean of E[N]/N is the probability of the union.
    """

    method: ClassVar[str]
    # The events are those of this many windows, and the estimate is for one.
    windows = 1.0

    def __init__(self, paths: LinearPaths, log_events: Array, warnings: tuple[str, ...]) -> None:
        self.paths, self.warnings, self._shape = paths, warnings, log_events.shape
        self.log_expected = -np.inf
        if np.isfinite(log_events).any():
            self.log_expected = float(special.logsumexp(log_events))
            self._cumulative = np.cumsum(np.exp(log_events - self.log_expected))

    @abstractmethod
    def impose(
        self, normals: Array, event: tuple[Array, ...], generator: np.random.Generator
    ) -> None:
        """Shift each row of normals so that its event, an index into `log_events`, occurs."""

    @abstractmethod
    def count(self, normals: Array) -> Array:
        """Return the number of events on each path."""

    def counts(self, generator: np.random.Generator, samples: int, conditioned: bool) -> Array:
        counts = np.empty(samples)
        for start in range(0, samples, self.paths.block):
            size = min(self.paths.block, samples - start)
            normals = standard_normals(generator, size, self.paths.dimension)
            if conditioned:
                drawn = generator.random(size) * self._cumulative[-1]
                picked = np.searchsorted(self._cumulative, drawn, side="right")
                self.impose(normals, np.unravel_index(picked, self._shape), generator)
            counts[start : start + size] = self.count(normals)
        # Round-off must not lose the event that was imposed.
        return np.maximum(counts, 1) if conditioned else counts

    def draw_conditioned(self, generator: np.random.Generator, samples: int) -> Tally:
        return Tally.of(1 / self.counts(generator, samples, True))

    def draw_plain(self, generator: np.random.Generator, samples: int) -> Tally:
        return Tally.of(self.counts(generator, samples, False) > 0)

    def failure_is_common(self, generator: np.random.Generator) -> bool:
        """Return whether a plain count does better. Its own paths keep the choice unbiased."""
        return self.log_expected > -1 and self.draw_plain(generator, _PILOT).hits > _COMMON * _PILOT

    def estimate(self, stopping: Stopping, streams: Streams) -> PathEstimate:
        if self.log_expected < -1e12:
            return PathEstimate(
                method=self.method,
                log_probability=-np.inf,
                evaluations=0,
                cov=0.0,
                interval=(0.0, 0.0),
                warnings=(NOTHING_FAILS,),
                dt=self.paths.dt,
            )
        if self.failure_is_common(streams.generator(0, 0)):
            method = "monte-carlo"
            fields = counted_fields(
                run_batches(self.draw_plain, _BATCH, stopping, streams), stopping
            )
        else:
            method = self.method
            tally = run_batches(self.draw_conditioned, _BATCH, stopping, streams)
            fields = weighted_fields(tally, stopping, self.log_expected - np.log(self.windows))
        fields["warnings"] += self.warnings
        return PathEstimate(method=method, dt=self.paths.dt, **fields)


def normal_beyond(level: Array, generator: np.random.Generator) -> Array:
    """Return standard normals conditioned to exceed `level`, accurate however far out that is."""
    return -special.ndtri_exp(special.log_ndtr(-level) - generator.exponential(size=len(level)))
