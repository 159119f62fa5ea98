"""Objectives that are made of others: over load cases, and over the speeds of a wind."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from rbcontrol.assessment.load_cases import faster
from rbcontrol.models.model import Model
from rbcontrol.reliability.passage.annual_hazard import (
    lines_through,
    log_annual_rate,
    log_probabilities,
)
from rbcontrol.reliability.passage.hazard import log_probability_of, probability_slope
from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation, Objective, Slopes
from rbcontrol.search.objectives.exact import HazardObjective
from rbcontrol.stochastic.hazard_curve import HazardCurve

# A rate above its cap costs this much times the square of the log of the excess. The search aims
# this far below the cap, so that the penalty's own slack stays within it.
_CAP_WEIGHT, _CAP_ROOM = 30.0, 0.05
# Speeds are tried on a ladder with this step in their log. The three that serve move along it once
# the one that matters most is so many steps from their middle, at most so often in one evaluation.
_SPEED_STEP, _FAR_STEPS, _MOST_MOVES = 0.1, 0.8, 6
# The log of a hazard is nearly straight in the speed to this power.
_SPEED_POWER = -5.0
_SPEED_CELL = 0.01
# A probability counts as at most this, where it is turned into a hazard.
_MOST_PROBABILITY = 1 - 1e-6


class Part(NamedTuple):
    """An `objective` on the model that `model_of` makes of the whole's.

    It is of one event, which has this `annual_rate`; without that it is a log(rate) already.
    """

    objective: Objective
    model_of: Callable[[Model], Model]
    annual_rate: float | None = None


class _Sum(Objective):
    def __init__(self, model: Model, parts: Sequence[Part]) -> None:
        self.model, self.parts, self.plant = model, list(parts), parts[0].objective.plant

    @abstractmethod
    def _total(self, values: Array) -> tuple[float, Array]:
        """Return the value for those of the parts, and its derivatives by them."""

    def _with(self, change: Callable[[Part], Objective]) -> Self:
        other = copy.copy(self)
        other.parts = [part._replace(objective=change(part)) for part in self.parts]
        other.plant = other.parts[0].objective.plant
        return other

    def on(self, model: Model) -> Self:
        if model is self.model:
            return self
        other = self._with(lambda part: part.objective.on(part.model_of(model)))
        other.model = model
        return other

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        return self._with(lambda part: part.objective.members(K, generator, size))

    def hold(self, K: Array | None) -> None:
        for part in self.parts:
            part.objective.hold(K)

    def careful_value(self, K: Array) -> float:
        values = np.array([part.objective.careful_value(K) for part in self.parts])
        return self._total(values)[0] if (values < math.inf).all() else math.inf

    def _summed(self, found: Sequence[Evaluation[Slopes]]) -> Evaluation[Slopes]:
        if not all(each.value < math.inf for each in found):
            return Evaluation(math.inf)
        total, weights = self._total(np.array([each.value for each in found]))
        used = [
            (w, e.gradient, p)
            for w, e, p in zip(weights, found, self.parts, strict=True)
            if w and e.gradient
        ]

        def gradient() -> Slopes:
            slopes = [(weight, own(), part) for weight, own, part in used]

            def change(model: Model, gains: Array) -> float:
                return sum(w * own.change(part.model_of(model), gains) for w, own, part in slopes)

            return Slopes(
                np.sum([weight * own.by_gains for weight, own, _ in slopes], axis=0), change
            )

        return Evaluation(total, gradient if used else None)

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        return self._summed([part.objective.evaluate(K) for part in self.parts])


def _is_log_hazard(part: Part) -> bool:
    """Whether its value is log H, and not log(probability)."""
    return isinstance(part.objective, HazardObjective)


class OverCases(_Sum):
    """The log of the summed annual rates of the cases without a cap, and a penalty for each cap."""

    def __init__(self, model: Model, parts: Sequence[Part], caps: Sequence[float | None]) -> None:
        super().__init__(model, parts)
        self.log_caps = np.log([cap or math.nan for cap in caps]) - _CAP_ROOM

    def _total(self, values: Array) -> tuple[float, Array]:
        logs, slopes = np.maximum(values, -1e6), np.ones(len(values))
        for i, part in enumerate(self.parts):
            if part.annual_rate is not None:
                if _is_log_hazard(part):
                    logs[i], slopes[i] = log_probability_of(logs[i]), probability_slope(logs[i])
                logs[i] += math.log(part.annual_rate)
        is_summed = np.isnan(self.log_caps)
        excess = np.where(is_summed, 0.0, np.maximum(logs - self.log_caps, 0.0))
        by_logs = 2 * _CAP_WEIGHT * np.minimum(excess, 1.0)
        by_logs[is_summed] = special.softmax(logs[is_summed])
        penalty = 2 * _CAP_WEIGHT * special.huber(1.0, excess).sum()
        return float(special.logsumexp(logs[is_summed]) + penalty), by_logs * slopes


class OverSpeeds(_Sum):
    """The log of the annual rate under a hazard `curve` whose factors are on a load's speed.

    The spectrum moves with the speed, so each speed is a problem of its own. Three of them, about
    the one that matters most, give the whole fragility.
    """

    def __init__(
        self, model: Model, at_speed: Callable[[float], Objective], curve: HazardCurve
    ) -> None:
        self.at_speed, (self.cells, self.rates) = at_speed, curve.cells(_SPEED_CELL)
        self.rungs = np.log(curve.factors[[0, -1]]) / _SPEED_STEP
        self.is_held, self.model = False, model
        # Copies for other models share these.
        self._made: dict[int, Objective] = {}
        self._latest = [round(float(np.clip(0, *self.rungs)))]
        self._move_to(self._latest[0])

    def _move_to(self, middle: int) -> None:
        assert self.model is not None
        self.middle = self._latest[0] = middle
        self.factors, self.parts = np.exp(_SPEED_STEP * (middle + np.arange(-1, 2))), []
        for rung, factor in enumerate(self.factors.tolist(), middle - 1):
            if rung not in self._made:
                self._made[rung] = self.at_speed(factor)
            model_of = partial(faster, factor)
            self.parts.append(Part(self._made[rung].on(model_of(self.model)), model_of))
        self.plant = self.parts[0].objective.plant

    def hold(self, K: Array | None) -> None:
        self.is_held = False
        if K is not None:
            self.attempt(K)
        self.is_held = K is not None
        super().hold(K)

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        if self.middle != self._latest[0]:
            self._move_to(self._latest[0])
        members = super().members(K, generator, size)
        assert isinstance(members, OverSpeeds)
        if all(a.objective is b.objective for a, b in zip(members.parts, self.parts, strict=True)):
            return self
        members.is_held = True
        return members

    def careful_value(self, K: Array) -> float:
        self.attempt(K)
        return super().careful_value(K)

    def _log_hazards(self, values: Array) -> tuple[Array, Array]:
        values = np.maximum(values, -1e6)
        if _is_log_hazard(self.parts[0]):
            return values, np.ones(len(values))
        probabilities = np.clip(np.exp(np.minimum(values, 0.0)), 1e-12, _MOST_PROBABILITY)
        ratios = -np.log1p(-probabilities) / probabilities
        return values + np.log(ratios), 1 / ((1 - probabilities) * ratios)

    def _mix(self) -> Array:
        return lines_through(self.factors**_SPEED_POWER, self.cells**_SPEED_POWER)

    def _total(self, values: Array) -> tuple[float, Array]:
        logs, slopes = self._log_hazards(values)
        total, by_cells = log_annual_rate(self._mix() @ logs, self.rates)
        return float(total), by_cells @ self._mix() * slopes

    def _telling_rung(self, values: Array) -> float:
        """Return the mean of log(speed) over ∫ λ dP, in steps of the ladder."""
        logs = self._log_hazards(values)[0]
        if logs[0] > 0 or logs[2] <= logs[0]:  # all three fail, and say little of the slope
            return max(self.middle - 2.0, self.rungs[0])
        fragility = log_probabilities(self._mix() @ logs)
        rises = np.maximum(np.diff(np.exp(fragility - fragility.max()), prepend=0.0), 0.0)
        terms = np.cumsum(self.rates[::-1])[::-1] * rises
        return float(terms @ np.log(self.cells) / terms.sum() / _SPEED_STEP)

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        if not self.is_held and self.middle != self._latest[0]:
            self._move_to(self._latest[0])
        found = [part.objective.evaluate(K) for part in self.parts]
        for _ in range(0 if self.is_held else _MOST_MOVES):
            values = np.array([each.value for each in found])
            if not (values < math.inf).all():
                break
            if abs((telling := self._telling_rung(values)) - self.middle) < _FAR_STEPS:
                break
            self._move_to(round(telling))
            found = [part.objective.evaluate(K) for part in self.parts]
        return self._summed(found)
