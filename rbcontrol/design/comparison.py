"""A fair comparison of layouts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from os import PathLike
from typing import Any

from rbcontrol.assessment.agreement import distinguishable
from rbcontrol.assessment.analysis import VERIFIED, Design, analyze
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.judging import judge, tuned_values, with_idle_cables
from rbcontrol.design.optimization import searched
from rbcontrol.errors import AnalysisError, InputError, RbcontrolError
from rbcontrol.loops.closed_loop import Controller, as_controller, at_rate_of, needs_tuning
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range
from rbcontrol.runtime.checks import one_of, positive
from rbcontrol.runtime.display import Displayed, UnitNames
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.workers import spread
from rbcontrol.search.goal import make_goal
from rbcontrol.search.regulators import spending
from rbcontrol.stochastic.streams import Seed, Streams


@dataclass(frozen=True, eq=False)
class Layout:
    """A model with its controller, which is tuned if its gains or weight are left out.

    A `criterion` replaces the comparison's own for this layout. `tune` is as for `optimize`.
    """

    model: Model
    controller: Controller = None
    criterion: Criterion | None = None
    tune: Mapping[str, Range] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """`designs` by name, the `ranking` from least likely to fail, and the pairs that are `ties`.

    `failures` says why a layout has no design.
    """

    designs: dict[str, Design]
    ranking: tuple[str, ...]
    ties: tuple[tuple[str, str], ...]
    failures: dict[str, str]
    warnings: tuple[str, ...]

    def _design(self, layout: str | None) -> Design:
        return self.designs[one_of(layout or self.ranking[0], "layout", self.ranking)]

    def to_control(self, layout: str | None = None) -> Any:
        """Return a layout's controller as a `control.StateSpace`; by default, that of the best."""
        return self._design(layout).to_control()

    def to_mat(
        self, path: str | PathLike[str], layout: str | None = None, *, units: UnitNames = None
    ) -> None:
        """Save a layout's controller for MATLAB; by default, that of the best."""
        self._design(layout).to_mat(path, units=units)

    def __repr__(self) -> str:
        lines = []
        for name in self.ranking:
            lines.append(f"{name}: {self.designs[name].ranked_by!r}")
            if idle := self.designs[name].baselines.get("no control"):
                lines.append(f"{name}, idle cables: {idle.ranked_by!r}")
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


@one_blas_thread
def compare(
    layouts: Mapping[str, Layout],
    criterion: Criterion,
    *,
    equal_effort: float | None = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Comparison:
    """Judge each layout, and say which cannot be told apart.

    With `equal_effort`, a force, each regulator gets the weight that spends just that control
    effort, and all gains are optimized with it as their cap. The other arguments are as for
    `analyze`. The ranking is without departures; each design has its own trial against them. It is
    by the annual rate where the criterion's hazard curve is to be minimized.

    A layout with elastic tendons has its idle cables as the baseline "no control".

    `layouts` maps each name to a `Layout`. Returns a `Comparison`.
    """
    if len(layouts) < 2 or not all(isinstance(layout, Layout) for layout in layouts.values()):
        raise InputError("Give at least two layouts, as a mapping from names to Layout objects.")
    if equal_effort is not None:
        equal_effort = positive(equal_effort, "equal_effort")
    judged = partial(_judge, criterion, equal_effort, verification, Streams.from_seed(rng))
    outcomes: dict[str, Design | str] = {}
    progress("Comparing layouts", 0, len(layouts))
    tasks = [(number, name, layout) for number, (name, layout) in enumerate(layouts.items())]
    for name, outcome in zip(layouts, spread(judged, tasks), strict=True):
        outcomes[name] = outcome
        progress("Comparing layouts", len(outcomes), len(layouts))
    designs = {name: each for name, each in outcomes.items() if isinstance(each, Design)}
    failures = {name: each for name, each in outcomes.items() if isinstance(each, str)}
    warnings = [f"Layout {name} has no design. {reason}" for name, reason in failures.items()]
    if not designs:
        raise AnalysisError(" ".join(warnings))
    ranking = sorted(designs, key=lambda name: designs[name].ranked_by.log_probability)
    ties = [
        (first, second)
        for first, second in combinations(ranking, 2)
        if not distinguishable(designs[first].ranked_by, designs[second].ranked_by)
    ]
    warnings += [f"Layouts {a} and {b} cannot be told apart at this accuracy." for a, b in ties]
    if not (criterion.minimizes_rate or designs[ranking[0]].cases):
        warnings += _other_order_within_tolerances(designs, ranking)
    if any(layout.criterion is not None for layout in layouts.values()):
        warnings.append(
            "The layouts have limits of their own, so the ranking is not like for like."
        )
    return Comparison(designs, tuple(ranking), tuple(ties), failures, tuple(warnings))


def _other_order_within_tolerances(designs: dict[str, Design], ranking: list[str]) -> list[str]:
    """The ranking is without departures. Say so if its winner clearly loses with them."""
    trials = {name: designs[name].sturdiness for name in ranking}
    means = {name: trial.mean for name, trial in trials.items() if trial and trial.mean}
    if ranking[0] not in means:
        return []
    best = min(means, key=lambda name: means[name].log_probability)
    if not distinguishable(means[best], means[ranking[0]]):
        return []
    return [f"In the mean over the tolerances, layout {best} is better than layout {ranking[0]}."]


def _judge(
    criterion: Criterion,
    effort: float | None,
    verification: Sampling | None,
    streams: Streams,
    task: tuple[int, str, Layout],
) -> Design | str:
    """The design, or why there is none."""
    number, name, layout = task
    model, criterion = layout.model, layout.criterion or criterion
    # Paths are compared on common random numbers.
    rng = streams.generator(number * model.is_linear)
    model = at_rate_of(layout.controller, model)
    require_problem(model, criterion, tunes_model=layout.tune is not None)
    controller = as_controller(layout.controller, model)
    is_idle, is_tuned = isinstance(controller, NoControl), layout.tune is not None
    cap = None if is_idle else effort
    try:
        # A tuned cost has its noise to tune as well, so for it the effort stays a cap.
        if (
            cap
            and isinstance(controller, Regulator)
            and controller.cost != "tuned"
            and not is_tuned
        ):
            controller, cap = _spending(model, controller, criterion, cap), None
        if is_tuned or cap or needs_tuning(controller):
            goal, found, _ = searched(model, controller, criterion, layout.tune, cap, None, rng)
            design = judge(goal, found, verification)
            design = replace(design, tuned=tuned_values(layout.tune, design.model))
        else:
            design = analyze(model, controller, criterion, verification=verification, rng=rng)
        return with_idle_cables(design, verification, rng)
    except InputError as error:
        raise InputError(f"Layout {name}: {error}") from None
    except RbcontrolError as error:
        return str(error)


def _spending(model: Model, regulator: Regulator, criterion: Criterion, effort: float) -> Regulator:
    if regulator.weight is not None:
        raise InputError("equal_effort sets the regulator's weight, so leave the weight out.")
    if (found := spending(make_goal(model, criterion, 0, effort), regulator)) is None:
        raise AnalysisError(f"No weight makes its {regulator.kind} spend an effort of {effort:g}.")
    return found
