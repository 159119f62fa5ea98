"""Tuning a few variables on the nonlinear model, where the linear one misleads.

Every trial is a subset simulation from the same random numbers. A regulator's variable is its
weight. Other gains are tuned again under a limit on force near the capacity, and then scaled.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.objectives import excess_effort
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.feedback import Feedback, ObserverFeedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.reduction import onto_full
from rbcontrol.models.responses import Response
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search.exact_gains import tune_exact_gains
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal
from rbcontrol.search.mean_gains import tune_mean_gains
from rbcontrol.search.tuning import flaws

_SAMPLES, _LEVEL_PROBABILITY, _MOST_LEVELS = 600, 0.2, 10
# A trial's steps are this many times longer than a verification's.
_COARSER = 2.5
# The score is the mean of log P(g ≤ margin) over these, which is steadier than that at 0 alone.
_MARGINS = np.linspace(0, 0.06, 7)
# The linear force is limited to these multiples of the capacity, in turn, while that helps.
_FORCE_MULTIPLES = (2.0, 1.4, 1.0)
# The steps of a walk, in the log of the factor on the gains, and of the weight.
_FACTOR_STEPS, _WEIGHT_STEPS, _MOST_MOVES = (0.4, 0.2), (1.2, 0.6), 5
# A move must gain this much in the score, and the result this much in all.
_LEAST_GAIN, _WORTHWHILE = 0.03, 0.1


class _Trials:
    def __init__(self, goal: Goal, first: Found, progress: Progress) -> None:
        assert isinstance(goal.criterion, PeakCriterion)
        self.goal, self.criterion, self.progress = goal, goal.criterion, progress
        self.model, self.count = replace(goal.model, projection=None), 0
        self.dt = _COARSER * self.criterion.simulation(self.model, self._full(first.law)).dt
        self.flaws = self._flaws(first.law)
        self.best, self.least = first, self.score(first.law)

    def _full(self, law: Feedback) -> Feedback:
        return onto_full(law, self.goal.model)

    def _flaws(self, law: Feedback) -> int:
        return 0 if self.model.tolerances.tune == "never" else len(flaws(self.goal, law))

    def score(self, law: Feedback) -> float:
        self.progress("Tuning on the nonlinear model", self.count, self.count + 1)
        self.count, law, seed = self.count + 1, self._full(law), self.goal.seed
        problem: object = self.criterion.simulation(self.model, law, dt=self.dt)
        weight = 1.0
        if self.model.uncertain:
            mixture = self.criterion.uncertain_simulation(self.model, law, self.dt, seed).mixture(0)
            problem, weight = mixture, mixture.weight
        found = subset_simulation(
            problem,
            samples=_SAMPLES,
            level_probability=_LEVEL_PROBABILITY,
            max_levels=_MOST_LEVELS,
            rng=seed,
        )
        floor = _LEVEL_PROBABILITY**_MOST_LEVELS / _SAMPLES
        return float(np.mean(np.log(weight * found.curve(_MARGINS) + floor)))

    def improves(self, make: Callable[[], Found]) -> bool:
        """Keep what `make` gives, if it is allowed, as sturdy as the first, and better."""
        with suppress(RbcontrolError):
            law, goal = (found := make()).law, self.goal
            assert law.gains is not None
            is_allowed = (
                law.plant(goal.model, ()).is_stable(law.gains)
                and excess_effort(goal.effort(law), goal.max_effort, law.gains).value <= 0
                and self._flaws(law) <= self.flaws
            )
            if is_allowed and (score := self.score(law)) < self.least - _LEAST_GAIN:
                self.best, self.least = found, score
                return True
        return False

    def walk(self, at: Callable[[float], Found], steps: tuple[float, ...]) -> None:
        """Downhill from 0, by each step in turn."""
        x, tried = 0.0, {0.0}
        for step in steps:
            for signed in (step, -step):
                for _ in range(_MOST_MOVES):
                    if (target := round(x + signed, 6)) in tried:
                        break
                    tried.add(target)
                    if not self.improves(partial(at, target)):
                        break
                    x = target


def tune_on_nonlinear(goal: Goal, first: Found, progress: Progress) -> Found | None:
    """From the `first`, linear optimum. None if nothing is clearly better than that."""
    trials = _Trials(replace(goal, tolerant=first.retuning is not None), first, progress)
    start, regulator = trials.least, first.regulator
    if regulator is not None and regulator.weight is not None:
        family, weight = regulator.family(goal.model, goal.limits), regulator.weight

        def weighted(x: float) -> Found:
            own = weight * math.exp(x)
            return first._replace(law=family(own), regulator=replace(regulator, weight=own))

        trials.walk(weighted, _WEIGHT_STEPS)
    else:
        for multiple in _FORCE_MULTIPLES if any(a.capacity for a in goal.model.actuators) else ():
            if not trials.improves(partial(_within_force, trials.goal, trials.best, multiple)):
                break
        trials.walk(partial(_scaled, goal, trials.best), _FACTOR_STEPS)
    if trials.least > start - _WORTHWHILE:
        return None
    linear = replace(goal, tolerant=False).log_probability(trials.best.law)
    return trials.best._replace(log_probability=linear, warnings=())


def _within_force(goal: Goal, found: Found, multiple: float) -> Found:
    capacities = {i: a.capacity for i, a in enumerate(goal.model.actuators, 1) if a.capacity}
    limits = Thresholds(
        (*goal.limits.responses, *(Response("actuator-force", i) for i in capacities)),
        np.append(goal.limits.values, multiple * np.array(list(capacities.values()))),
        (*goal.limits.barriers, *["double"] * len(capacities)),
    )
    goal = replace(goal, limits=limits)
    if goal.is_mean:
        return found._replace(law=tune_mean_gains(goal, found.law, found.law, silent, True).law)
    return found._replace(law=tune_exact_gains(goal, found.law, silent, True).law)


def _scaled(goal: Goal, found: Found, log_factor: float) -> Found:
    """With the commands multiplied. A controller's own dynamics stay as they are."""
    law, count = found.law, len(goal.model.actuators)
    assert law.gains is not None
    gains = np.vstack([math.exp(log_factor) * law.gains[:count], law.gains[count:]])
    if isinstance(law, ObserverFeedback) and law.observer is not None:
        B = law.observer.B.copy()
        B[:, :count] /= math.exp(log_factor)
        law = replace(law, observer=law.observer._replace(B=B))
    if law.bounds is not None:
        gains = np.clip(gains, *law.bounds)
    return found._replace(law=replace(law, gains=gains))
