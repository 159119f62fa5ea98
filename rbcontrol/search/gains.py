"""Tuning the gains of a feedback law: its starts, its solver, and the choice at the end."""

from collections.abc import Sequence
from dataclasses import replace

from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import Feedback, ObserverFeedback, OutputFeedback, StateFeedback
from rbcontrol.loops.regulators import LQG
from rbcontrol.models.ranges import TunedNumbers
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress, labelled, silent
from rbcontrol.search import verdicts
from rbcontrol.search.driver import Outcome, Start, minimize
from rbcontrol.search.evolution import MOST_GLOBAL_GAINS, evolved_start, load_pygmo
from rbcontrol.search.found import Found, keeping_best
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.penalty import Guards
from rbcontrol.search.problem import Search, Status, Trial
from rbcontrol.search.regulators import best_regulator, required_regulator
from rbcontrol.search.small_observer import SmallObserver, is_tuned_whole, small_observer
from rbcontrol.search.solvers.base import Solver
from rbcontrol.search.solvers.momentum import Momentum
from rbcontrol.search.solvers.quasi_newton import QuasiNewton
from rbcontrol.search.solvers.sqp import Sqp
from rbcontrol.search.starts import damper_imitations, gentle_lqg, starting_gains
from rbcontrol.search.variables.base import Variables
from rbcontrol.search.variables.gains import Gains

# An elastic optimum is only a start, and worth a global search for no more gains than this.
_MOST_EVOLVED_FOR_A_START = 6


def tune_gains(
    goal: Goal,
    law: Feedback,
    progress: Progress = silent,
    *,
    guides: Sequence[Feedback] = (),
    numbers: TunedNumbers | None = None,
) -> Found:
    """Return the best gains for this goal alone, with any `numbers` of the model.

    `guides` are optima of like goals. Unless the goal is local, the best regulator is one too.
    """
    classical = None
    if not goal.local:
        sensed = not isinstance(law, StateFeedback)
        classical = best_regulator(goal, sensed, labelled(progress, "LQG" if sensed else "LQR"))
    starts = gain_starts(goal, law, guides, classical, numbers)
    warnings: tuple[str, ...] = ()
    search = starts[0].search
    most = _MOST_EVOLVED_FOR_A_START if goal.elastic else MOST_GLOBAL_GAINS
    if goal.is_exact and not goal.local and search.variables.size <= most:
        progress("Searching globally", 0, 1)
        starts.append(Start(search, evolved_start(search, [each.trial for each in starts])))
        warnings = (verdicts.NO_PYGMO,) * (load_pygmo() is None)
    outcome = minimize(starts, _solver(search), progress)
    if outcome.trial.status == Status.UNSTABLE:
        raise AnalysisError(verdicts.NO_STABLE_GAINS)
    if outcome.trial.status == Status.OVER_EFFORT:
        raise AnalysisError(verdicts.NONE_WITHIN_EFFORT)
    found = _or_idle(_or_regulator(_concluded(outcome, law), outcome, law, classical), outcome)
    return found._replace(classical=classical, warnings=warnings + found.warnings)


def _solver(search: Search) -> Solver:
    if (goal := search.goal).on_paths:
        return Momentum(search)
    return QuasiNewton(goal) if goal.is_mean else Sqp(goal)


def gain_starts(
    goal: Goal,
    law: Feedback,
    guides: Sequence[Feedback] = (),
    classical: Found | None = None,
    numbers: TunedNumbers | None = None,
) -> list[Start]:
    """Return the starts of a search for the law's gains. The first does the least."""
    elastic = goal.on_elastic_model()
    guides = [*([classical.law] if classical else []), *guides]
    if isinstance(law, OutputFeedback) and classical:
        guides += [each.law for each in filter(None, [best_regulator(goal.exact(), sensed=False)])]
    if goal.on_paths and not goal.local:
        guides += damper_imitations(goal.model, classical and classical.law)
        guides += gentle_lqg(elastic) if is_tuned_whole(law) else []
    spaces = []
    if not goal.is_exact and is_tuned_whole(law):
        for small in _small_observers(goal, law, guides, classical):
            space = Gains(goal, small.law, [small.gains], small.restored)
            spaces.append((space, [small.gains]))
    if not spaces:
        law = _with_observer(goal, law, classical)
        gains = starting_gains(elastic, law, guides)
        spaces.append((Gains(goal, law, gains), gains))
    starts: list[Start] = []
    for space, gains in spaces:
        variables = Variables(goal.model, space, numbers)
        search = Search.of(goal, variables, starts[-1].search if starts else None)
        starts += [Start(search, _usable(search, variables.point(K[space.free]))) for K in gains]
    return starts


def _small_observers(
    goal: Goal, law: Feedback, guides: Sequence[Feedback], classical: Found | None
) -> list[SmallObserver]:
    """For a mean, the one best start. Paths may prefer any, so there each is tried."""
    laws = [e for e in (law, *guides) if isinstance(e, ObserverFeedback) and e.observer is not None]
    if goal.on_paths:
        goal = goal.exact()
    else:
        laws = [
            each for each in laws if is_tuned_whole(each) or (classical and each is classical.law)
        ]
        laws = [min(laws, key=goal.log_probability)] if len(laws) > 1 else laws
    return list(filter(None, (small_observer(goal, each) for each in laws)))


def _with_observer(goal: Goal, law: Feedback, classical: Found | None) -> Feedback:
    """Observer feedback without an observer gets that of the best LQG."""
    if not isinstance(law, ObserverFeedback) or law.observer is not None:
        return law
    with keeping_best():  # if no LQG could be tuned, trying once more raises the cause
        lqg = (classical or required_regulator(goal.exact(), LQG(cost="limits"))).law
    assert isinstance(lqg, ObserverFeedback)
    return replace(law, observer=lqg.observer)


def _usable(search: Search, point: Array) -> Trial:
    """Return the trial of the point, of a quieter one, or of one whose poles were pushed left."""
    trial = search.start_near(point)
    if trial.status != Status.UNSTABLE:
        return trial
    exact = search.goal.exact()
    unguarded = Guards(exact, search.variables.controller.frame, search.generator)
    steadying = replace(search, objective=search.growth, effort=None, guards=unguarded)
    with keeping_best():
        outcome = minimize([Start(steadying, steadying.judged(point))], Sqp(exact))
    return search.judged(outcome.trial.point)


def _concluded(outcome: Outcome, law: Feedback) -> Found:
    search, best, converged = outcome
    found, variables = verdicts.concluded(search, best), search.variables
    if variables.controller.at_edge(best.point[variables.of_controller]):
        return found.warned(verdicts.unbounded(search.goal, law))
    return found.warned(verdicts.AT_CAP) if search.goal.is_exact and not converged else found


def _or_regulator(found: Found, outcome: Outcome, law: Feedback, classical: Found | None) -> Found:
    """Return the regulator, if it is such a law, and the search gained only a trifle over it."""
    has_own_observer = isinstance(law, ObserverFeedback) and law.observer is not None
    is_restricted = law.bounds is not None or law.mask is not None or has_own_observer
    if classical is None or type(classical.law) is not type(law) or is_restricted:
        return found
    goal, gain = outcome.search.goal, classical.log_probability - found.log_probability
    if goal.guarded(law)[0] is not goal:  # a reduced model flatters the law that was tuned on it
        theirs, ours = (
            full.log_probability(own) for full, own in map(goal.guarded, (classical.law, found.law))
        )
        gain = theirs - ours
    if outcome.trial.status == Status.ALLOWED and gain > verdicts.trifle(goal):
        return found
    assert classical.regulator is not None
    kept = classical._replace(regulator=None)
    return kept.warned(verdicts.kept_regulator(classical.regulator.kind))


def _or_idle(found: Found, outcome: Outcome) -> Found:
    """Return the gains that command the least, if no gain helps and those are allowed."""
    search, best, _ = outcome
    goal = search.goal.of(found)
    if not (useless := verdicts.no_help(goal, found.log_probability)):
        return found
    idle = search.judged(search.variables.quieter(best.point, 0.0))
    if idle.status == Status.ALLOWED:
        quiet = verdicts.concluded(search, idle)
        is_silent = not quiet.law.realization().C.any() and not quiet.law.realization().D.any()
        if is_silent or quiet.log_probability <= found.log_probability + verdicts.NO_HELP:
            found = quiet
    return found._replace(warnings=useless + found.warnings)
