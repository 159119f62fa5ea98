"""Keeping the best design of a search that is interrupted."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.design.judging import judge, tuned_values
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.limits import fixed
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range
from rbcontrol.search.found import Found, keeping_best
from rbcontrol.search.goal import make_goal
from rbcontrol.stochastic.streams import Seed

_UNFINISHED = (
    "The run was interrupted. This is the best design that it had found, and a better one may "
    "exist. To go on from here, give it as the start."
)


class Interrupted(KeyboardInterrupt):
    """An interruption that has the best `design` so far, judged without a verification.

    `folder` is where that was saved, if it was.
    """

    def __init__(self, design: Design) -> None:
        super().__init__("The best design so far is this exception's `design`.")
        self.design = design
        self.folder: Path | None = None


@contextmanager
def keeping_design(
    model: Model, criterion: Criterion, rng: Seed, tune: Mapping[str, Range] | None = None
) -> Iterator[Callable[[Found | Design], None]]:
    """Within this block, a `KeyboardInterrupt` becomes an `Interrupted` if there is a design.

    That is the best of the search that is under way, until one is given to the function.
    """
    settled: list[Found | Design] = []
    with keeping_best() as under_way:
        try:
            yield settled.append
        except KeyboardInterrupt as interruption:
            if isinstance(interruption, Interrupted) or not (settled or under_way):
                raise
            best = settled[-1] if settled else under_way[0]()
            if isinstance(best, Found):
                own = replace(best.model or model, uncertain=model.uncertain)
                limits = criterion.limits if tune is None else fixed(criterion.limits, model)
                goal = make_goal(own, replace(criterion, limits=limits), rng)
                try:
                    best = judge(goal, best, None)
                except RbcontrolError:
                    raise interruption from None
                best = replace(best, tuned=tuned_values(tune, best.model))
            raise Interrupted(replace(best, warnings=(_UNFINISHED, *best.warnings))) from None
