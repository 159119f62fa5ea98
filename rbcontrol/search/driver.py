"""The one driver of every search.

It races the best starts, and goes on from the leader in rounds. Each round draws new members of
the objective, lets the solver move on those, and judges the move on the whole objective and by new
hunts for instability. A few fixed samples would be overfitted. The result must pass a last, more
thorough hunt.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.search.found import keep_best
from rbcontrol.search.problem import Search, Status, Trial, descent_unit
from rbcontrol.search.solvers.base import Solver, mean_unit

# Where a guard has to be won back, a move may lose this much.
_REPAIR_SLACK = 0.5
# At the end, at most this many short moves win back the guards.
_REPAIRS = 6
# After a round that does not gain, there are this many times as many members.
_MOST_SIZE = 2
# A rough round has this share of the members.
_ROUGH_SIZE = 0.5


class Start(NamedTuple):
    search: Search
    trial: Trial


class Outcome(NamedTuple):
    """The best trial, and whether the search `converged` or ended at its cap on rounds."""

    search: Search
    trial: Trial
    converged: bool


class _Descent:
    """One descent, which can be resumed."""

    def __init__(self, start: Start, solver: Solver) -> None:
        self.search, self.solver, self.schedule = start.search, solver.fresh(), solver.schedule
        self.current = self.search.reviewed(start.trial)
        self.met, self.heights, self.size = [self.current], [self.current.height], 1

    @property
    def best(self) -> Trial:
        return self.solver.best(self.met)

    @property
    def converged(self) -> bool:
        least, patience = self.schedule.least_rounds, self.schedule.patience
        if len(self.heights) <= least:
            return False
        # A start can score well by ignoring the guards, so it counts only if nothing else does.
        before = min(self.heights[1:-patience] or self.heights[:1])
        now = min(self.heights[-patience:])
        return before - now < self.solver.tolerance(self.search, now)

    def round(self) -> None:
        before = self.current
        self._move(len(self.heights))
        self.heights.append(self.current.height)
        if self.current.height >= before.height and self.current.status == Status.ALLOWED:
            self.size = _MOST_SIZE

    def finish(self) -> Trial:
        """Return the best point that passes a thorough hunt. Short moves mend near misses."""
        for _ in range(_REPAIRS if self.search.guards.guards else 0):
            best, slack = self.best, self.schedule.slack * mean_unit(self.best.score)
            if best.status == Status.ALLOWED and best.score <= self.current.score + slack:
                if self._confirmed(best):
                    return best
                self.current = best._replace(status=Status.FLAWED)
            self.search.guards.tighten()
            self._move(0)
        while self.best.status == Status.ALLOWED and not self._confirmed(self.best):
            continue  # each turn rules one out
        return self.best

    def _confirmed(self, trial: Trial) -> bool:
        again = self.search.reviewed(trial, last=True)
        self.met = [again if each is trial else each for each in self.met]
        return again.status == Status.ALLOWED

    def _move(self, number: int) -> None:
        search, start = self.search, self.current
        model, K = search.variables.loop(start.point)
        size = self.size * (_ROUGH_SIZE if 0 < number <= self.schedule.rough_rounds else 1)
        members = search.objective.on(model).members(K, search.generator, size)
        moved = self.solver.move(search, members, start, number)

        slack = self.schedule.slack
        if start.status == Status.FLAWED:
            slack = max(slack, _REPAIR_SLACK)
        if search.guards.guards:
            slack += search.penalty(start.point).value
        for share in self.schedule.shares:
            point = moved if share == 1 else start.point + share * (moved - start.point)
            trial = search.judged(search.within_effort(point))
            if number % self.schedule.hunt_every == 0:
                trial = search.reviewed(trial)
            self.met.append(trial)
            if trial.height < start.height + slack * mean_unit(start.score):
                self.current = trial
                break


@one_blas_thread
def _raced(descent: _Descent) -> _Descent:
    for _ in range(descent.schedule.race_rounds):
        descent.round()
    return descent


@one_blas_thread
def minimize(starts: Sequence[Start], solver: Solver, progress: Progress = silent) -> Outcome:
    """Return the best that the solver finds from the starts, of which one must be stable."""
    schedule = solver.schedule
    ranked = sorted(starts, key=lambda start: start.trial.rank)[: schedule.raced_starts]
    first = ranked[0].trial
    if first.status == Status.UNSTABLE:
        return Outcome(*ranked[0], False)
    if first.usable:
        keep_best(partial(ranked[0].search.found, first))
    behind = first.height + schedule.hopeless * descent_unit(first.score)
    descents = [
        _Descent(start, solver)
        for start in ranked
        if start.trial.status != Status.UNSTABLE and start.trial.height <= behind
    ]
    total = len(descents) * schedule.race_rounds + schedule.rounds
    progress(schedule.stage, 0, total)
    raced: list[_Descent] = []
    for descent in spread(_raced, descents) if schedule.parallel else map(_raced, descents):
        raced.append(descent)
        progress(schedule.stage, len(raced) * schedule.race_rounds, total)
    leader = min(raced, key=lambda each: solver.standing(each.heights))
    for left in range(schedule.rounds, 0, -1):
        if leader.best.usable:
            keep_best(partial(leader.search.found, leader.best))
        if leader.converged:
            break
        progress(schedule.stage, total - left, total)
        leader.round()
    return Outcome(leader.search, leader.finish(), leader.converged)
