"""Tuning gains for one exact model: starts, a global search, a polish, and a choice."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import Feedback, ObserverFeedback, StateFeedback
from rbcontrol.loops.regulators import LQG
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress
from rbcontrol.runtime.workers import spread
from rbcontrol.search import verdicts
from rbcontrol.search.descent import (
    Candidate,
    Search,
    Status,
    best_of,
    global_search,
    load_pygmo,
    polish,
    stabilize,
)
from rbcontrol.search.found import Found, Tuned
from rbcontrol.search.gain_space import GainSpace
from rbcontrol.search.goal import Goal
from rbcontrol.search.starts import starting_gains
from rbcontrol.search.weight_search import WeightSearch, best_regulator

# Differential evolution is of no use with more gains than this; several starts serve there.
MOST_GLOBAL_GAINS = 24
_POLISHED_STARTS = 4
# A start that is not allowed is halved at most this many times.
_HALVINGS = 11
# A smaller gain in log(probability) over the regulator is not worth the margins that it costs.
_TRIFLE = 0.03
NO_STABLE_GAINS = (
    "No gains were found that make the loop stable. Widen the bounds, unmask more gains, "
    "or add sensors or actuators that reach the undamped or unstable modes."
)
NONE_WITHIN_EFFORT = "No stable gains were found within max_effort. Raise it."


def tune_exact_gains(goal: Goal, law: Feedback, progress: Progress, warm: bool) -> Found:
    classical = None
    if not warm:
        progress("Tuning LQR or LQG", 0, 1)
        classical = best_regulator(goal, sensed=not isinstance(law, StateFeedback))
    law = with_observer(goal, law, classical)
    search, starts = prepare(goal, law, classical)

    warnings: list[str] = []
    if not warm and search.space.size <= MOST_GLOBAL_GAINS:
        progress("Searching globally", 0, 1)
        starts.append(global_search(search, starts, np.random.default_rng(goal.seed)))
        if load_pygmo() is None:
            warnings.append(verdicts.NO_PYGMO)
    polished = _polish_best(search, starts, 1 if warm else _POLISHED_STARTS, progress)

    regulator_gains = None
    if classical is not None and isinstance(law, StateFeedback | ObserverFeedback):
        regulator_gains = classical.law.gains
    best = _simplest_of_the_best(search, polished, starts, regulator_gains)

    log_probability = search.objective.log_probability(best.score)
    warnings += verdicts.no_help(goal, log_probability)
    if search.space.at_edge(best.gains):
        warnings.append(verdicts.unbounded(goal, law))
    elif not best.converged:
        warnings.append(verdicts.AT_CAP)
    if classical and regulator_gains is not None and np.array_equal(best.gains, regulator_gains):
        warnings.append(verdicts.kept_regulator(classical.regulator.kind))
    return Found(log_probability, replace(law, gains=best.gains), None, classical, tuple(warnings))


def with_observer(goal: Goal, law: Feedback, classical: Tuned | None) -> Feedback:
    """Observer feedback without an observer gets that of the best LQG."""
    if not isinstance(law, ObserverFeedback) or law.observer is not None:
        return law
    # If no LQG could be tuned, trying once more raises the cause.
    lqg = (classical or WeightSearch(goal.nominal(), LQG(cost="limits")).best()).law
    assert isinstance(lqg, ObserverFeedback)
    return replace(law, observer=lqg.observer)


def prepare(goal: Goal, law: Feedback, classical: Tuned | None) -> tuple[Search, list[Candidate]]:
    """The search, and its starts. The first start does the least that is allowed."""
    objective = goal.objective(law)
    gains = starting_gains(goal, law, objective.plant, classical, np.random.default_rng(goal.seed))
    space = GainSpace(objective.plant, law, gains)
    search = Search(objective, space, goal.effort(law), goal.max_effort or math.inf)
    return search, [_usable(search, K) for K in gains]


def _usable(search: Search, K: Array) -> Candidate:
    """K if it is stable and within the effort; else K made smaller; else K stabilized."""
    first = search.candidate(K)
    if first.status == Status.ALLOWED:
        return first
    for halvings in range(1, _HALVINGS + 1 if K.any() else 0):
        smaller = search.candidate(K / 2**halvings)
        if smaller.status == Status.ALLOWED:
            return smaller
    return stabilize(search, first) if first.status == Status.UNSTABLE else first


def _polish_best(
    search: Search, starts: list[Candidate], count: int, progress: Progress
) -> Candidate:
    """One round from each of the `count` best starts, and then the best of those to its end."""
    stable = [start for start in starts if start.status != Status.UNSTABLE]
    if not stable:
        raise AnalysisError(NO_STABLE_GAINS)
    stable.sort(key=lambda start: start.rank)
    progress("Polishing", 0, 2)
    best = best_of(*spread(partial(polish, search, rounds=1), stable[:count]))
    progress("Polishing", 1, 2)
    best = best if best.converged else polish(search, best)
    if best.status != Status.ALLOWED:
        raise AnalysisError(NONE_WITHIN_EFFORT)
    return best


def _simplest_of_the_best(
    search: Search, polished: Candidate, starts: list[Candidate], regulator_gains: Array | None
) -> Candidate:
    """By the objective alone, the best of all. But a simpler start wins where it is as good."""
    plain = [
        each._replace(score=each.score - search.space.extravagance(each.gains)[0])
        for each in (polished, *starts)
        if each.status == Status.ALLOWED
    ]
    best = best_of(*plain)._replace(converged=polished.converged)
    for each in plain:
        is_regulator = regulator_gains is not None and np.array_equal(each.gains, regulator_gains)
        if is_regulator and each.score < best.score + _TRIFLE:
            best = each._replace(converged=True)
            break
    quiet = starts[0]
    hopeless = search.objective.log_probability(best.score) > verdicts.NEAR_CERTAIN
    if quiet.status == Status.ALLOWED and (
        hopeless or quiet.score <= best.score + verdicts.NO_HELP
    ):
        return quiet._replace(converged=True)
    return best
