"""Tuning gains for a mean probability: over uncertain parameters, tolerances, or both."""

from dataclasses import replace

import numpy as np

from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import Feedback, ObserverFeedback, StateFeedback
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress
from rbcontrol.search import verdicts
from rbcontrol.search.descent import descent_unit
from rbcontrol.search.exact_gains import NO_STABLE_GAINS, NONE_WITHIN_EFFORT, with_observer
from rbcontrol.search.found import Found, Tuned
from rbcontrol.search.goal import Goal
from rbcontrol.search.mean_descent import MeanDescent, MeanProblem
from rbcontrol.search.mean_weights import best_for_mean
from rbcontrol.search.small_observer import SmallObserver, is_tuned_whole, small_observer
from rbcontrol.search.starts import starting_gains
from rbcontrol.search.weight_search import classical_regulators

# This many starts get this many rounds each, unless they are this far behind in log(probability).
_RACED_STARTS, _RACE_ROUNDS, _HOPELESS_START = 2, 2, 3.0
_ROUNDS, _WARM_ROUNDS = 16, 8
# A smaller gain over the regulator is within the noise of the mean.
_TRIFLE = 0.05


def tune_mean_gains(
    goal: Goal, law: Feedback, guide: Feedback | None, progress: Progress, warm: bool
) -> Found:
    """`guide` is an optimum of a simpler goal. The result's probability is that of this goal."""
    classical = None
    if not warm:
        progress("Tuning LQR or LQG", 0, 1)
        regulators = classical_regulators(sensed=not isinstance(law, StateFeedback))
        classical = best_for_mean(goal, regulators, vary_noise=True)

    small = _small_start(goal, law, guide, classical)
    own = with_observer(goal, law, classical) if small is None else small.law
    gains = _starts(goal, own, guide, classical) if small is None else [small.gains]

    problem = MeanProblem(goal, own, gains)
    descent = _race(problem, gains, progress)
    rounds = _WARM_ROUNDS if warm else _ROUNDS
    for number in range(rounds):
        if descent.converged:
            break
        progress("Descending on the mean", number, rounds)
        descent.round()

    def restored(K: Array) -> Feedback:
        return replace(own, gains=K) if small is None else small.restored(K)

    best = descent.finish()
    found = Found(
        problem.objective.log_probability(best.score), restored(best.gains), None, classical
    )
    if problem.space.at_edge(best.gains):
        found = found.warned(verdicts.unbounded(goal, law))
    found = _or_regulator(found, best.sturdy, problem, law)
    useless = verdicts.no_help(goal, found.log_probability)
    if useless and problem.may_idle(best.gains):
        idle = restored(problem.quieter(best.gains, 0.0))
        found = Found(goal.log_probability(idle), idle, None, classical)
    return found.warned(*useless)


def _small_start(
    goal: Goal, law: Feedback, guide: Feedback | None, lqg: Tuned | None
) -> SmallObserver | None:
    """Where observer feedback is tuned whole: from the LQG, or from a guide that beats it."""
    if not (isinstance(law, ObserverFeedback) and is_tuned_whole(law)):
        return None
    if isinstance(guide, ObserverFeedback) and is_tuned_whole(guide) and guide.gains is not None:
        is_ahead = lqg is None or goal.objective(guide)(guide.gains).value < lqg.score
        return small_observer(goal, guide if is_ahead else law, lqg)
    return small_observer(goal, law, lqg)


def _starts(
    goal: Goal, law: Feedback, guide: Feedback | None, classical: Tuned | None
) -> list[Array]:
    plant = law.plant(goal.model, goal.limits.responses)
    gains = starting_gains(goal, law, plant, classical, np.random.default_rng(goal.seed))
    # Gains on another observer's estimate are a poor guide, but cost little to try.
    if guide is not None and guide.gains is not None and guide.gains.shape == plant.gain_shape:
        gains.append(guide.gains)
    return gains


def _race(problem: MeanProblem, gains: list[Array], progress: Progress) -> MeanDescent:
    """The descent that leads after a few rounds from each of the best starts."""
    distinct = {K.tobytes(): K for K in gains}.values()
    starts = sorted(filter(None, map(problem.start_near, distinct)), key=lambda each: each.rank)
    if not starts:
        raise AnalysisError(NO_STABLE_GAINS if problem.effort is None else NONE_WITHIN_EFFORT)
    behind = starts[0].score + _HOPELESS_START * descent_unit(starts[0].score)
    descents = [MeanDescent(problem, s) for s in starts[:_RACED_STARTS] if s.score < behind]
    for number, descent in enumerate(descents if len(descents) > 1 else []):
        progress("Trying starts", number, len(descents))
        for _ in range(_RACE_ROUNDS):
            descent.round()
    return min(descents, key=lambda descent: descent.current.score)


def _or_regulator(found: Found, is_sturdy: bool, problem: MeanProblem, law: Feedback) -> Found:
    """The regulator, if it is such a law, and the search gained no more than a trifle over it."""
    classical = found.classical
    has_own_observer = isinstance(law, ObserverFeedback) and law.observer is not None
    is_restricted = law.bounds is not None or law.mask is not None or has_own_observer
    if classical is None or type(classical.law) is not type(law) or is_restricted:
        return found
    theirs = problem.objective.log_probability(classical.score)
    if is_sturdy and theirs > found.log_probability + _TRIFLE:
        return found
    kept = verdicts.kept_regulator(classical.regulator.kind)
    return Found(theirs, classical.law, None, classical, (kept,))
