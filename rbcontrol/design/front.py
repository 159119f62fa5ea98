"""The front of failure probability against control effort."""

from dataclasses import replace

import numpy as np

from rbcontrol.assessment.analysis import VERIFIED, Design, require_problem
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.objectives import ControlEffort
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.judging import judge
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array, whole_number
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search.descent import Fitness, Search, Status, best_of, load_pygmo
from rbcontrol.search.exact_gains import MOST_GLOBAL_GAINS, prepare
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.tuning import tune, tune_beside
from rbcontrol.search.verdicts import NO_PYGMO
from rbcontrol.stochastic.streams import Seed

_MEMBERS, _GENERATIONS = 40, 25
# Each design starts from the best of NSGA-II's gains and of its neighbour's times these.
_SHRINKINGS = (0.9, 0.7, 0.5, 0.25)


@one_blas_thread
def effort_front(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    points: int = 8,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> tuple[Design, ...]:
    """Up to `points` designs, by rising effort, of which none is better than another in both.

    The last is that of `optimize`. pygmo's NSGA-II looks along the whole front for starts, and
    each design is then polished under its own cap on the effort. If the last is tuned for the
    tolerances then all are, and are ranked by their mean probability. The other arguments are as
    for `optimize`.

    Returns one `Design` for each point of the front.
    """
    require_problem(model, criterion)
    points = whole_number(points, "points", 2, 200)
    goal = make_goal(model, criterion, rng, max_effort, reduction)
    best = tune(goal, controller, progress)
    effort = ControlEffort(goal.model, best.law)
    most = float(np.exp(effort(best.law.gains).value))
    is_exact = best.retuning is None and not goal.is_mean
    starts = [] if best.regulator or not is_exact else _evolved(goal.nominal(), best, effort)
    if is_exact and not best.regulator and load_pygmo() is None and NO_PYGMO not in best.warnings:
        best = best.warned(NO_PYGMO)
    front = [best]
    for number in range(points - 1, 0, -1):
        progress("Tracing the front", points - number, points)
        capped = replace(goal, max_effort=most * number / points)
        try:
            if best.retuning is not None:
                front.append(tune_beside(capped, controller, front[-1]))
            elif best.regulator:
                front.append(tune(capped, controller))
            else:
                front.append(tune(capped, _best_start(capped, front[-1].law, starts), warm=True))
        except AnalysisError:
            break  # the loop needs more effort than this to be stable
    designs: list[Design] = []
    least = np.inf
    for found in reversed(front):
        merit = found.log_probability if best.retuning is None else found.merit
        if merit < least:
            least = merit
            designs.append(judge(goal, found, verification, progress))
    return tuple(designs)


def _best_start(goal: Goal, neighbour: Feedback, evolved: list[Array]) -> Feedback:
    assert neighbour.gains is not None
    search, _ = prepare(goal.nominal(), neighbour, None)
    trials = [neighbour.gains * factor for factor in _SHRINKINGS] + evolved
    return replace(neighbour, gains=best_of(*map(search.judged, trials)).gains)


class _TwoObjectives(Fitness):
    def __init__(self, search: Search, effort: ControlEffort) -> None:
        super().__init__(search)
        self.effort = effort

    def get_nobj(self) -> int:
        return 2

    def fitness(self, x: Array) -> list[float]:
        K = self.search.space.decode(x)
        return [self.search.judged(K).rank, min(self.effort(K).value, float(Status.OVER_EFFORT))]


def _evolved(goal: Goal, best: Found, effort: ControlEffort) -> list[Array]:
    """NSGA-II's last population, from the best gains scaled down."""
    search, _ = prepare(goal, best.law, None)
    if (pygmo := load_pygmo()) is None or search.space.size > MOST_GLOBAL_GAINS:
        return []
    space, seed = search.space, goal.seed % 2**31
    population = pygmo.population(_TwoObjectives(search, effort), seed=seed)
    for factor in np.linspace(0.02, 1.0, _MEMBERS):
        population.push_back(space.encode(space.clip(factor * best.law.gains)))
    population = pygmo.algorithm(pygmo.nsga2(gen=_GENERATIONS, seed=seed)).evolve(population)
    return [space.decode(x) for x in population.get_x()]
