"""Subset simulation (Au and Beck, 2001)."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbcontrol.errors import InputError
from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.hidden_modes import probe_for_hidden_mode
from rbcontrol.reliability.limit_state import LimitState, StandardSpace
from rbcontrol.reliability.sampling import Stopping, skewed_interval
from rbcontrol.reliability.spaces import Problem, require_memory, standard_space
from rbcontrol.reliability.subset_chains import KERNELS, Subsets
from rbcontrol.runtime.checks import Array, one_of, positive, whole_number
from rbcontrol.runtime.progress import report_sampling
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.stochastic.streams import Seed, Streams

_CURVE_POINTS = 1000  # kept of each level
_MOST_ROUNDS = 40
# Further runs are merged, up to this many into one, while a level holds at most so many numbers.
# The calls of a cheap g then cost less beside its work.
_MOST_MERGED, _MERGED_NUMBERS = 6, 200_000


class ExceedanceCurve:
    """P(g ≤ margin) at rising `margins`. For a `FirstPassage`, g = 1 − peak / threshold."""

    def __init__(self, pieces: list[tuple[Array, Array | float]]) -> None:
        """Each piece has some margins, and the probability that each of those stands for."""
        self._pieces = pieces

    @cached_property
    def _ordered(self) -> tuple[Array, Array]:
        """Sorting would take a fifth of the time of a run on a cheap g, so it waits until now."""
        margins = np.concatenate([values for values, _ in self._pieces])
        masses = np.concatenate([np.broadcast_to(mass, len(each)) for each, mass in self._pieces])
        order = np.argsort(margins, kind="stable")
        return margins[order], np.minimum(np.cumsum(masses[order]), 1.0)

    @property
    def margins(self) -> Array:
        """The margins that were sampled, in rising order."""
        return self._ordered[0]

    @property
    def probabilities(self) -> Array:
        """The probability of each margin or less."""
        return self._ordered[1]

    def __call__(self, margin: ArrayLike) -> Array:
        """The probability at any margin; 0 below the lowest that was sampled."""
        return np.append(0.0, self.probabilities)[
            np.searchsorted(self.margins, margin, side="right")
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubsetEstimate(Estimate):
    """`levels` holds the bounds on g, ending at 0, and `acceptance_rates` those of their chains.

    These and `failure_samples` are of the first of the `runs`; `curve` pools them all.
    """

    levels: Array
    acceptance_rates: Array
    runs: int
    curve: ExceedanceCurve = field(metadata={"saved": False})
    failure_samples: Array = field(metadata={"saved": False})


class _Run(NamedTuple):
    size: int  # its samples a level, over those of the first run
    probability: float
    variance: float  # relative
    freedom: float  # of that variance
    ceiling: float  # where no failure was reached, a bound on the probability
    evaluations: int
    flagged: int
    pieces: list[tuple[Array, Array | float]]  # of the exceedance curve
    bounds: list[float]
    acceptance: list[float]
    failures: Array


@one_blas_thread
def subset_simulation(
    problem: Problem,
    *,
    samples: int = 2000,
    level_probability: float = 0.1,
    kernel: str = "conditional",
    max_levels: int = 30,
    dt: float | None = None,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> SubsetEstimate:
    """Reach a rare failure through nested, more common events, with `samples` in each.

    `kernel` is "conditional" (adaptive conditional sampling) or "metropolis" (component-wise).
    The c.o.v. counts correlation within and between levels. With `target_cov`, independent runs,
    larger ones where g has few variables, are pooled until that is met or `budget` evaluations are
    spent. `dt` is the time step of a `FirstPassage`.
    For a `LimitState`, one wide sample also looks for failures that the chains
    missed, and warns of them.

    `problem` is a `LimitState`, a `FirstPassage` or a simulation. Each of at most `max_levels`
    events has `level_probability` given the last. `rng` is a seed or a generator. Returns an
    `Estimate` with its `levels`, `failure_samples`, and the `curve` of probability against the
    margin g.
    """
    stopping, streams = Stopping(samples, target_cov, budget), Streams.from_seed(rng)
    if not 0.01 <= positive(level_probability, "level_probability") <= 0.5:
        raise InputError("level_probability must lie between 0.01 and 0.5. The usual value is 0.1.")
    least = math.ceil(2 / level_probability - 1e-9)
    subsets = Subsets(
        whole_number(samples, "samples", least),
        level_probability,
        one_of(kernel, "kernel", KERNELS),
        whole_number(max_levels, "max_levels", 1, 150),
    )
    space = standard_space(problem, dt)
    require_memory(subsets.samples, space)
    run = partial(_run, subsets, space, streams)
    runs = [run((0, 1))]
    for _ in range(_MOST_ROUNDS):
        more = _runs_still_needed(runs, stopping)
        if not more:
            break
        most = np.clip(_MERGED_NUMBERS // (subsets.samples * space.dimension), 1, _MOST_MERGED)
        sizes = [len(each) for each in np.array_split(np.arange(more), math.ceil(more / most))]
        total = len(runs) + len(sizes)
        for each in spread(run, list(enumerate(sizes, len(runs)))):
            runs.append(each)
            report_sampling(len(runs), total)
    return _pooled(runs, subsets, stopping, space, streams)


def _run(subsets: Subsets, space: StandardSpace, streams: Streams, which: tuple[int, int]) -> _Run:
    number, size = which
    subsets = replace(subsets, samples=size * subsets.samples)
    samples = subsets.samples
    within, evaluations, flagged = 0.0, 0, 0
    pieces, bounds, acceptance = [], [], []
    for level in subsets.levels(space, streams.generator(number)):
        if chosen := np.count_nonzero(level.chosen):
            shares = np.bincount(level.chains, level.chosen / chosen - 1 / samples)
            within += float(shares @ shares)
        settled, mass = level.settled()
        values, counts = _thinned(level.margins[settled])
        pieces.append((values, mass * counts))
        bounds.append(level.bound)
        acceptance.append(level.acceptance)
        evaluations, flagged = evaluations + level.evaluations, flagged + level.flagged
    variance, freedom = _variance(level.ancestors[level.chosen], within, samples)
    return _Run(
        size=size,
        probability=chosen * mass,
        variance=variance,
        freedom=freedom,
        # No failure among n independent chains bounds their probability by 3.7/n.
        ceiling=min(
            1.0, 3.7 * mass * samples / (level.chains.max() + 1) * math.exp(2 * within**0.5)
        ),
        evaluations=evaluations,
        flagged=flagged,
        pieces=pieces,
        bounds=[*bounds[1:], 0.0] if chosen else bounds[1:],
        acceptance=acceptance[1:],
        failures=space.physical(level.normals[level.chosen & (number == 0)]),
    )


def _thinned(values: Array) -> tuple[Array, Array | float]:
    """Some of the values, with the count that each stands for. The count up to 0 stays exact."""
    if len(values) <= 2 * _CURVE_POINTS:
        return values, 1.0
    ordered = np.sort(values)
    ends = np.geomspace(1, len(ordered), _CURVE_POINTS).round().astype(int)
    ends = np.unique(np.append(ends, max(int(np.count_nonzero(ordered <= 0)), 1)))
    return ordered[ends - 1], np.diff(ends, prepend=0)


def _variance(ancestors: Array, within: float, samples: int) -> tuple[float, float]:
    """The relative variance of a run, and the degrees of freedom that it is known with.

    The first samples are independent, so the spread of their shares of the failures holds every
    correlation that follows. Few of them survive many levels, which makes that figure noisy, so
    the sum of the variances `within` levels is its floor.
    """
    if not len(ancestors):
        return math.inf, 1.0
    concentration = float(np.sum((np.bincount(ancestors) / len(ancestors)) ** 2))
    between = (concentration - 1 / samples) / max(1 - concentration, 0.25)
    return max(between, within, samples**-2.0), 1 + 2 / concentration


def _mean_and_cov(runs: list[_Run]) -> tuple[float, float, float]:
    """The mean of the runs, its c.o.v., and the degrees of freedom of that."""
    probabilities = np.array([run.probability for run in runs])
    sizes = np.array([run.size for run in runs])
    mean = float(sizes @ probabilities / sizes.sum())
    if mean == 0:
        return 0.0, math.inf, 1.0
    shares = sizes * probabilities / (sizes @ probabilities)
    variance = sum(
        share**2 * run.variance for share, run in zip(shares, runs, strict=True) if share
    )
    if len(runs) >= 4:
        scatter = float(sizes @ (probabilities / mean - 1) ** 2) / (len(runs) - 1)
        variance = max(variance, scatter / sizes.sum())
    return mean, math.sqrt(variance), sum(run.freedom for run in runs)


def _runs_still_needed(runs: list[_Run], stopping: Stopping) -> int:
    mean, cov, _ = _mean_and_cov(runs)
    if stopping.target_cov is None or cov <= stopping.target_cov or mean == 0:
        return 0
    spent = sum(run.evaluations for run in runs)
    affordable = (stopping.most - spent) // (
        max(run.evaluations // run.size for run in runs) + stopping.samples
    )
    wanted = math.ceil(sum(run.size for run in runs) * min((cov / stopping.target_cov) ** 2 - 1, 7))
    return max(0, min(wanted, affordable))


def _pooled(
    runs: list[_Run], subsets: Subsets, stopping: Stopping, space: StandardSpace, streams: Streams
) -> SubsetEstimate:
    mean, cov, freedom = _mean_and_cov(runs)
    first, evaluations = runs[0], sum(run.evaluations for run in runs)
    warnings = space.remarks(sum(run.flagged for run in runs))
    interval = skewed_interval(safe_log(mean), cov, float(special.stdtrit(freedom, 0.975)))
    if mean == 0:
        interval = 0.0, first.ceiling
        lowest = ExceedanceCurve(first.pieces).margins[0]
        capped = len(first.bounds) + 1 == subsets.max_levels
        cause = f"in {subsets.max_levels} levels" if capped else "because g stopped falling"
        warnings += (
            f"No failure was reached, {cause}; its lowest value was {lowest:.4g}. "
            f"The probability is 0, or below about {first.ceiling:.1g}.",
        )
    else:
        warnings += stopping.shortfall(cov, evaluations)
        if freedom < 6:
            warnings += (
                "The failures descend from very few of the first samples, so the error is large "
                "and poorly known. Use more samples a level.",
            )
    if isinstance(space, LimitState) and interval[1] < 1e-3:
        spent, found = probe_for_hidden_mode(space, interval[1], streams.generator(0, 0))
        evaluations, warnings = evaluations + spent, warnings + found
    total = sum(run.size for run in runs)
    pieces = [(each, mass * (run.size / total)) for run in runs for each, mass in run.pieces]
    return SubsetEstimate(
        method="subset-simulation",
        log_probability=safe_log(mean),
        evaluations=evaluations,
        cov=cov,
        interval=interval,
        warnings=warnings,
        levels=np.array(first.bounds),
        acceptance_rates=np.array(first.acceptance),
        runs=len(runs),
        curve=ExceedanceCurve(pieces),
        failure_samples=first.failures,
    )
