"""Tuning a regulator's weight, and the noise that it assumes, for a mean probability.

A setting is the exponents of the weight and of the noise. Settings that break a guard are refused.
The good ones lie in a narrow, curved valley, since more noise makes a filter timid and calls for a
bolder weight. So a search over the noise has one over the weight inside it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.assessment.objectives import Objective, excess_effort
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, ObserverFeedback
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.runtime.checks import Array
from rbcontrol.search.descent import descent_unit
from rbcontrol.search.found import Tuned
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards import Guards
from rbcontrol.search.weight_search import EXPONENTS, WeightSearch

# A filter that assumes as much noise as signal is usually sturdy, so the search starts there.
_FIRST_NOISE, _NOISE_RANGE = 0.0, (-3.0, 2.0)
# The steps of the searches, in decades. The finest are for the best setting alone.
_NOISE_STEPS, _WEIGHT_STEPS, _FINEST_STEPS = (0.5, 0.25), (0.25, 0.125), (0.0625, 0.03125)
_MOST_MOVES = 24
# A setting this far behind the best, in log(probability), gets no finer steps.
_BEHIND = 0.8
# From a weight that is refused, or scores worse than this, the search retreats by these decades.
_HOPELESS, _RETREATS = math.log(0.5), (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, -1, -2, -4)
# A move must gain this much, so that a flat objective ends the search.
_LEAST_GAIN = 2e-3
# The search is repeated, on more members and guards, at most this many times, and draws
# members at most this many times.
_PASSES, _MOST_DRAWS = 8, 3
# Members mislead far from where they were drawn. They are near enough if they
# foretell the score to within this.
_SETTLED = 0.4

# Two numbers cannot overfit, so fewer members serve than for gains.
_MEMBER_SIZE = 0.67

Setting = tuple[float, float]


def _static(law: Feedback) -> Feedback:
    """All LQGs of a model are gains on one plant, if they are taken as dynamic feedback."""
    if isinstance(law, ObserverFeedback):
        return DynamicFeedback.from_block(law.realization())
    return law


class _Laws:
    """The laws of one regulator, by setting. Each is designed once."""

    def __init__(self, goal: Goal, regulator: Regulator, vary_noise: bool) -> None:
        self.goal, self.base = goal, regulator
        self.varies_noise = vary_noise and isinstance(regulator, LQG)
        self.families: dict[float, Callable[[float], Feedback]] = {}
        self.laws: dict[Setting, Feedback | None] = {}
        exact = WeightSearch(goal.nominal(), self.regulator((0.0, _FIRST_NOISE)))
        self.families[_FIRST_NOISE], self.example = exact.family, _static(exact.family(1.0))
        self.first = float(EXPONENTS[::-1][np.argmin([exact.score(e) for e in EXPONENTS[::-1]])])
        self.cap = exact.at_cap()

    def regulator(self, setting: Setting) -> Regulator:
        regulator = replace(self.base, weight=10.0 ** setting[0])
        if self.varies_noise and isinstance(regulator, LQG):
            return replace(regulator, assumed_noise=10.0 ** setting[1])
        return regulator

    def law(self, setting: Setting) -> Feedback | None:
        if setting not in self.laws:
            weight, noise = setting
            try:
                if noise not in self.families:
                    family = self.regulator(setting).family(self.goal.model, self.goal.limits)
                    self.families[noise] = family
                self.laws[setting] = self.families[noise](10.0**weight)
            except RbcontrolError:
                self.laws[setting] = None
        return self.laws[setting]

    def gains(self, setting: Setting) -> Array | None:
        law = self.law(setting)
        return None if law is None else _static(law).gains


class _Search:
    def __init__(self, goal: Goal, example: Feedback) -> None:
        self.goal, self.generator = goal, np.random.default_rng([goal.seed, 2])
        self.objective, self.effort = goal.mean_objective(example), goal.effort(example)
        self.guards = Guards(goal, example, self.generator, steering=False)
        self.members: list[Objective] = []
        self.scores: dict[tuple[_Laws, Setting], float] = {}
        self.least = math.inf
        self.passed: set[tuple[_Laws, Setting]] = set()
        self.refused: set[tuple[_Laws, Setting]] = set()

    def allowed(self, laws: _Laws, setting: Setting) -> Array | None:
        """The setting's gains, if they pass on all that is known so far."""
        K = laws.gains(setting)
        if K is None or (laws, setting) in self.refused:
            return None
        if (laws, setting) not in self.passed:
            passes = (
                self.objective.plant.is_stable(K)
                and excess_effort(self.effort, self.goal.max_effort, K).value <= 0
                and self.guards.hold(K)
            )
            (self.passed if passes else self.refused).add((laws, setting))
        return K if (laws, setting) in self.passed else None

    def reviewed(self, laws: _Laws, setting: Setting) -> Tuned | None:
        """With its true score, if it survives a quick hunt and a thorough one."""
        K, law = self.allowed(laws, setting), laws.law(setting)
        if (
            K is None
            or law is None
            or not all(self.guards.review(K, 0.0, last) for last in (False, True))
        ):
            self.refused.add((laws, setting))
            self.passed.clear()
            return None
        return Tuned(self.objective(K).value, laws.regulator(setting), law)

    def draw_members(self, K: Array) -> None:
        self.members.append(self.objective.members(K, self.generator, _MEMBER_SIZE))
        self.scores.clear()

    def score(self, laws: _Laws, setting: Setting, below: float = math.inf) -> float:
        """On the members. The guards cost as much, so only a score `below` has to pass them."""
        if not self.members:
            if (first := self.allowed(laws, setting)) is None:
                return math.inf
            self.draw_members(first)
        if (laws, setting) in self.refused:
            return math.inf
        if (laws, setting) not in self.scores:
            K = laws.gains(setting)
            values = [math.inf] if K is None else [members(K).value for members in self.members]
            self.scores[laws, setting] = float(special.logsumexp(values)) - math.log(len(values))
        score = self.scores[laws, setting]
        return score if score < below and self.allowed(laws, setting) is not None else math.inf

    def best_weight(
        self, laws: _Laws, start: Setting, steps: Sequence[float]
    ) -> tuple[float, Setting]:
        """At the noise of `start`. The score is infinite if no weight is allowed."""
        noise, score, weight = start[1], math.inf, start[0]

        def at(weight: float, below: float) -> float:
            inside = EXPONENTS[0] <= weight <= EXPONENTS[-1]
            return self.score(laws, (weight, noise), below) if inside else math.inf

        for retreat in (0, *_RETREATS):
            if (found := at(start[0] + retreat, score)) < score:
                score, weight = found, start[0] + retreat
            elif score < math.inf and retreat >= 1:
                break
            if score < _HOPELESS:
                break
        if score < math.inf:
            score, weight = self.walk(at, score, weight, steps)
        if laws.cap is not None and (found := at(laws.cap, score)) < score:
            score, weight = found, laws.cap
        return score, (weight, noise)

    def best_setting(self, laws: _Laws, start: Setting) -> tuple[float, Setting]:
        lines = {start[1]: self.best_weight(laws, start, _WEIGHT_STEPS)}

        def at(noise: float, below: float) -> float:
            if not _NOISE_RANGE[0] <= noise <= _NOISE_RANGE[1]:
                return math.inf
            if noise not in lines:
                _, (weight, _) = min(lines.values())
                lines[noise] = self.best_weight(laws, (weight, noise), _WEIGHT_STEPS)
            return lines[noise][0]

        if laws.varies_noise:
            self.walk(at, lines[start[1]][0], start[1], _NOISE_STEPS)
        return min(lines.values())

    def leader(self, families: list[_Laws]) -> tuple[_Laws, Setting] | None:
        """One pass over all regulators. It repeats no work that still holds from the last."""
        self.least = math.inf
        # The last is the cost by the limits, which usually wins and so spares the others work.
        ends = {
            laws: self.best_setting(laws, (laws.first, _FIRST_NOISE)) for laws in families[::-1]
        }
        best = min(ends, key=lambda laws: ends[laws][0])
        if ends[best][0] == math.inf:
            return None
        return best, self.best_weight(best, ends[best][1], _FINEST_STEPS)[1]

    def walk(
        self,
        score_at: Callable[[float, float], float],
        score: float,
        x: float,
        steps: Sequence[float],
    ) -> tuple[float, float]:
        """Downhill from x, by each step in turn. `score_at` also takes the score to beat."""
        direction = 1
        for step in steps:
            for turn in range(_MOST_MOVES):
                needed = score - _LEAST_GAIN
                found = score_at(x + direction * step, needed)
                if found >= needed and not turn:
                    direction = -direction
                    found = score_at(x + direction * step, needed)
                if found >= needed:
                    break
                score, x = found, x + direction * step
            self.least = min(self.least, score)
            if score > self.least + _BEHIND * descent_unit(self.least):
                break
        return score, x


def best_for_mean(goal: Goal, regulators: Sequence[Regulator], vary_noise: bool) -> Tuned | None:
    """The best of `regulators` that meets the goal's demands, if any does.

    With one regulator, an error in designing it is raised. Of several, such a one is left out.
    """
    families = []
    for regulator in regulators:
        try:
            families.append(_Laws(goal, regulator, vary_noise))
        except RbcontrolError:
            if len(regulators) == 1:
                raise
    if not families:
        return None
    search, found = _Search(goal, families[0].example), list[Tuned]()
    for _ in range(_PASSES):
        if (leader := search.leader(families)) is None:
            break
        if (tuned := search.reviewed(*leader)) is None:
            continue
        found.append(tuned)
        surprise = abs(tuned.score - search.scores[leader]) / descent_unit(tuned.score)
        if surprise < _SETTLED or len(search.members) == _MOST_DRAWS:
            break
        search.draw_members(_static(tuned.law).required_gains(search.objective.plant))
    if leader is not None and not found:  # every hunt found a new weak spot, so back away
        laws, (weight, noise) = leader
        timid = (search.reviewed(laws, (weight + retreat, noise)) for retreat in _RETREATS)
        return next(filter(None, timid), None)
    return min(found, key=lambda tuned: tuned.score, default=None)
