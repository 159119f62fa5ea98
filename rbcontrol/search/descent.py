"""A global search and a local polish over the gains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.linalg
import scipy.optimize

from rbcontrol._checks import Array
from rbcontrol._runtime import one_blas_thread
from rbcontrol.assessment.objectives import ControlEffort, Evaluation, Growth, Objective
from rbcontrol.search.gain_space import GainSpace

_ROUNDS = 12
_STEPS, _SAMPLED_STEPS = {"maxiter": 150, "ftol": 1e-7}, {"maxiter": 15, "ftol": 1e-3}
# A polish ends when a whole round gains less than this in log(probability).
_CONVERGED = 2e-3
# Scores above these mark gains that use too much effort, and gains that are unstable.
OVER_EFFORT, UNSTABLE = 1e3, 2e3


class Candidate(NamedTuple):
    score: float
    gains: Array
    converged: bool = False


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
        if self.effort is None:
            return Evaluation(-1.0)
        value, gradient = self.effort(K)
        return Evaluation(value - math.log(self.max_effort), gradient)

    def score(self, K: Array) -> float:
        """The objective where K is allowed. Elsewhere a finite penalty that slopes toward there."""
        excess = self.excess_effort(K).value
        if 0 < excess < math.inf:
            return OVER_EFFORT + excess
        value = self.cost(K).value if excess <= 0 else math.inf
        if value < math.inf:
            return value
        growth = Growth(self.objective.plant, self.space.omega)(K).value
        return UNSTABLE + 10 + math.asinh(100 * min(growth, 1e6))

    def candidate(self, K: Array) -> Candidate:
        K = self.space.clip(K)
        return Candidate(self.score(K), K)


class Fitness:
    """The problem as pygmo wants it."""

    def __init__(self, search: Search) -> None:
        self.search = search

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pygmo copies its problem at every turn

    def fitness(self, x: Array) -> list[float]:
        return [self.search.score(self.search.space.decode(x))]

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
    members = int(np.clip(8 * space.size, 20, 48))
    generations = 15 if space.size == 1 else 40
    # Most of the box is unstable when there are many gains, so draw at every distance from a start.
    centres = np.array([space.encode(starts[i % len(starts)].gains) for i in range(members)])
    spread = np.geomspace(0.03, 1.0, members)[:, None] ** (space.size > 1)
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
        if search.objective.sampled:  # far from where they were drawn, held samples mislead
            nearer = [
                search.candidate(best.gains + part * (gains - best.gains)) for part in (0.5, 0.2)
            ]
            found = min(found, *nearer, key=lambda candidate: candidate.score)
        enough = _CONVERGED * (1 + abs(best.score) / 50) * (25 if search.objective.sampled else 1)
        settled = found.score > best.score - enough
        best = min(best, found, key=lambda candidate: candidate.score)
        if settled:
            return best._replace(converged=True)
    return best


def stabilize(search: Search, start: Candidate) -> Candidate:
    """Push the poles into the left half-plane, and score the result."""
    growth = Search(Growth(search.objective.plant, search.space.omega), search.space)
    return search.candidate(polish(growth, growth.candidate(start.gains)).gains)


class _Descent:
    """One local search, in steps x from `origin`. It keeps the best allowed gains that it meets."""

    def __init__(self, search: Search, origin: Array) -> None:
        self.search, self.origin, self.space = search, origin, search.space
        self.basis = scipy.linalg.block_diag(*filter(len, self.space.local_basis(origin)))
        self.best = Candidate(math.inf, origin)
        self.last: tuple[bytes, Evaluation, Evaluation] | None = None
        # Far in the tail the logarithm is huge, and the first step should not be.
        start = self.evaluate(np.zeros(self.space.size))[0].value
        self.unit = 1 + abs(start) / 10 if math.isfinite(start) else 1.0
        self.refused = (start if math.isfinite(start) else 0.0) / self.unit + 10

    def evaluate(self, x: Array) -> tuple[Evaluation, Evaluation]:
        if self.last is None or self.last[0] != x.tobytes():
            K = self.origin.copy()
            K[self.space.free] += self.basis @ x
            inside = self.space.clip(K)
            found = excess = Evaluation(math.inf)
            if np.isfinite(K).all() and (self.space.bounded or np.array_equal(K, inside)):
                found, excess = self.search.cost(inside), self.search.excess_effort(inside)
            if found.value < self.best.score and excess.value <= 0:
                self.best = Candidate(found.value, inside)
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
        # The margin keeps the iterates, which approach the cap from outside, on its allowed side.
        effort = {
            "type": "ineq",
            "fun": lambda x: -min(self.evaluate(x)[1].value, 10.0) - 1e-5,
            "jac": self.slope(1, -1.0),
        }
        scipy.optimize.minimize(
            self.value,
            x,
            jac=self.slope(0, 1 / self.unit),
            method="SLSQP",
            bounds=bounds,
            constraints=[] if self.search.effort is None else [effort],
            options=_SAMPLED_STEPS if self.search.objective.sampled else _STEPS,
        )
        return self.best.gains
