"""The best places for a few actuators among many candidates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

from rbcontrol.assessment.analysis import VERIFIED, Design
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import judge
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller, as_controller, needs_tuning
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.models.responses import RESPONSES
from rbcontrol.runtime.checks import whole_number
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.tuning import tune, tune_briefly
from rbcontrol.stochastic.streams import Seed

_MOST_EXHAUSTIVE = 60
_MOST_SWAPS = 5

Choice = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """The `chosen` actuators, numbered from 1 among the candidates, and their design.

    `tried` gives the search's own probability of every choice that was tuned, best first. Once one
    choice has to be tuned for the tolerances, all are compared by their mean over them, and
    `by_mean` is true.
    """

    chosen: Choice
    design: Design
    tried: dict[Choice, float]
    by_mean: bool = False


@one_blas_thread
def best_placement(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    count: int,
    *,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Placement:
    """Choose `count` of the model's actuators, tuning the controller for each choice.

    Up to 60 choices are all tried. Beyond that, actuators are added one at a time and then
    swapped while that helps, which may miss the best. On a nonlinear model each choice is tuned
    briefly, and only the best in full. The other arguments are as for `optimize`.

    Returns a `Placement`: the `chosen` actuators, their `design`, and all that were `tried`.
    """
    require_problem(model, criterion)
    count = whole_number(count, "count", 1, len(model.actuators))
    _require_unnumbered(model, controller, criterion)
    base = make_goal(model, criterion, rng, max_effort, reduction)
    candidates = range(1, len(model.actuators) + 1)
    tuned: dict[Choice, Found | None] = {}
    means: dict[Choice, float] = {}

    def by_mean() -> bool:
        return any(found is not None and found.retuning is not None for found in tuned.values())

    def merit(choice: Choice) -> float:
        if (found := tuned[choice]) is None:
            return math.inf
        if found.retuning is not None or not by_mean():
            return found.merit
        if choice not in means:
            means[choice] = replace(_keeping(base, choice), tolerant=True).log_probability(
                found.law
            )
        return means[choice]

    def leading() -> float:
        return min(found.merit for choice, found in tuned.items() if found and len(choice) == count)

    def best_of(choices: Iterable[Iterable[int]]) -> Choice:
        listed = [tuple(sorted(choice)) for choice in choices]
        new = [choice for choice in listed if choice not in tuned]
        for done, (choice, outcome) in enumerate(
            zip(new, spread(partial(_tuned, base, controller), new), strict=True)
        ):
            progress("Trying placements", done, len(new))
            tuned[choice] = outcome
            if outcome is not None and len(choice) == count and outcome.merit <= leading():
                keep(outcome)
        return min(listed, key=merit)

    exhaustive = math.comb(len(candidates), count) <= _MOST_EXHAUSTIVE
    with keeping_design(model, criterion, rng) as keep:
        best = best_of(combinations(candidates, count)) if exhaustive else ()
        while len(best) < count:
            best = best_of((*best, other) for other in candidates if other not in best)
        for _ in range(0 if exhaustive else _MOST_SWAPS):
            swaps = [
                set(best) ^ {old, new} for old in best for new in candidates if new not in best
            ]
            best, before = best_of([best, *swaps]), best
            if best == before:
                break
        if (found := tuned[best]) is None:
            raise AnalysisError(
                f"No choice of {count} actuator(s) gives a stable loop. Choose more."
            )
        if base.on_paths:
            whole = tune(_keeping(base, best), controller, progress)
            found = min(whole, found, key=lambda each: each.merit)
    if not exhaustive:
        partly = "Not every placement was tried, so a better one may exist."
        found = found.warned(partly)
    ranked = sorted((merit(choice), choice) for choice in tuned if len(choice) == count)
    tried = {choice: math.exp(min(log, 0.0)) for log, choice in ranked}
    return Placement(
        best, judge(_keeping(base, best), found, verification, progress), tried, by_mean()
    )


def _require_unnumbered(model: Model, controller: Controller, criterion: Criterion) -> None:
    controller = as_controller(controller, model)
    numbered = [limit.response for limit in criterion.limits if limit.numbers is not None]
    numbered += [sensor.response for sensor in model.sensors]
    if (
        any(RESPONSES[kind] == "actuator" for kind in numbered)
        or not needs_tuning(controller)
        or (isinstance(controller, Feedback) and controller.mask is not None)
    ):
        raise InputError(
            "Choosing actuators renumbers them, so no limit, sensor, gain or mask may refer to one "
            "by number. Leave those out, and any weight."
        )


def _keeping(goal: Goal, choice: Choice) -> Goal:
    model = replace(goal.model, actuators=[goal.model.actuators[i - 1] for i in choice])
    return replace(
        goal, model=model, limits=goal.criterion.thresholds(replace(model, projection=None))
    )


def _tuned(base: Goal, controller: Controller, choice: Choice) -> Found | None:
    try:
        return tune_briefly(_keeping(base, choice), controller)
    except AnalysisError:
        return None
