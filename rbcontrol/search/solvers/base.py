"""What the driver asks of a solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Objective
from rbcontrol.search.problem import Search, Trial, descent_unit

# Where failure is near certain, the unit of a descent shrinks, but not below this.
_LEAST_UNIT = 0.02


@dataclass(frozen=True)
class Schedule:
    """How the driver spends its rounds. Gains and losses are in log(probability).

    The best `raced_starts` get `race_rounds` each, unless they are `hopeless` behind. The leader
    then gets up to `rounds` more, and at least `least_rounds` in all. It has converged when
    `patience` rounds together gain less than the solver's tolerance. A move is taken whole, or
    else cut to the next of `shares`, if it loses less than the `slack`. Descents that draw
    nothing at random can race in `parallel`. The guards hunt in one of `hunt_every` rounds. The
    first `rough_rounds` of a descent make do with fewer members.
    """

    stage: str
    raced_starts: int
    race_rounds: int
    rounds: int
    least_rounds: int = 1
    patience: int = 1
    hopeless: float = math.inf
    shares: tuple[float, ...] = (1.0,)
    slack: float = 0.0
    parallel: bool = False
    hunt_every: int = 1
    rough_rounds: int = 0


class Solver(ABC):
    schedule: Schedule

    def fresh(self) -> Self:
        """Return the solver of one more descent, without the memory of any other."""
        return self

    @abstractmethod
    def move(self, search: Search, members: Objective, start: Trial, number: int) -> Array:
        """Return a better point, by the `members` that stand for the objective in this round.

        Rounds have a `number` from 1. It is 0 for a short move that only wins back the guards.
        """

    @abstractmethod
    def tolerance(self, search: Search, score: float) -> float:
        """Return the least gain that is worth more rounds."""

    def best(self, met: Sequence[Trial]) -> Trial:
        return min(met, key=lambda trial: trial.rank)

    def standing(self, heights: Sequence[float]) -> float:
        """Return where a descent stands, from its height after each round."""
        return heights[-1]


def mean_unit(score: float) -> float:
    """Near certain failure flattens a mean, and the guards alone would then steer."""
    surviving = -math.expm1(min(score, 0.0))
    return descent_unit(score) * min(max(2 * surviving, _LEAST_UNIT), 1.0)
