"""The best places for a few actuators among many candidates."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from operator import itemgetter

from rbcontrol.assessment.analysis import VERIFIED, Design
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import judge
from rbcontrol.design.reducing import Reducing, reduction_for
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller, as_controller, needs_tuning
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.models.model import Model
from rbcontrol.models.responses import RESPONSES
from rbcontrol.runtime.checks import whole_number
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.problem import descent_unit
from rbcontrol.search.screening import Screened, screened
from rbcontrol.search.tuning import tune, tune_briefly
from rbcontrol.stochastic.streams import Seed

# Up to this many choices are all screened. Where each has to be tuned, the second number holds.
_MOST_EXHAUSTIVE, _MOST_TUNED = 130, 60
_MOST_SWAPS = 5
# The best of the screened choices are tuned: at least the first number, and up to the second.
# Beyond `_SMALL_PLANT` states the most falls with the square.
_FINALISTS, _SMALL_PLANT = (3, 12), 30
# A choice this far behind the best, in log(probability), is not among them.
_HOPELESS = 1.0

Choice = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """The `chosen` actuators, numbered from 1 among the candidates, and their design.

    `tried` gives the search's own probability of every choice that was tuned, best first. Once one
    choice has to be tuned for the tolerances, all are compared by their mean over them, and
    `by_mean` is true. After those come the choices that were `dropped` without being tuned. Their
    probability is that of a roughly tuned controller on the exact model.
    """

    chosen: Choice
    design: Design
    tried: dict[Choice, float]
    by_mean: bool = False
    dropped: tuple[Choice, ...] = ()


@one_blas_thread
def best_placement(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    count: int,
    *,
    max_effort: float | None = None,
    reduction: Reducing = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Placement:
    """Choose `count` of the model's actuators, tuning the controller for each choice.

    Each choice is screened quickly, and the best few are tuned. Up to 130 choices are all screened.
    Beyond that, actuators are added one at a time and then swapped while that helps, which may miss
    the best. Under RMS limits, and on a nonlinear model, every choice is tuned instead, and that
    limit is 60. The other arguments are as for `optimize`.

    Returns a `Placement`: the `chosen` actuators, their `design`, and all that were `tried`.
    """
    require_problem(model, criterion)
    count = whole_number(count, "count", 1, len(model.actuators))
    _require_unnumbered(model, controller, criterion)
    reduction = reduction_for(model, controller, criterion, reduction)
    base = make_goal(model, criterion, rng, max_effort, reduction)
    available, best = len(model.actuators), None
    with keeping_design(model, criterion, rng) as keep:
        rivals = _Rivals(base, controller, count, progress, keep)
        # Only peak limits on a linear model have a quick probability.
        if isinstance(criterion, PeakCriterion) and not base.on_paths:
            exhaustive = math.comb(available, count) <= _MOST_EXHAUSTIVE
            leader = _best_choice(rivals.best_screened, available, count, exhaustive)
            if rivals.score(leader) < math.inf:
                best = rivals.best_tuned(rivals.finalists())
        if best is None or rivals.tuned[best] is None:
            exhaustive = math.comb(available, count) <= _MOST_TUNED
            best = _best_choice(rivals.best_tuned, available, count, exhaustive)
        if (found := rivals.tuned[best]) is None:
            raise AnalysisError(
                f"No choice of {count} actuator(s) gives a stable loop. Choose more."
            )
        if base.on_paths:
            whole = tune(_keeping(base, best), controller, progress)
            found = min(whole, found, key=lambda each: each.merit)
    if not exhaustive:
        found = found.warned("Not every placement was tried, so a better one may exist.")
    logs = {each: rivals.merit(each) for each in rivals.ranked(rivals.tuned, rivals.merit)}
    dropped = [each for each in rivals.ranked(rivals.screened, rivals.score) if each not in logs]
    logs |= {choice: rivals.screened[choice].log_probability for choice in dropped}
    tried = {choice: math.exp(min(log, 0.0)) for choice, log in logs.items()}
    design = judge(_keeping(base, best), found, verification, progress)
    return Placement(best, design, tried, rivals.by_mean, tuple(dropped))


def _best_choice(
    best_of: Callable[[list[Choice]], Choice], available: int, count: int, exhaustive: bool
) -> Choice:
    """Return the best of all choices, or the one that adding and then swapping actuators finds."""
    candidates = range(1, available + 1)
    if exhaustive:
        return best_of(list(combinations(candidates, count)))

    def changed(choice: Choice, *numbers: int) -> Choice:
        return tuple(sorted(set(choice) ^ set(numbers)))

    best: Choice = ()
    for _ in range(count):
        best = best_of([changed(best, new) for new in candidates if new not in best])
    for _ in range(_MOST_SWAPS):
        swaps = [changed(best, old, new) for old in best for new in candidates if new not in best]
        best, before = best_of([best, *swaps]), best
        if best == before:
            break
    return best


class _Rivals:
    """The choices that have been screened or tuned so far. A choice is worked on only once."""

    def __init__(
        self,
        base: Goal,
        controller: Controller,
        count: int,
        progress: Progress,
        keep: Callable[[Found], None],
    ) -> None:
        self.base, self.controller, self.count = base, controller, count
        self.progress, self.keep = progress, keep
        self.screened: dict[Choice, Screened] = {}
        self.tuned: dict[Choice, Found | None] = {}
        self.means: dict[Choice, float] = {}
        self.least = math.inf

    def ranked(self, choices: Iterable[Choice], key: Callable[[Choice], float]) -> list[Choice]:
        """Return those that are complete, best first."""
        return sorted((each for each in choices if len(each) == self.count), key=key)

    def score(self, choice: Choice) -> float:
        return self.screened[choice].score

    def best_screened(self, choices: list[Choice]) -> Choice:
        new = [choice for choice in choices if choice not in self.screened]
        # All others start from the weight of the best so far, so the very first goes alone.
        for some in [new] if self.screened else [new[:1], new[1:]]:
            near = min(self.screened.values(), default=Screened(0.0), key=itemgetter(0)).exponent
            figures = spread(partial(_screened, self.base, self.controller, near), some)
            for done, (choice, figure) in enumerate(zip(some, figures, strict=True)):
                self.progress("Screening placements", done, len(some))
                self.screened[choice] = figure
        return min(choices, key=self.score)

    def finalists(self) -> list[Choice]:
        ranked, (least, most) = self.ranked(self.screened, self.score), _FINALISTS
        states = NoControl().plant(_keeping(self.base, ranked[0]).model, ()).states
        most = round(most * min((_SMALL_PLANT / states) ** 2, 1.0))
        leading = self.score(ranked[0])
        behind = leading + _HOPELESS * descent_unit(leading)
        return ranked[:least] + [each for each in ranked[least:most] if self.score(each) <= behind]

    @property
    def by_mean(self) -> bool:
        return any(found and found.retuning for found in self.tuned.values())

    def merit(self, choice: Choice) -> float:
        if (found := self.tuned[choice]) is None:
            return math.inf
        if found.retuning is not None or not self.by_mean:
            return found.merit
        if choice not in self.means:
            tolerant = replace(_keeping(self.base, choice), tolerant=True)
            self.means[choice] = tolerant.log_probability(found.law)
        return self.means[choice]

    def best_tuned(self, choices: list[Choice]) -> Choice:
        new = [choice for choice in choices if choice not in self.tuned]
        outcomes = spread(partial(_tuned, self.base, self.controller), new)
        for done, choice in enumerate(new):
            self.progress("Trying placements", done, len(new))
            self.tuned[choice] = found = next(outcomes)
            if found is not None and len(choice) == self.count and found.merit <= self.least:
                self.least = found.merit
                self.keep(found)
        return min(choices, key=self.merit)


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
    actuators = [goal.model.actuators[i - 1] for i in choice]
    model = replace(goal.model, actuators=actuators, _chosen=choice)
    return replace(
        goal, model=model, limits=goal.criterion.thresholds(replace(model, projection=None))
    )


def _screened(base: Goal, controller: Controller, near: float | None, choice: Choice) -> Screened:
    return screened(_keeping(base, choice), controller, near)


def _tuned(base: Goal, controller: Controller, choice: Choice) -> Found | None:
    try:
        return tune_briefly(_keeping(base, choice), controller)
    except AnalysisError:
        return None
