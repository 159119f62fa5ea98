"""Errors that show only when the sections of a study are put together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from rbcontrol.assessment.analysis import VERIFIED
from rbcontrol.assessment.load_cases import under
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.replay import require_components
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.closed_loop import as_controller, fixed_law
from rbcontrol.loops.feedback import Feedback, NoControl, ObserverFeedback
from rbcontrol.loops.mechanics import Mechanics
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import find_parameters
from rbcontrol.models.ranges import Range, TunedNumbers
from rbcontrol.models.shaking.excitation import WhiteNoise
from rbcontrol.study.schema.failure import LimitSection
from rbcontrol.study.schema.root import CaseSection, StudyFile
from rbcontrol.study.schema.tasks import Optimize, Sweep
from rbcontrol.study.schema.tuning import as_ranges

Check = tuple[str, Callable[[], object]]


def inconsistencies(file: StudyFile) -> list[tuple[str, str]]:
    """Return each error's key and message. A stage runs only if those before it are sound."""
    names = [layout.name for layout in file.layouts]
    if file.task.kind == "compare" and len(set(names)) < max(len(names), 2):
        return [("layouts", "A comparison needs at least two [[layouts]], each with its own name.")]
    if file.task.kind != "compare" and names:
        return [("layouts", "Layouts have no effect unless the task is 'compare'.")]
    if (
        isinstance(file.task, Sweep)
        and not file.task.verify
        and file.verification.built not in (None, VERIFIED)
    ):
        return [
            ("verification", "This has no effect on a sweep, unless the task has verify = true.")
        ]
    if isinstance(file.task, Sweep) and file.records:
        return [("records", "A sweep replays no records. Leave them out.")]
    if file.hazard is not None and file.reliability.criterion == "rms":
        return [("hazard", "A hazard curve needs limits on peaks, not on RMS values.")]
    if len({case.name for case in file.cases}) < len(file.cases):
        return [("cases", "Each load case needs its own name.")]
    is_single = isinstance(file.task, Sweep) or getattr(file.task, "target_probability", None)
    if file.cases and (is_single or file.reliability.criterion == "rms"):
        return [
            (
                "cases",
                "Sweeps, RMS limits and target_probability are for one load case. Leave "
                "the others out.",
            )
        ]
    if file.tolerances.faults and not (file.actuators or names):
        return [("tolerances.faults", "This has no effect without actuators. Leave it out.")]
    if not names:
        tune = file.task.tune if isinstance(file.task, Optimize) else None
        return [
            ("task.tune" if key == "tune" else key, text)
            for key, text in _of_one_model(file, as_ranges(tune))
        ]
    return [
        (f"layouts.{number}.{key}" if getattr(layout, key.split(".")[0], None) else key, message)
        for number, layout in enumerate(file.layouts, 1)
        for key, message in _of_one_model(file.with_layout(layout), as_ranges(layout.tune))
    ]


def _of_one_model(file: StudyFile, tune: dict[str, Range] | None) -> list[tuple[str, str]]:
    for stage in (
        _standing,
        _driven,
        _parts,
        partial(_limits, tune=tune),
        _controller,
        partial(_task, tune=tune),
    ):
        problems = []
        for key, check in stage(file):
            try:
                check()
            except InputError as error:
                problems.append((key, str(error)))
        if problems:
            return problems
    return []


def _bare(file: StudyFile) -> Model:
    bearings = [section.built for section in file.bearings]
    return Model(file.structure.built, file.excitation.built, bearings=bearings)


def _standing(file: StudyFile) -> Iterator[Check]:
    if file.hazard is not None:
        yield "hazard", partial(file.hazard.curve, file.excitation)
    bearings = [section.built for section in file.bearings]
    still = partial(Model, file.structure.built, WhiteNoise(1.0), bearings=bearings)
    yield (
        "bearings" if bearings else "structure",
        (lambda: Mechanics.of(still())) if bearings else still,
    )


def _driven(file: StudyFile) -> Iterator[Check]:
    yield "excitation", lambda: _bare(file)._drive()
    yield "cases" if file.cases else "reliability", lambda: file.criterion


def _parts(file: StudyFile) -> Iterator[Check]:
    bare = _bare(file)
    dampers = [each for section in file.dampers for each in section.built]

    def fits(**parts: object) -> None:
        assemble(replace(bare, **parts), (), sensed=False)  # type: ignore[arg-type]

    yield (
        "nonlinear",
        partial(replace, bare, nonlinear=[section.built for section in file.nonlinear]),
    )
    for number, block in enumerate(file.dampers, 1):
        yield f"dampers.{number}", partial(fits, dampers=block.built)
    for number, section in enumerate(file.actuators, 1):
        yield (
            f"actuators.{number}",
            lambda each=section: fits(
                actuators=each.placed(bare.structure.floors), dampers=dampers
            ),  # type: ignore[misc]
        )


def _limits(file: StudyFile, tune: dict[str, Range] | None) -> Iterator[Check]:
    model = file.model
    for number, sensor in enumerate(file.sensors, 1):
        yield (
            f"sensors.{number}",
            partial(assemble, replace(model, sensors=sensor.build()), (), sensed=True),
        )

    # One list of limits serves layouts with and without such hardware.
    may_be_absent = ("actuator", "stroke", *["damper"] * (file.task.kind == "compare"))

    def applies(limit: LimitSection, model: Model) -> None:
        responses = limit.built.responses(model)
        if not responses and not limit.response.startswith(may_be_absent):
            raise InputError("This limit applies to nothing in the model. Correct or remove it.")
        assemble(model, responses, sensed=False)

    for number, limit in enumerate(file.limits, 1):
        yield f"limits.{number}", partial(applies, limit, model)
    for number, uncertain in enumerate(model.uncertain, 1):
        yield f"uncertain.{number}", partial(find_parameters, model, uncertain.parameter)

    def case_fits(case: CaseSection) -> None:
        own = under(case.excitation.built, model)
        for limit in case.limits:
            applies(limit, own)

    for number, case in enumerate(file.cases, 1):
        yield f"cases.{number}", partial(case_fits, case)
    yield "reliability", partial(require_problem, model, file.criterion, tune is not None)
    for number, section in enumerate(file.records, 1):
        yield f"records.{number}", partial(require_components, model, section.built[0])


def _controller(file: StudyFile) -> Iterator[Check]:
    def fits() -> None:
        controller = as_controller(file.controller.built, file.model)
        limits = file.criterion.thresholds(file.model)
        if file.task.kind == "analyze":
            if isinstance(controller, Feedback) and (
                controller.bounds is not None or controller.mask is not None
            ):
                raise InputError("bounds and mask have no effect unless the gains are optimized.")
            controller = fixed_law(file.model, controller, limits)
        if isinstance(controller, ObserverFeedback) and controller.observer is None:
            return
        if isinstance(controller, Feedback):
            plant = controller.plant(file.model, ())
            if file.task.kind == "analyze" or controller.gains is not None:
                controller.required_gains(plant)

    yield "controller", fits


def _task(file: StudyFile, tune: dict[str, Range] | None) -> Iterator[Check]:
    def has_something_to_tune() -> None:
        is_idle = isinstance(file.controller.built, NoControl)
        if (is_idle and tune is None) or not (is_idle or file.model.actuators):
            raise InputError(
                "There is nothing to optimize without actuators and a controller. Add them, name "
                "numbers of the model in tune, or make the task 'analyze'."
            )

    if tune is not None:
        yield "tune", partial(TunedNumbers, file.model, tune)
    if isinstance(file.task, Optimize) or (isinstance(file.task, Sweep) and file.task.retune):
        yield "task", has_something_to_tune
