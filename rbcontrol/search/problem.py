"""What one search works on: variables, an objective, guards, and a cap on the effort."""

import functools
import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
import scipy

from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, StateFeedback
from rbcontrol.loops.regulators import reference_covariance
from rbcontrol.runtime.checks import Array
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.penalty import Guards
from rbcontrol.search.objectives.base import Evaluation, Objective
from rbcontrol.search.objectives.exact import Growth
from rbcontrol.search.variables.base import Variables
from rbcontrol.search.variables.weights import RegulatorWeights

# Commands are halved at most this many times in search of an allowed start.
_HALVINGS = 11
# An unstable point scores by its growth, and one without any controller as if that were this.
_MOST_GROWTH = 1e6
# The effort is brought to its cap to this tolerance, and then this far inside. Sampled, it moves
# in small jumps, and the looser pair serves.
_CAP_TOLERANCES, _SAMPLED_CAP_TOLERANCES = (1e-7, 1e-6), (1e-2, 2e-3)
_MOST_EXCESS = 10.0
# Where failure is more likely than this, a quieter start may be better even after a worse one.
_LIKELY = math.log(0.5)
# All that helps may then lie within the first halving, so these factors are tried too.
_BETWEEN = (0.85, 0.7)


class Status(IntEnum):
    """From best to worst. A `FLAWED` point is stable on the exact model, but fails a guard."""

    ALLOWED = 0
    FLAWED = 1
    OVER_EFFORT = 1000
    UNSTABLE = 2010


class Trial(NamedTuple):
    """`score` is the objective at a `usable` point, and elsewhere slopes toward those."""

    status: Status
    score: float
    point: Array

    @property
    def usable(self) -> bool:
        return self.status <= Status.FLAWED

    @property
    def rank(self) -> tuple[Status, float]:
        """The order of trials, best first."""
        return self.status, self.score

    @property
    def height(self) -> float:
        """One number to descend on. It passes over the guards, which have their own penalty."""
        return self.score if self.usable else self.status + self.score


def descent_unit(log_probability: float) -> float:
    """Return what to divide an objective by. Far in the tail it is huge; steps should not be."""
    return 1 + abs(log_probability) / 10 if math.isfinite(log_probability) else 1.0


@dataclass(frozen=True, eq=False)
class Search:
    goal: Goal
    variables: Variables
    objective: Objective
    effort: Objective | None
    guards: Guards
    generator: np.random.Generator

    @classmethod
    def of(cls, goal: Goal, variables: Variables, like: "Search | None" = None) -> Self:
        """Where its gains act on the same plant, it shares all else with the search `like` it."""
        frame = variables.controller.frame
        if like is not None and _have_one_plant(frame, like.variables.controller.frame):
            return cls(goal, variables, like.objective, like.effort, like.guards, like.generator)
        generator = np.random.default_rng([goal.seed, 1])
        guards = Guards(goal, frame, generator, isinstance(variables.controller, RegulatorWeights))
        return cls(goal, variables, goal.objective(frame), goal.effort(frame), guards, generator)

    def evaluate(self, objective: Objective, point: Array) -> Evaluation[Array]:
        """Return any objective at a point, with its gradient by the point."""
        try:
            model, K = self.variables.loop(point)
        except RbcontrolError:
            return Evaluation(math.inf)
        value, slopes = objective.on(model).attempt(K)
        if slopes is None or value == math.inf:
            return Evaluation(value)
        return Evaluation(value, lambda: self.variables.pull_back(point, slopes()))

    def cost(self, objective: Objective, point: Array) -> Evaluation[Array]:
        """Return the objective, and a little for the size of the gains."""
        value, gradient = self.evaluate(objective, point)
        extra, by_extra = self.variables.extravagance(point)
        return Evaluation(value + extra, gradient and (lambda: gradient() + by_extra))

    def excess_effort(self, point: Array) -> Evaluation[Array]:
        """Return log(effort / cap): infinite for an unstable loop, and below 0 without a cap."""
        if self.effort is None or self.goal.max_effort is None:
            return Evaluation(-1.0)
        value, gradient = self.evaluate(self.effort, point)
        return Evaluation(value - math.log(self.goal.max_effort), gradient)

    def penalty(self, point: Array) -> Evaluation[Array]:
        """Return that of the guards, with its gradient by the controller's variables alone."""
        variables = self.variables
        if not self.is_stable(point):
            return Evaluation(math.inf)
        model, K = variables.loop(point)
        self.guards.follow(model)
        value, gradient = self.guards.penalty(K)
        if gradient is None:
            return Evaluation(value)
        own = point[variables.of_controller]
        return Evaluation(value, lambda: variables.controller.pull_back(own, model, gradient()))

    def is_stable(self, point: Array) -> bool:
        try:
            model, K = self.variables.loop(point)
        except RbcontrolError:
            return False
        return self.objective.on(model).plant.is_stable(K)

    def holds(self, point: Array) -> bool:
        """Whether a stable point passes on the plants that the guards know so far."""
        if not self.guards.guards:
            return True
        model, K = self.variables.loop(point)
        self.guards.follow(model)
        return self.guards.hold(K)

    def is_allowed(self, point: Array) -> bool:
        return self.is_stable(point) and self.excess_effort(point).value <= 0 and self.holds(point)

    def judged(self, point: Array) -> Trial:
        """Return the trial of a point, without any new hunt."""
        excess = self.excess_effort(point).value
        if 0 < excess < math.inf:
            return Trial(Status.OVER_EFFORT, excess, point)
        value = self.cost(self.objective, point).value if excess <= 0 else math.inf
        if value < math.inf:
            return Trial(Status.ALLOWED if self.holds(point) else Status.FLAWED, value, point)
        growth = min(self.evaluate(self.growth, point).value, _MOST_GROWTH)
        return Trial(Status.UNSTABLE, math.asinh(100 * growth), point)

    @cached_property
    def growth(self) -> Objective:
        """The objective that leads to a stable loop."""
        plant_of = partial(self.variables.controller.frame.plant, responses=())
        plant = plant_of(self.variables.model)
        omega = reference_covariance(*plant.split(plant.rates)[:2])[1]
        return Growth(plant, omega).of(self.variables.model, plant_of)

    def reviewed(self, trial: Trial, last: bool = False) -> Trial:
        """Return the trial after new hunts by the guards. The `last` ones are more thorough."""
        if not (trial.usable and self.guards.guards):
            return trial
        model, K = self.variables.loop(trial.point)
        self.guards.follow(model)
        is_sound = self.guards.review(K, self.log_probability(trial), last)
        return trial._replace(status=Status.ALLOWED if is_sound else Status.FLAWED)

    def plain_score(self, trial: Trial) -> float:
        """Return the objective alone."""
        return trial.score - self.variables.extravagance(trial.point)[0]

    def log_probability(self, trial: Trial) -> float:
        return min(self.objective.log_probability(self.plain_score(trial)), 0.0)

    def found(self, trial: Trial) -> Found:
        return self.variables.found(trial.point, self.log_probability(trial))

    def within_effort(self, point: Array) -> Array:
        """Return the point, made just quiet enough for the cap if that can be done."""

        @functools.cache
        def excess(factor: float) -> float:
            return min(
                self.excess_effort(self.variables.quieter(point, factor)).value, _MOST_EXCESS
            )

        if self.effort is None or excess(1.0) <= 0:
            return point
        factors = (0.9, *0.5 ** np.arange(1, 40))
        if (low := next((each for each in factors if excess(each) < 0), None)) is None:
            return point
        tolerance, inside = _SAMPLED_CAP_TOLERANCES if self.goal.on_paths else _CAP_TOLERANCES
        factor = scipy.optimize.brentq(excess, low, min(2 * low, 1.0), rtol=tolerance, disp=False)
        nearby = (factor * (1 - inside * 4**turn) for turn in range(4))
        return self.variables.quieter(point, next((f for f in nearby if excess(f) <= 0), low))

    def start_near(self, point: Array) -> Trial:
        """Return the trial of the point, or of one made quieter while that helps."""
        best, last = self.judged(self.within_effort(point)), point
        for factor in 0.5 ** np.arange(1, _HALVINGS + 1):
            quieter = self.variables.quieter(point, factor)
            if np.array_equal(quieter, last) or self.excess_effort(quieter).value > 0:
                continue
            trial, last = self.judged(quieter), quieter
            if trial.rank < best.rank:
                best = trial
            elif best.status == Status.ALLOWED and self.log_probability(best) < _LIKELY:
                break
        if best.usable and self.log_probability(best) > _LIKELY:
            between = (self.within_effort(self.variables.quieter(point, f)) for f in _BETWEEN)
            return min(best, *map(self.judged, between), key=lambda trial: trial.rank)
        return best


def _have_one_plant(first: Feedback, second: Feedback) -> bool:
    if isinstance(first, DynamicFeedback) and isinstance(second, DynamicFeedback):
        return first.order == second.order
    return first is second or type(first) is type(second) is StateFeedback
