"""Tuning any controller: starts, a global search, a polish, and a verdict."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rbcontrol._checks import Array
from rbcontrol._parallel import spread
from rbcontrol._progress import Progress, silent
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.feedback import Feedback, NoControl, ObserverFeedback, StateFeedback
from rbcontrol.loops.reduction import onto_reduced
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.search.descent import (
    OVER_EFFORT,
    UNSTABLE,
    Candidate,
    Search,
    global_search,
    load_pygmo,
    polish,
    stabilize,
)
from rbcontrol.search.gain_space import GainSpace
from rbcontrol.search.goal import Goal
from rbcontrol.search.starts import starting_gains
from rbcontrol.search.weight_search import EXPONENTS, Tuned, WeightSearch, best_regulator

# Differential evolution is of no use with more gains than this; several starts serve there.
MOST_GLOBAL_GAINS = 24
_NEAR_CERTAIN = math.log(0.99)
NO_PYGMO = "pygmo is not installed, so SciPy searched in its place."
_UNBOUNDED = (
    "The probability keeps falling as the gains grow, so they stop at the edge of the search. "
    "Limit the actuators' force, give them their real bandwidth and delay, or bound the gains."
)


class Found(NamedTuple):
    """A tuned law, the regulator that gave it if one did, and the best LQR or LQG on the way."""

    score: float
    law: Feedback
    regulator: Regulator | None = None
    classical: Tuned | None = None
    warnings: tuple[str, ...] = ()


def tune(
    goal: Goal, controller: Controller, progress: Progress = silent, *, warm: bool = False
) -> Found:
    """With `warm`, the controller's own gains are a good start, and the search stays local."""
    controller = as_controller(controller)
    if isinstance(controller, NoControl) or not goal.model.actuators:
        raise InputError("There is nothing to optimize without actuators and a controller.")
    if isinstance(controller, Feedback):
        return _tune_gains(
            goal, controller if warm else onto_reduced(controller, goal.model), progress, warm
        )
    progress("Tuning the weight", 0, 1)
    search = WeightSearch(goal, controller)
    score, regulator, law = search.best()
    warnings = _verdict(goal, search.objective.log_probability(score))
    if not warnings and (regulator.weight or 0.0) < 10 ** (EXPONENTS[0] + 0.1):
        warnings = (_UNBOUNDED,)
    return Found(score, law, regulator, None, warnings)


def prepare(goal: Goal, law: Feedback, classical: Tuned | None) -> tuple[Search, list[Candidate]]:
    """The search, and its starts. The first start does the least that is allowed."""
    objective = goal.objective(law)
    gains = starting_gains(goal, law, objective.plant, classical, np.random.default_rng(goal.seed))
    space = GainSpace(objective.plant, law, gains)
    search = Search(objective, space, goal.effort(law), goal.max_effort or math.inf)
    return search, [_usable(search, K) for K in gains]


def _tune_gains(goal: Goal, law: Feedback, progress: Progress, warm: bool) -> Found:
    classical = None
    if not warm:
        progress("Tuning LQR or LQG", 0, 1)
        classical = best_regulator(goal, sensed=not isinstance(law, StateFeedback))
    if isinstance(law, ObserverFeedback) and law.observer is None:
        # If no LQG could be tuned, trying once more raises the cause.
        lqg = (classical or WeightSearch(goal, LQG(cost="limits")).best()).law
        assert isinstance(lqg, ObserverFeedback)
        law = replace(law, observer=lqg.observer)
    search, starts = prepare(goal, law, classical)
    warnings: tuple[str, ...] = ()
    if not warm and search.space.size <= MOST_GLOBAL_GAINS:
        progress("Searching globally", 0, 1)
        nominal = replace(search, objective=goal.nominal().objective(law))
        found = global_search(nominal, starts, np.random.default_rng(goal.seed))
        starts.append(search.candidate(found.gains))
        warnings += (NO_PYGMO,) * (load_pygmo() is None)
    best = _polish_best(
        search, starts, 1 if warm else 2 if search.objective.sampled else 4, progress
    )
    # Judged by the objective alone, the result is never worse than a start.
    allowed = [each for each in (best, *starts) if each.score < OVER_EFFORT]
    plain = [
        each._replace(score=each.score - search.space.extravagance(each.gains)[0])
        for each in allowed
    ]
    best = min(plain, key=lambda each: each.score)._replace(converged=best.converged)
    # A trifle in probability is not worth the margins that a search spends on it.
    if classical is not None and isinstance(law, StateFeedback | ObserverFeedback):
        best = next(
            (
                each._replace(converged=True)
                for each in plain
                if np.array_equal(each.gains, classical.law.gains)
                and each.score < best.score + 0.03
            ),
            best,
        )
    hopeless = search.objective.log_probability(best.score) > _NEAR_CERTAIN
    if starts[0].score <= best.score + 0.01 or (hopeless and starts[0].score < OVER_EFFORT):
        best = starts[0]._replace(converged=True)
    warnings += _verdict(goal, search.objective.log_probability(best.score))
    if search.space.at_edge(best.gains):
        warnings += (_UNBOUNDED,)
    elif not best.converged:
        warnings += ("The search ended at its cap on steps. Start again from these gains.",)
    return Found(best.score, replace(law, gains=best.gains), None, classical, warnings)


def _usable(search: Search, K: Array) -> Candidate:
    """K if it is stable and within the effort; else K made smaller; else K stabilized."""
    first = search.candidate(K)
    for factor in 0.5 ** np.arange(12 if K.any() else 1):
        if (found := search.candidate(factor * K) if factor < 1 else first).score < OVER_EFFORT:
            return found
    return stabilize(search, first) if first.score >= UNSTABLE else first


def _polish_best(
    search: Search, starts: list[Candidate], count: int, progress: Progress
) -> Candidate:
    """One round from each of the `count` best starts, and then the best of those to its end."""
    stable = sorted((each for each in starts if each.score < UNSTABLE), key=lambda c: c.score)[
        :count
    ]
    if not stable:
        raise AnalysisError(
            "No gains were found that make the loop stable. Widen the bounds, unmask more gains, "
            "or add sensors or actuators that reach the undamped or unstable modes."
        )
    progress("Polishing", 0, 2)
    polished = list(spread(partial(polish, search, rounds=1), stable))
    progress("Polishing", 1, 2)
    best = min(polished, key=lambda candidate: candidate.score)
    best = best if best.converged else polish(search, best)
    if best.score >= OVER_EFFORT:
        raise AnalysisError("No stable gains were found within max_effort. Raise it.")
    return best


def idle_log_probability(goal: Goal) -> float:
    """Without control; 0 if the structure is then unstable."""
    objective = goal.objective(NoControl())
    value = objective(np.zeros(objective.plant.gain_shape)).value
    return objective.log_probability(value) if math.isfinite(value) else 0.0


def _verdict(goal: Goal, log_probability: float) -> tuple[str, ...]:
    """Say so if the best that was found is no better than no control."""
    if log_probability > _NEAR_CERTAIN:
        return (
            "No gain helps: failure is near certain at every gain that was tried. "
            "Check the thresholds, the level of shaking and their units.",
        )
    if log_probability >= idle_log_probability(goal) - 0.01:
        return (
            "No gain helps: the structure is as reliable without control. "
            "Move the actuators or sensors, or raise the limit on their force.",
        )
    return ()
