"""What independent samplers share: seeded batches, a target c.o.v., and honest intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
from scipy import special

from rbcontrol.errors import InputError
from rbcontrol.reliability.estimate import safe_log
from rbcontrol.runtime.checks import Array, positive, store, whole_number
from rbcontrol.runtime.progress import report_sampling
from rbcontrol.runtime.workers import spread
from rbcontrol.stochastic.streams import Streams

Z95 = 1.959963984540054
MOST_SAMPLES = 10**10
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Stopping:
    """Draw `samples`. With a `target_cov`, go on until it is met or `budget` is spent."""

    samples: int
    target_cov: float | None = None
    budget: int | None = None

    def __post_init__(self) -> None:
        store(self, samples=whole_number(self.samples, "samples", 2, MOST_SAMPLES))
        if self.target_cov is not None:
            store(self, target_cov=positive(self.target_cov, "target_cov"))
        if self.budget is not None:
            if self.target_cov is None:
                raise InputError("budget has no effect without target_cov. Give both or neither.")
            store(self, budget=whole_number(self.budget, "budget", 2, MOST_SAMPLES))

    @property
    def most(self) -> int:
        return self.budget or 1000 * self.samples

    def shortfall(self, cov: float, evaluations: int) -> tuple[str, ...]:
        if self.target_cov is None or cov <= self.target_cov:
            return ()
        return (
            f"After {evaluations:,} evaluations the c.o.v. is {cov:.3g}, above the target of "
            f"{self.target_cov:.3g}. Raise the budget.",
        )


class SampleFields(TypedDict):
    """The fields of `Estimate` that every sampler fills."""

    log_probability: float
    evaluations: int
    cov: float
    interval: tuple[float, float]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Tally:
    """Sums over independent terms whose mean is the probability. `flagged` counts odd samples."""

    count: int = 0
    hits: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0
    flagged: int = 0

    @classmethod
    def of(cls, terms: Array, flagged: int = 0) -> "Tally":
        terms = np.asarray(terms, float)
        hits = int(np.count_nonzero(terms))
        squares = float(np.sum(terms * terms))
        return cls(len(terms), hits, float(terms.sum()), squares, float(terms.max()), flagged)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.count + other.count,
            self.hits + other.hits,
            self.total + other.total,
            self.squares + other.squares,
            max(self.largest, other.largest),
            self.flagged + other.flagged,
        )

    @property
    def cov(self) -> float:
        if self.squares == 0:
            return math.inf
        # Equal terms do not prove that the next one is equal too, hence the floor.
        spread = max(self.squares / self.total**2 - 1 / self.count, 1 / self.count**2)
        return math.sqrt(spread * self.count / max(self.count - 1, 1))


Draw = Callable[[np.random.Generator, int], Tally]


def _batch(draw: Draw, streams: Streams, task: tuple[int, int]) -> Tally:
    return draw(streams.generator(task[0]), task[1])


def run_batches(draw: Draw, batch: int, stopping: Stopping, streams: Streams) -> Tally:
    """Add up batches. Each has its own stream, and their sizes depend on earlier rounds alone."""
    tally, done = Tally(), 0
    wanted = (
        stopping.samples if stopping.target_cov is None else min(stopping.samples, stopping.most)
    )
    for _ in range(_MOST_ROUNDS):
        sizes = (min(batch, wanted - start) for start in range(0, wanted, batch))
        total = tally.count + wanted
        for each in spread(partial(_batch, draw, streams), enumerate(sizes, done)):
            tally += each
            report_sampling(tally.count, total)
        done += math.ceil(wanted / batch)
        left = stopping.most - tally.count
        if stopping.target_cov is None or tally.cov <= stopping.target_cov or left <= 0:
            break
        growth = np.clip(1.1 * (tally.cov / stopping.target_cov) ** 2 - 1, 0.1, 7.0)
        wanted = min(math.ceil(growth * tally.count), left)
    return tally


def counted_fields(tally: Tally, stopping: Stopping) -> SampleFields:
    """Return an estimate's fields for terms of 0 or 1, with Clopper and Pearson's interval."""
    hits, misses = tally.hits, tally.count - tally.hits
    low = float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    high = float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
    cov = math.sqrt(misses / (hits * tally.count)) if hits else math.inf
    warnings = stopping.shortfall(cov, tally.count)
    if hits < 10:
        seen = f"Only {hits} of {tally.count:,} samples" if hits else "No sample"
        warnings += (
            f"{seen} failed, so the probability is known only to be below {high:.2g}. "
            "Draw more samples, or use subset simulation.",
        )
    return SampleFields(
        log_probability=safe_log(hits / tally.count),
        evaluations=tally.count,
        cov=cov,
        interval=(low, high),
        warnings=warnings,
    )


def weighted_fields(tally: Tally, stopping: Stopping, log_scale: float = 0.0) -> SampleFields:
    """Return an estimate's fields for importance weights, each in units of exp(log_scale)."""
    log_probability = safe_log(tally.total / tally.count) + log_scale
    warnings = stopping.shortfall(tally.cov, tally.count)
    if tally.squares == 0:
        warnings += ("No sample failed, so this run sets no bound on the probability.",)
    elif tally.total**2 < 20 * tally.squares or tally.largest > 0.2 * tally.total:
        warnings += (
            "A few samples carry most of the weight, so the error may be larger than stated. "
            "Draw more samples.",
        )
    return SampleFields(
        log_probability=log_probability,
        evaluations=tally.count,
        cov=tally.cov,
        interval=skewed_interval(log_probability, tally.cov),
        warnings=warnings,
    )


def skewed_interval(log_probability: float, cov: float, z: float = Z95) -> tuple[float, float]:
    """Return a 95 % interval for a positive, unbiased estimate with a roughly lognormal error."""
    if not math.isfinite(cov):
        return 0.0, 1.0
    spread = math.sqrt(math.log1p(cov**2))
    centre = min(log_probability, 0.0) + spread**2 / 2
    return math.exp(min(centre - z * spread, 0.0)), math.exp(min(centre + z * spread, 0.0))
