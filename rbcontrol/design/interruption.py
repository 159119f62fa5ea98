"""Keeping the best design of a search that is interrupted."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.design.judging import judge, tuned_values
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.limits import fixed
from rbcontrol.loops.reduction import onto_full
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range, TunedNumbers
from rbcontrol.search.found import Found, keeping_best
from rbcontrol.search.goal import make_goal
from rbcontrol.search.own_start import no_worse_than, own_start
from rbcontrol.search.verdicts import no_help
from rbcontrol.stochastic.streams import Seed

_UNFINISHED = (
    "The run was interrupted. This is the best design that it had found, and a better one may "
    "exist. To go on from here, give it as the start."
)


class Interrupted(KeyboardInterrupt):
    """An interruption that has the best `design` so far. `folder` is where that was saved."""

    def __init__(self, design: Design) -> None:
        super().__init__("The best design so far is this exception's `design`.")
        self.design = design
        self.folder: Path | None = None


@contextmanager
def keeping_design(
    model: Model,
    criterion: Criterion,
    rng: Seed,
    tune: Mapping[str, Range] | None = None,
    controller: Controller = None,
) -> Iterator[Callable[[Found | Design], None]]:
    """Within this block, a `KeyboardInterrupt` becomes an `Interrupted` if there is a design.

    That is the best of the search that is under way, until one is given to the function. The
    arguments are those of the task.
    """
    settled: list[Found | Design] = []
    with keeping_best() as under_way:
        try:
            yield settled.append
        except KeyboardInterrupt as interruption:
            if isinstance(interruption, Interrupted) or not (settled or under_way):
                raise
            best = settled[-1] if settled else under_way[0]()
            try:
                if isinstance(best, Found):
                    best = _judged(best, model, criterion, rng, tune, controller)
            except RbcontrolError:
                raise interruption from None
            raise Interrupted(replace(best, warnings=(_UNFINISHED, *best.warnings))) from None


def _judged(
    found: Found,
    model: Model,
    criterion: Criterion,
    rng: Seed,
    tune: Mapping[str, Range] | None,
    controller: Controller,
) -> Design:
    """The search may have been at an early stage, so the start or idle actuators may be better."""
    own = replace(found.model or model, uncertain=model.uncertain)
    law, own = onto_full(found.law, own), replace(own, projection=None)
    if tune is not None:
        criterion = replace(criterion, limits=fixed(criterion.limits, model))
    goal, given = make_goal(own, criterion, rng), make_goal(model, criterion, rng)
    found = Found(goal.log_probability(law), law, found.regulator, model=own)
    if not isinstance(law, NoControl):
        found = found.warned(*no_help(goal, found.log_probability))
    if controller is not None or tune is not None:
        start = own_start(given, as_controller(controller, model))
        numbers = None if tune is None else TunedNumbers(model, tune)
        found = found if start is None else no_worse_than(start, found, given, numbers)
    design = judge(goal.of(found), found, None)
    return replace(design, tuned=tuned_values(tune, design.model))
