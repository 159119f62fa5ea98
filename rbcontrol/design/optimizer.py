"""The gains that make failure least likely."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol._checks import Array, positive
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.design.analysis import BASELINES, SEARCH, VERIFIED, Design, analyze, require_problem
from rbcontrol.design.criteria import Criterion
from rbcontrol.design.gain_space import GainSpace
from rbcontrol.design.samplers import Sampling
from rbcontrol.design.search import (
    OVER_EFFORT,
    UNSTABLE,
    Candidate,
    Search,
    global_search,
    load_pygmo,
    polish,
    stabilize,
)
from rbcontrol.design.starts import starting_gains
from rbcontrol.design.tuning import EXPONENTS, Goal, Tuned, WeightSearch, best_regulator
from rbcontrol.errors import AnalysisError, InputError, RbcontrolError
from rbcontrol.models.block import Block
from rbcontrol.models.closed_loop import Controller, as_controller
from rbcontrol.models.feedback import Feedback, NoControl, ObserverFeedback, StateFeedback
from rbcontrol.models.model import Model
from rbcontrol.models.regulators import LQG, Regulator
from rbcontrol.stochastic.streams import Seed, Streams

# Differential evolution is of no use with more gains than this; several starts serve there.
_MOST_GLOBAL_GAINS = 24
_UNBOUNDED = (
    "The probability keeps falling as the gains grow, so they stop at the edge of the search. "
    "Limit the actuators' force, give them their real bandwidth and delay, or bound the gains."
)


class Found(NamedTuple):
    """A tuned controller, the classical one that it is compared with, and any remarks."""

    controller: Feedback | Regulator
    classical: Regulator | None = None
    warnings: tuple[str, ...] = ()


@one_blas_thread
def optimize(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    max_effort: float | None = None,
    verification: Sampling | None = VERIFIED,
    baselines: bool = True,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Design:
    """Minimize the failure probability over a feedback law's gains, or a regulator's weight.

    `max_effort` caps the root of the sum of the actuators' nominal mean-square forces. The loop
    that is returned is stable. With `baselines`, the structure without control and the best-tuned
    LQR or LQG on the same sensors are analyzed too.
    """
    require_problem(model, criterion)
    # A copy of the seed goes to `analyze`, so that optimizing and analyzing report the same.
    seed = rng if isinstance(rng, int) else Streams.from_seed(rng).entropy
    streams = Streams.from_seed(seed)
    found = tune(make_goal(model, criterion, max_effort, streams), controller, progress)
    design = analyze(
        model, found.controller, criterion, verification=verification, rng=seed, progress=progress
    )
    design = replace(design, warnings=found.warnings + design.warnings)
    if not baselines:
        return design
    return with_baselines(design, found.classical, verification, streams, progress)


def make_goal(
    model: Model, criterion: Criterion, max_effort: float | None, streams: Streams
) -> Goal:
    cap = None if max_effort is None else positive(max_effort, "max_effort")
    seed = int(streams.generator(SEARCH).integers(2**62))
    return Goal(model, criterion, criterion.thresholds(model), cap, seed)


def with_baselines(
    design: Design,
    classical: Regulator | None,
    verification: Sampling | None,
    streams: Streams,
    progress: Progress = silent,
) -> Design:
    """Add the structure without control, and a classical regulator, wherever they can be judged."""
    others: dict[str, Controller] = {"no control": None}
    if classical is not None:
        others[f"best {classical.kind.upper()}"] = classical
    baselines, warnings = {}, design.warnings
    for number, (name, controller) in enumerate(others.items()):
        progress("Analyzing baselines", number, len(others))
        rng = streams.generator(BASELINES, number)
        try:
            baselines[name] = analyze(
                design.model, controller, design.criterion, verification=verification, rng=rng
            )
        except RbcontrolError as error:
            warnings += (f"There is no baseline for {name}. {error}",)
    return replace(design, baselines=baselines, warnings=warnings)


def tune(goal: Goal, controller: Controller, progress: Progress = silent) -> Found:
    controller = as_controller(controller)
    if isinstance(controller, NoControl) or not goal.model.actuators:
        raise InputError("There is nothing to optimize without actuators and a controller.")
    if isinstance(controller, Feedback):
        return _tune_gains(goal, controller, progress)
    progress("Tuning the weight", 0, 1)
    search = WeightSearch(goal, controller)
    tuned = search.best()
    warnings = _judge(goal, search.objective.log_probability(tuned.score))
    if not warnings and (tuned.regulator.weight or 0.0) < 10 ** (EXPONENTS[0] + 0.1):
        warnings = (_UNBOUNDED,)
    return Found(tuned.regulator, None, warnings)


def _tune_gains(goal: Goal, law: Feedback, progress: Progress) -> Found:
    progress("Tuning LQR or LQG", 0, 1)
    classical = best_regulator(goal, sensed=not isinstance(law, StateFeedback))
    if isinstance(law, ObserverFeedback) and law.observer is None:
        law = replace(law, observer=_observer(goal, classical))
    objective, generator = goal.objective(law), np.random.default_rng(goal.seed)
    gains = starting_gains(goal, law, objective.plant, classical, generator)
    space = GainSpace(objective.plant, law, gains)
    search = Search(objective, space, goal.effort(law), goal.max_effort or math.inf)
    starts = [_usable(search, K) for K in gains]
    warnings: tuple[str, ...] = ()
    if space.size <= _MOST_GLOBAL_GAINS:
        progress("Searching globally", 0, 1)
        nominal = replace(search, objective=goal.nominal().objective(law))
        starts.append(search.candidate(global_search(nominal, starts, generator).gains))
        if load_pygmo() is None:
            warnings += ("pygmo is not installed, so SciPy's differential evolution searched.",)
    best = _polish_all(search, starts, progress)

    if best.score > starts[0].score - 0.01:  # no better than doing the least that is allowed
        best = starts[0]._replace(converged=True)
    warnings += _judge(goal, objective.log_probability(best.score))
    if space.at_edge(best.gains):
        warnings += (_UNBOUNDED,)
    elif not best.converged:
        warnings += ("The search ended at its cap on steps. Start again from these gains.",)
    regulator = None if classical is None else classical.regulator
    return Found(replace(law, gains=best.gains), regulator, warnings)


def _observer(goal: Goal, classical: Tuned | None) -> Block | None:
    if classical is None:
        classical = WeightSearch(goal, LQG(cost="limits")).best()  # raises the cause
    assert isinstance(classical.law, ObserverFeedback)
    return classical.law.observer


def _usable(search: Search, K: Array) -> Candidate:
    """K if it is stable and within the effort; else K made smaller; else K stabilized."""
    first = search.candidate(K)
    for factor in 0.5 ** np.arange(12 if K.any() else 1):
        if (found := search.candidate(factor * K) if factor < 1 else first).score < OVER_EFFORT:
            return found
    return stabilize(search, first) if first.score >= UNSTABLE else first


def _polish_all(search: Search, starts: list[Candidate], progress: Progress) -> Candidate:
    """One round from every stable start, and then the best one to its end."""
    stable = sorted((each for each in starts if each.score < UNSTABLE), key=lambda c: c.score)
    if not stable:
        raise AnalysisError(
            "No gains were found that make the loop stable. Widen the bounds, unmask more gains, "
            "or add sensors or actuators that reach the undamped or unstable modes."
        )
    stable = stable[:2] if search.objective.sampled else stable
    polished = []
    for number, start in enumerate(stable):
        progress("Polishing", number, len(stable) + 1)
        polished.append(polish(search, start, rounds=1))
    progress("Polishing", len(stable), len(stable) + 1)
    best = min(polished, key=lambda candidate: candidate.score)
    best = best if best.converged else polish(search, best)
    if best.score >= OVER_EFFORT:
        raise AnalysisError("No stable gains were found within max_effort. Raise it.")
    return best


def _judge(goal: Goal, log_probability: float) -> tuple[str, ...]:
    """Say so if the best that was found is no better than no control."""
    if log_probability > math.log(0.99):
        return (
            "No gain helps: failure is near certain at every gain that was tried. "
            "Check the thresholds, the level of shaking and their units.",
        )
    objective = goal.objective(NoControl())
    idle = objective(np.zeros(objective.plant.gain_shape)).value
    if math.isfinite(idle) and log_probability > objective.log_probability(idle) - 0.01:
        return (
            "No gain helps: the structure is as reliable without control. "
            "Move the actuators or sensors, or raise the limit on their force.",
        )
    return ()
