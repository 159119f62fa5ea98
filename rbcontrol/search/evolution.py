"""Starts from evolution over the whole range of a few gains, on the exact model."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy

from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Objective
from rbcontrol.search.problem import Search, Status, Trial
from rbcontrol.search.variables.gains import Gains

# Evolution is of no use with more gains than this; several starts serve there.
MOST_GLOBAL_GAINS = 24
# Differential evolution has this many members for each gain, within these bounds.
_MEMBERS_PER_GAIN, _MEMBER_RANGE = 8, (20, 48)
_GENERATIONS, _GENERATIONS_OF_ONE_GAIN = 40, 15
# Its first members lie from this share to all of the way from a start to a random point.
_NEAREST_MEMBER = 0.03
_FRONT_MEMBERS, _FRONT_GENERATIONS = 40, 25


class _Fitness:
    """The problem as pygmo wants it."""

    def __init__(self, search: Search) -> None:
        assert isinstance(search.variables.controller, Gains)
        self.search, self.space = search, search.variables.controller

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pygmo copies its problem at every turn

    def fitness(self, x: Array) -> list[float]:
        return [self.search.judged(self.space.decode(x)).height]

    def get_bounds(self) -> tuple[Array, Array]:
        return self.space.encode(self.space.lower), self.space.encode(self.space.upper) + 1e-12


class _TwoObjectives(_Fitness):
    def __init__(self, search: Search, effort: Objective) -> None:
        super().__init__(search)
        self.effort = effort

    def get_nobj(self) -> int:
        return 2

    def fitness(self, x: Array) -> list[float]:
        effort = self.search.evaluate(self.effort, self.space.decode(x)).value
        return [*super().fitness(x), min(effort, float(Status.OVER_EFFORT))]


def load_pygmo() -> Any:
    try:
        import pygmo
    except ImportError:
        return None
    return pygmo


def evolved_start(search: Search, starts: list[Trial]) -> Trial:
    """Return the best of a differential evolution: pygmo's where it is installed, else SciPy's."""
    fitness, generator = _Fitness(search), np.random.default_rng(search.goal.seed)
    space, size, (low, high) = fitness.space, search.variables.size, fitness.get_bounds()
    members = int(np.clip(_MEMBERS_PER_GAIN * size, *_MEMBER_RANGE))
    generations = _GENERATIONS_OF_ONE_GAIN if size == 1 else _GENERATIONS
    # Most of the box is unstable when there are many gains, so draw at every distance from a start.
    centres = np.array([space.encode(starts[i % len(starts)].point) for i in range(members)])
    spread = np.geomspace(_NEAREST_MEMBER if size > 1 else 1.0, 1.0, members)[:, None]
    first = centres + spread * (generator.uniform(low, high, centres.shape) - centres)
    first[: len(starts)] = centres[: len(starts)]
    first = np.clip(first, low, high)
    seed = int(generator.integers(2**31))
    if (pygmo := load_pygmo()) is None:
        best = scipy.optimize.differential_evolution(
            lambda x: fitness.fitness(x)[0],
            list(zip(low, high, strict=True)),
            init=first,
            maxiter=generations,
            tol=0,
            polish=False,
            rng=seed,
        ).x
    else:
        population = pygmo.population(fitness, seed=seed)
        for x in first:
            population.push_back(x)
        algorithm = pygmo.algorithm(pygmo.sade(gen=generations, seed=seed))
        best = algorithm.evolve(population).champion_x
    return search.judged(space.decode(best))


def evolved_front(search: Search, best: Array) -> list[Array]:
    """Return NSGA-II's points on the front of probability and effort, from `best` scaled down."""
    variables = search.variables
    if (pygmo := load_pygmo()) is None or variables.size > MOST_GLOBAL_GAINS:
        return []
    effort = replace(search.goal, max_effort=math.inf).effort(variables.controller.frame)
    assert effort is not None
    fitness, seed = _TwoObjectives(search, effort), search.goal.seed % 2**31
    population = pygmo.population(fitness, seed=seed)
    for factor in np.linspace(0.02, 1.0, _FRONT_MEMBERS):
        population.push_back(fitness.space.encode(variables.allowed(factor * best)))
    population = pygmo.algorithm(pygmo.nsga2(gen=_FRONT_GENERATIONS, seed=seed)).evolve(population)
    return [fitness.space.decode(x) for x in population.get_x()]
