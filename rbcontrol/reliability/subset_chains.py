"""The levels of subset simulation, and the Markov chains that fill them."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.spaces import evaluate
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import lean_kernel
from rbcontrol.stochastic.streams import fill_normals, standard_normals

KERNELS = ("conditional", "metropolis")
_WANTED_ACCEPTANCE = 0.44
# A variable takes smaller steps if at least so many seeds show it confined: to a spread below the
# second number, less the third times the log of the number of variables.
_LEAST_SEEDS, _CONFINED, _BY_CHANCE = 10, 0.8, 0.07
_LEAST_SPREAD = 1e-3


@dataclass
class Level:
    """Samples of the event g < `bound`, whose probability is exp(`log_probability`).

    `chains` and `ancestors` give each sample's Markov chain and its forebear in the first level.
    `chosen` marks the seeds of the next level or, in the last one, the failures.
    """

    normals: Array
    margins: Array
    chains: Array
    ancestors: Array
    chosen: Array
    bound: float = math.inf
    log_probability: float = 0.0
    acceptance: float = 1.0
    evaluations: int = 0
    flagged: int = 0
    last: bool = False

    def settled(self) -> tuple[Array, float]:
        """The samples that no later level refines, and the probability that each stands for."""
        return ~self.chosen | self.last, math.exp(self.log_probability) / len(self.margins)


@dataclass(frozen=True)
class Subsets:
    samples: int
    level_probability: float = 0.1
    kernel: str = "conditional"
    max_levels: int = 30

    def levels(self, space: StandardSpace, generator: np.random.Generator) -> Iterator[Level]:
        """One level at a time. Each reuses the memory of the one before."""
        normals, each = (
            standard_normals(generator, self.samples, space.dimension),
            np.arange(self.samples),
        )
        margins, flagged = evaluate(space, normals)
        level = Level(
            normals, margins, each, each, margins <= 0, evaluations=self.samples, flagged=flagged
        )
        kind = _Conditional if self.kernel == "conditional" else _Metropolis
        proposal = kind(getattr(space, "step_shares", 1.0))
        for number in range(1, self.max_levels + 1):
            bound = self._next_bound(level.margins)
            level.last = bound is None or number == self.max_levels
            level.chosen = (
                level.margins <= 0 if bound is None or level.last else level.margins < bound
            )
            yield level
            if bound is None or level.last:
                return
            level = _grow(space, level, bound, proposal, generator)

    def _next_bound(self, margins: Array) -> float | None:
        """The next level is g < bound. None if failure is reached, or a plateau blocks the way.

        Taking the bound from a sample, and counting those strictly below it, stays unbiased
        when values tie.
        """
        wanted = round(self.level_probability * self.samples)
        bound = float(np.partition(margins, wanted)[wanted])
        if bound <= 0:
            return None
        below, tied_too = np.count_nonzero(margins < bound), np.count_nonzero(margins <= bound)
        if 10 * below < wanted and (
            tied_too < 0.9 * self.samples or (not below and tied_too < self.samples)
        ):
            return float(margins[margins > bound].min())  # too few seeds: take the tie as well
        return bound if below > np.count_nonzero(margins <= 0) else None


class _Conditional:
    """Adaptive conditional sampling (Papaioannou et al.): v = ρ u + σ ξ with ρ² + σ² = 1.

    A space that knows some variable to be far more telling than the others gives it a small one
    of the `step_shares`.
    """

    def __init__(self, step_shares: Array | float) -> None:
        self.scale, self.spread, self.step_shares = 0.6, np.ones(1), step_shares

    def begin(self, seeds: Array, generator: np.random.Generator) -> None:
        self.place = int(generator.integers(2**62))
        self.spread, self.work = np.ones(seeds.shape[1]), np.zeros((2, seeds.shape[1]))
        if len(seeds) >= _LEAST_SEEDS:
            _confined_spreads(seeds, self.work, self.spread)
        self.most_scale = 1 / float(self.spread[self.spread.argmin()])
        self.spread = np.minimum(self.spread, self.step_shares)
        # Fresh memory for each step would cost as much as filling it.
        self.proposals = np.empty(seeds.size)

    def propose(self, states: Array, generator: np.random.Generator) -> Array:
        noise = self.proposals[: states.size]
        _blend(states, noise, self.place, self.scale, self.spread, self.work)
        self.place += states.size
        return noise.reshape(states.shape)

    def adapt(self, acceptance: float, chains: int) -> None:
        change = (acceptance - _WANTED_ACCEPTANCE) * min(1.0, math.sqrt(chains / 200))
        self.scale = min(max(self.scale * math.exp(change), 1e-4), self.most_scale)


class _Metropolis(_Conditional):
    """Au and Beck's kernel: a unit normal step in each variable, accepted or not by itself."""

    def propose(self, states: Array, generator: np.random.Generator) -> Array:
        steps = states + standard_normals(generator, *states.shape)
        refused = generator.exponential(size=states.shape) < (steps**2 - states**2) / 2
        np.copyto(steps, states, where=refused)
        return steps


def _grow(
    space: StandardSpace,
    level: Level,
    bound: float,
    proposal: _Conditional,
    generator: np.random.Generator,
) -> Level:
    """Run one chain from each seed. All advance together, in one call of g."""
    # Shuffled, since the first chains run a step longer where the seeds do not divide the samples.
    seeds = generator.permutation(np.flatnonzero(level.chosen))
    normals, total, count = level.normals, len(level.margins), len(seeds)
    margins = np.empty(total)
    normals[:count], margins[:count] = normals.take(seeds, axis=0), level.margins[seeds]
    proposal.begin(normals[:count], generator)
    accepted = flagged = 0
    for start in range(count, total, count):
        size = min(count, total - start)
        candidates = proposal.propose(normals[start - count : start - count + size], generator)
        found = space.margins(candidates)
        moved, odd = _accept(normals, margins, start, count, candidates, found, bound)
        proposal.adapt(moved / size, size)
        accepted, flagged = accepted + moved, flagged + odd
    chains = _chains(total, count)
    return Level(
        normals,
        margins,
        chains,
        level.ancestors[seeds][chains],
        margins <= 0,
        bound,
        level.log_probability + math.log(count / total),
        accepted / (total - count),
        total - count,
        flagged,
    )


@functools.lru_cache(maxsize=8)
def _chains(samples: int, count: int) -> Array:
    return np.arange(samples) % count


@lean_kernel
def _confined_spreads(seeds: Array, sums: Array, spreads: Array) -> None:
    """Set the spread of each variable that the seeds show confined beyond their own noise."""
    count, variables = seeds.shape
    for s in range(count):
        for j in range(variables):
            sums[0, j] += seeds[s, j] / count
            sums[1, j] += seeds[s, j] ** 2 / count
    for j in range(variables):
        spread = math.sqrt(max(sums[1, j] - sums[0, j] ** 2, _LEAST_SPREAD**2))
        # Among many variables, some look confined by chance, and heeding that biases the result.
        if spread < _CONFINED - _BY_CHANCE * math.log(variables):
            spreads[j] = spread


@lean_kernel
def _blend(
    states: Array, noise: Array, place: int, scale: float, spread: Array, work: Array
) -> None:
    """Turn `noise`, which is flat, into proposals from the `states`."""
    sigma, rho, count = work[0], work[1], len(spread)
    for j in range(count):
        sigma[j] = min(scale * spread[j], 1.0)
        rho[j] = np.sqrt(1 - sigma[j] ** 2)
    fill_normals(place, noise)
    for s in range(len(states)):
        own = noise[s * count : (s + 1) * count]
        for j in range(count):
            own[j] = rho[j] * states[s, j] + sigma[j] * own[j]


@lean_kernel
def _accept(
    normals: Array,
    margins: Array,
    start: int,
    chains: int,
    candidates: Array,
    found: Array,
    bound: float,
) -> tuple[int, int]:
    """Return how many chains moved, and how many margins were NaN, which counts as failure."""
    moved, odd = 0, 0
    for s in range(len(found)):
        is_odd = math.isnan(found[s])
        margin = -math.inf if is_odd else found[s]
        inside = margin < bound
        source, target = (
            candidates[s] if inside else normals[start + s - chains],
            normals[start + s],
        )
        for j in range(len(source)):
            target[j] = source[j]
        margins[start + s] = margin if inside else margins[start + s - chains]
        moved, odd = moved + inside, odd + is_odd
    return moved, odd
