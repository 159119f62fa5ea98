"""A global search and a local polish over the gains, for one exact model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
import scipy.linalg

from rbcontrol.assessment.objectives import (
    ControlEffort,
    Evaluation,
    Growth,
    Objective,
    excess_effort,
)
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search.gain_space import GainSpace

_ROUNDS = 12
_SLSQP_OPTIONS = {"maxiter": 150, "ftol": 1e-7}
# A polish ends when a whole round gains less than this in log(probability). Far in the tail, each
# further `_FAR_TAIL` in the logarithm allows as much again.
_CONVERGED, _FAR_TAIL = 2e-3, 50
# Differential evolution has this many members for each gain, within these bounds.
_MEMBERS_PER_GAIN, _MEMBER_RANGE = 8, (20, 48)
_GENERATIONS, _GENERATIONS_OF_ONE_GAIN = 40, 15
# Its first members lie from this share to all of the way from a start to a random point.
_NEAREST_MEMBER = 0.03
# A refused step counts as this much worse than the start, in the units of the descent.
_REFUSED = 10.0
# SLSQP nears the cap on effort from outside, so it aims this far inside.
_INSIDE_CAP = 1e-5


class Status(IntEnum):
    """From best to worst. The values exceed every score, so that a status can be added to one."""

    ALLOWED = 0
    OVER_EFFORT = 1000
    UNSTABLE = 2010


class Candidate(NamedTuple):
    """`score` is the objective where the gains are allowed, and elsewhere slopes toward there."""

    status: Status
    score: float
    gains: Array
    converged: bool = False

    @property
    def rank(self) -> float:
        """One number that orders all candidates, best first."""
        return self.status + self.score


def best_of(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


@dataclass
class Search:
    """An objective over a space of gains, under an optional cap on the control effort."""

    objective: Objective
    space: GainSpace
    effort: ControlEffort | None = None
    max_effort: float = math.inf

    def cost(self, K: Array) -> Evaluation:
        """The objective, and a little for the size of the gains."""
        value, gradient = self.objective(K)
        if isinstance(self.objective, Growth):
            return Evaluation(value, gradient)
        extra, by_gains = self.space.extravagance(K)
        return Evaluation(
            value + extra, None if gradient is None else lambda: gradient() + by_gains
        )

    def excess_effort(self, K: Array) -> Evaluation:
        return excess_effort(self.effort, self.max_effort, K)

    def judged(self, K: Array) -> Candidate:
        excess = self.excess_effort(K).value
        if 0 < excess < math.inf:
            return Candidate(Status.OVER_EFFORT, excess, K)
        value = self.cost(K).value if excess <= 0 else math.inf
        if value < math.inf:
            return Candidate(Status.ALLOWED, value, K)
        growth = Growth(self.objective.plant, self.space.omega)(K).value
        return Candidate(Status.UNSTABLE, math.asinh(100 * min(growth, 1e6)), K)

    def candidate(self, K: Array) -> Candidate:
        """K, brought within its bounds."""
        return self.judged(self.space.clip(K))


class Fitness:
    """The problem as pygmo wants it."""

    def __init__(self, search: Search) -> None:
        self.search = search

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pygmo copies its problem at every turn

    def fitness(self, x: Array) -> list[float]:
        return [self.search.judged(self.search.space.decode(x)).rank]

    def get_bounds(self) -> tuple[Array, Array]:
        space = self.search.space
        return space.encode(space.lower), space.encode(space.upper) + 1e-12


def load_pygmo() -> Any:
    try:
        import pygmo
    except ImportError:
        return None
    return pygmo


def global_search(
    search: Search, starts: list[Candidate], generator: np.random.Generator
) -> Candidate:
    """Differential evolution, by pygmo where it is installed and by SciPy elsewhere."""
    space, problem = search.space, Fitness(search)
    low, high = problem.get_bounds()
    members = int(np.clip(_MEMBERS_PER_GAIN * space.size, *_MEMBER_RANGE))
    generations = _GENERATIONS_OF_ONE_GAIN if space.size == 1 else _GENERATIONS
    # Most of the box is unstable when there are many gains, so draw at every distance from a start.
    centres = np.array([space.encode(starts[i % len(starts)].gains) for i in range(members)])
    spread = np.geomspace(_NEAREST_MEMBER if space.size > 1 else 1.0, 1.0, members)[:, None]
    first = centres + spread * (generator.uniform(low, high, centres.shape) - centres)
    first[: len(starts)] = centres[: len(starts)]
    first = np.clip(first, low, high)
    seed = int(generator.integers(2**31))
    if (pygmo := load_pygmo()) is None:
        best = scipy.optimize.differential_evolution(
            lambda x: problem.fitness(x)[0],
            list(zip(low, high, strict=True)),
            init=first,
            maxiter=generations,
            tol=0,
            polish=False,
            rng=seed,
        ).x
    else:
        population = pygmo.population(problem, seed=seed)
        for x in first:
            population.push_back(x)
        algorithm = pygmo.algorithm(pygmo.sade(gen=generations, seed=seed))
        best = algorithm.evolve(population).champion_x
    return search.candidate(space.decode(best))


@one_blas_thread
def polish(search: Search, start: Candidate, rounds: int = _ROUNDS) -> Candidate:
    """Descend from a stable start. Each round takes new coordinates and a new Genz order."""
    best = start
    for _ in range(rounds):
        search.objective.hold(best.gains)
        try:
            gains = _Descent(search, best.gains).run()
        finally:
            search.objective.hold(None)
        found = search.candidate(gains)
        settled = found.rank > best.rank - _CONVERGED * (1 + abs(best.rank) / _FAR_TAIL)
        best = best_of(best, found)
        if settled:
            return best._replace(converged=True)
    return best


def stabilize(search: Search, start: Candidate) -> Candidate:
    """Push the poles into the left half-plane, and score the result."""
    growth = Search(Growth(search.objective.plant, search.space.omega), search.space)
    return search.candidate(polish(growth, growth.candidate(start.gains)).gains)


def descent_unit(log_probability: float) -> float:
    """What to divide an objective by. Far in the tail it is huge, and the steps should not be."""
    return 1 + abs(log_probability) / 10 if math.isfinite(log_probability) else 1.0


class _Descent:
    """One local search, in steps x from `origin`. It keeps the best allowed gains that it meets."""

    def __init__(self, search: Search, origin: Array) -> None:
        self.search, self.origin, self.space = search, origin, search.space
        self.basis = scipy.linalg.block_diag(*filter(len, self.space.local_basis(origin)))
        self.least, self.best = math.inf, origin
        self.last: tuple[bytes, Evaluation, Evaluation] | None = None
        start = self.evaluate(np.zeros(self.space.size))[0].value
        self.unit = descent_unit(start)
        self.refused = (start if math.isfinite(start) else 0.0) / self.unit + _REFUSED

    def evaluate(self, x: Array) -> tuple[Evaluation, Evaluation]:
        if self.last is None or self.last[0] != x.tobytes():
            K = self.origin.copy()
            K[self.space.free] += self.basis @ x
            inside = self.space.clip(K)
            found = excess = Evaluation(math.inf)
            if np.isfinite(K).all() and (self.space.bounded or np.array_equal(K, inside)):
                found, excess = self.search.cost(inside), self.search.excess_effort(inside)
            if found.value < self.least and excess.value <= 0:
                self.least, self.best = found.value, inside
            self.last = x.tobytes(), found, excess
        return self.last[1:]

    def value(self, x: Array) -> float:
        value = self.evaluate(x)[0].value
        return value / self.unit if value < math.inf else self.refused

    def slope(self, which: int, factor: float) -> Callable[[Array], Array]:
        def gradient(x: Array) -> Array:
            by_gains = self.evaluate(x)[which].gradient
            return 0 * x if by_gains is None else factor * by_gains()[self.space.free] @ self.basis

        return gradient

    def run(self) -> Array:
        space, x = self.space, np.zeros(self.space.size)
        bounds = None
        if space.bounded:
            ends = [(end - self.origin)[space.free] for end in (space.lower, space.upper)]
            bounds = scipy.optimize.Bounds(*(ends / np.diag(self.basis)))
        effort = {
            "type": "ineq",
            "fun": lambda x: -min(self.evaluate(x)[1].value, _REFUSED) - _INSIDE_CAP,
            "jac": self.slope(1, -1.0),
        }
        scipy.optimize.minimize(
            self.value,
            x,
            jac=self.slope(0, 1 / self.unit),
            method="SLSQP",
            bounds=bounds,
            constraints=[] if self.search.effort is None else [effort],
            options=_SLSQP_OPTIONS,
        )
        return self.best
