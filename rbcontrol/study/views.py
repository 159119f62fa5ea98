"""An answer from Python as the result of a study, so that one report serves both."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.replay import Replay
from rbcontrol.design.comparison import Comparison
from rbcontrol.errors import InputError
from rbcontrol.files.units import FORCE, LENGTH, UNNAMED, Units
from rbcontrol.report.result import Result
from rbcontrol.report.sturdiness import tolerances_text
from rbcontrol.report.view import ReplayView, View
from rbcontrol.results.checks import saved_comparison, with_checks, with_curves
from rbcontrol.results.contents import FORMAT, Body, Contents, Header, SavedUnits
from rbcontrol.results.designs import SavedDesign, saved_design
from rbcontrol.results.models import unit_of
from rbcontrol.results.sturdiness import SavedTolerances
from rbcontrol.runtime.display import UnitNames
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.study.run import versions

# An answer does not keep its seed, so its curves and faults are sampled from this one.
_SEED = 0


@one_blas_thread
def view_of(answer: Design | Comparison | Replay, names: UnitNames, whole: bool) -> View:
    """Return the answer's view. Only a `whole` one has the curves and faults, which take time."""
    units = _units(names)
    if isinstance(answer, Replay):
        labels = [unit_of(each, units) for each in answer.responses] or [""] * len(answer.names)
        return ReplayView(
            answer.times, answer.histories, answer.names, labels, answer.peaks, answer.warnings
        )

    def saved(design: Design) -> SavedDesign:
        plain = saved_design(design, units)
        return with_checks(plain, design, _SEED) if whole else plain

    body: Body
    if isinstance(answer, Comparison):
        task, first = "compare", answer.designs[answer.ranking[0]]
        body = saved_comparison(answer, {name: saved(e) for name, e in answer.designs.items()})
    else:
        task, first = "analyze", answer
        body = with_curves(saved(answer), answer, _SEED) if whole else saved(answer)
    return Result(Contents(_header(task, first, units), body).to_data())


def _units(names: UnitNames) -> Units:
    if names is None:
        return UNNAMED
    if not (isinstance(names, tuple) and len(names) == 2):
        raise InputError('units names the units of force and length, such as ("kN", "m").')
    for name, dimension in zip(names, (FORCE, LENGTH), strict=True):
        Units().factor(str(name), dimension)  # raises for a unit that does not fit
    return Units(*names)


def _header(task: str, design: Design, units: Units) -> Header:
    model, criterion = design.model, design.criterion
    lines = [
        ("Structure", f"{type(model.structure).__name__}, built in Python"),
        ("Load" if model._is_loaded else "Shaking", type(model.excitation).__name__),
        ("Tolerances", tolerances_text(SavedTolerances.of(model.tolerances))),
    ]
    if units == UNNAMED:
        lines.append(("Units", "F and L stand for the model's units of force and length"))
    timing = {"duration": criterion.duration} if isinstance(criterion, PeakCriterion) else {}
    return Header(
        format=FORMAT,
        task=task,
        title="",
        seed=_SEED,
        units=SavedUnits.of(units),
        versions=versions(),
        study={"reliability": timing},
        assumptions=lines,
    )
