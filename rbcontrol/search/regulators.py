"""Tuning a regulator: its weight, and for a baseline also its cost and its assumed noise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rbcontrol.errors import AnalysisError, RbcontrolError
from rbcontrol.loops.regulators import COSTS, LQG, LQR, Regulator
from rbcontrol.models.ranges import TunedNumbers
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search.driver import Start, minimize
from rbcontrol.search.found import Found, keeping_best
from rbcontrol.search.goal import Goal
from rbcontrol.search.problem import Search, Status, Trial
from rbcontrol.search.solvers.base import Solver
from rbcontrol.search.solvers.lattice import RETREATS, Lattice
from rbcontrol.search.solvers.momentum import Momentum
from rbcontrol.search.solvers.sqp import Sqp
from rbcontrol.search.variables.base import Variables
from rbcontrol.search.variables.weights import FIRST_NOISE, WEIGHT_RANGE, RegulatorWeights
from rbcontrol.search.verdicts import concluded, unbounded

# On the exact model a filter does best to trust its sensors, so its noise starts at this exponent.
_EXACT_NOISE = -1.5
# On paths these exponents are scanned, from timid to bold, until one is this much worse than the
# best in log(probability).
_SCANNED_EXPONENTS, _SCANNED_NOISES, _PAST_THE_BEST = (4, *range(2, -7, -1)), (0.0, -1.25), 0.5
# On the exact model a scan ends after so many decades that are this much worse than the best, if
# that has a log(probability) below the third number.
_MOST_WORSE, _WORSE, _CLEAR = 2, 0.1, -1.0


def regulator_starts(
    goal: Goal,
    regulators: Sequence[Regulator],
    vary_noise: bool = False,
    numbers: TunedNumbers | None = None,
) -> list[Start]:
    """Return a start for each regulator, near its best whole decade.

    With one regulator, an error in designing it is raised. Of several, such a one is left out.
    """
    starts: list[Start] = []
    search = exact = None
    for regulator in regulators:
        try:
            weights = RegulatorWeights(
                goal.model, regulator, goal.limits, vary_noise or regulator.cost == "tuned"
            )
        except RbcontrolError:
            if len(regulators) == 1:
                raise
            continue
        search = Search.of(goal, Variables(goal.model, weights, numbers), search)
        if goal.on_paths:
            starts += _scanned(search, weights)
            continue
        exact = Search.of(goal.exact(), Variables(goal.model, weights), exact)
        noise = _EXACT_NOISE if goal.is_exact else FIRST_NOISE
        trials = _decades(exact, weights, noise)
        if (over := _first_too_bold(e.status == Status.OVER_EFFORT for e in trials)) is not None:
            trials.append(exact.judged(exact.within_effort(trials[over].point)))
        best = min(trials, key=lambda trial: trial.rank)
        if best.status != Status.UNSTABLE:
            point = _retreated(search, search.variables.point(best.point))
            starts.append(Start(search, search.judged(point)))
    return starts


def _decades(search: Search, weights: RegulatorWeights, noise: float) -> list[Trial]:
    """Return trials of whole decades, from timid to bold, so that of equals the timid one wins.

    Each direction from a weight of 1 ends well past the best, unless the effort has a cap.
    """
    trials: dict[int, Trial] = {}
    lowest, highest = map(int, WEIGHT_RANGE)
    for exponents in (range(highest + 1), range(-1, lowest - 1, -1)):
        worse = 0
        for exponent in exponents:
            trial = trials[exponent] = search.judged(weights.at_weight(exponent, noise))
            best = min(trials.values(), key=lambda each: each.rank)
            is_clear = best.usable and search.log_probability(best) < _CLEAR and not search.effort
            worse = worse + 1 if is_clear and trial.height > best.height + _WORSE else 0
            if worse == _MOST_WORSE:
                break
    return [trials[exponent] for exponent in sorted(trials, reverse=True)]


def _first_too_bold(are_over: Iterable[bool]) -> int | None:
    """Return where, from timid to bold weights, the effort first rises over its cap.

    The most timid may be over it too, since idle cables can carry more force than controlled ones.
    """
    turns = enumerate(pairwise(are_over), 1)
    return next((i for i, (before, now) in turns if now and not before), None)


def _retreated(search: Search, point: Array) -> Array:
    """Return the nearest of some more timid points that passes the guards, if any does."""
    timid = (search.variables.quieter(point, 10 ** (-decades / 2)) for decades in RETREATS)
    return next(filter(search.is_allowed, timid), point)


def _scanned(search: Search, weights: RegulatorWeights) -> list[Start]:
    """Return the best whole decade on paths, if any is allowed. The elastic model is no guide."""
    trials: list[Trial] = []
    for noise in _SCANNED_NOISES[: len(weights.lower)]:
        line: list[Trial] = []
        for exponent in _SCANNED_EXPONENTS:
            point = search.variables.point(weights.at_weight(exponent, noise))
            if search.is_allowed(point):
                line.append(search.judged(point))
            elif line:
                break
            if line and line[-1].score > min(each.score for each in line) + _PAST_THE_BEST:
                break
        trials += line
    return [Start(search, min(trials, key=lambda trial: trial.rank))] if trials else []


def tune_regulator(
    goal: Goal,
    regulators: Sequence[Regulator],
    progress: Progress = silent,
    *,
    vary_noise: bool = False,
    numbers: TunedNumbers | None = None,
) -> Found | None:
    """Return the best of the regulators that meets the goal's demands, if any does."""
    if not (starts := regulator_starts(goal, regulators, vary_noise, numbers)):
        return None
    solver: Solver = Lattice(goal)
    if goal.on_paths:
        solver = Momentum(starts[0].search)
    elif numbers is not None:
        solver = Sqp(goal)
    search, best, _ = minimize(starts, solver, progress)
    if best.status == Status.FLAWED:  # every hunt found a new weak spot, so back away
        timid = (search.variables.quieter(best.point, 10 ** (-each / 2)) for each in RETREATS[1:])
        trials = (search.reviewed(search.judged(x), True) for x in filter(search.is_allowed, timid))
        best = next((each for each in trials if each.status == Status.ALLOWED), best)
    if best.status != Status.ALLOWED:
        return None
    found = concluded(search, best)
    is_at_edge = search.variables.controller.at_edge(best.point[search.variables.of_controller])
    return found.warned(unbounded(goal, None)) if is_at_edge else found


def required_regulator(
    goal: Goal,
    regulator: Regulator,
    progress: Progress = silent,
    numbers: TunedNumbers | None = None,
) -> Found:
    """Return the regulator with its best weight. It is an error if there is none."""
    if (found := tune_regulator(goal, [regulator], progress, numbers=numbers)) is not None:
        return found
    if goal.tolerant:
        raise AnalysisError(f"No weight of the {regulator.kind} survives the tolerances.")
    if goal.is_exact:
        raise AnalysisError(
            f"No weight makes the {regulator.kind} loop stable"
            f"{'' if goal.max_effort is None else ' within max_effort'}. "
            "Check the actuators, their delay, and the sensors."
        )
    # No weight meets the demands on the controller. The caller will say so.
    found = required_regulator(replace(goal.exact(), limits=goal.limits), regulator)
    return found._replace(log_probability=goal.log_probability(found.law), model=goal.model)


def best_regulator(goal: Goal, sensed: bool, progress: Progress = silent) -> Found | None:
    """Return the best LQG on the model's sensors, or LQR, over weights, costs and noises."""
    regulators: list[Regulator] = [LQG(cost=cost) if sensed else LQR(cost=cost) for cost in COSTS]
    with keeping_best():
        found = tune_regulator(goal, regulators, progress, vary_noise=not goal.is_exact)
    return found and found._replace(warnings=())


def reweighted_regulator(goal: Goal, sensed: bool) -> Found | None:
    """Return the LQG or LQR with a weight on each limit, at its best whole decade of weight."""
    try:
        starts = regulator_starts(goal, [(LQG if sensed else LQR)(cost="tuned")])
    except RbcontrolError:
        return None
    return next((concluded(*each) for each in starts if each.trial.usable), None)


def spending(goal: Goal, regulator: Regulator) -> Regulator | None:
    """Return the regulator with the weight that spends just the goal's cap, if any weight does."""
    weights = RegulatorWeights(goal.model, regulator, goal.limits)
    search = Search.of(goal, Variables(goal.model, weights))
    timid_first = [weights.at_weight(each) for each in np.arange(*WEIGHT_RANGE)[::-1]]
    over = _first_too_bold(search.excess_effort(each).value > 0 for each in timid_first)
    if over is None:
        return None
    point = search.within_effort(timid_first[over])
    return None if search.excess_effort(point).value > 0 else weights.regulator(point)
