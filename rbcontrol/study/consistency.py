"""Errors that show only when the sections of a study are put together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from rbcontrol.assessment.analysis import VERIFIED, require_problem
from rbcontrol.assessment.replay import require_components
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import assemble
from rbcontrol.loops.closed_loop import as_controller, fixed_law
from rbcontrol.loops.feedback import Feedback, ObserverFeedback
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import find_parameters
from rbcontrol.study.schema.root import StudyFile
from rbcontrol.study.schema.tasks import Sweep

Check = tuple[str, Callable[[], object]]


def inconsistencies(file: StudyFile) -> list[tuple[str, str]]:
    """The key and the message of each error. A stage runs only if those before it are sound."""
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
    if not names:
        return _of_one_model(file)
    return [
        (f"layouts.{number}.{key}" if getattr(layout, key.split(".")[0], None) else key, message)
        for number, layout in enumerate(file.layouts, 1)
        for key, message in _of_one_model(file.with_layout(layout))
    ]


def _of_one_model(file: StudyFile) -> list[tuple[str, str]]:
    for stage in (_parts, _limits, _controller):
        problems = []
        for key, check in stage(file):
            try:
                check()
            except InputError as error:
                problems.append((key, str(error)))
        if problems:
            return problems
    return []


def _parts(file: StudyFile) -> Iterator[Check]:
    bare = Model(file.structure.build(), file.excitation.build())
    dampers = [section.build() for section in file.dampers]

    def fits(**parts: object) -> None:
        assemble(replace(bare, **parts), (), sensed=False)  # type: ignore[arg-type]

    yield (
        "nonlinear",
        partial(replace, bare, nonlinear=[section.built for section in file.nonlinear]),
    )
    yield "excitation", partial(bare.excitation.filters, bare.structure.directions)
    bare = replace(bare, excitation=replace(bare.excitation, components=None))
    for number, damper in enumerate(dampers, 1):
        yield f"dampers.{number}", partial(fits, dampers=[damper])
    for number, section in enumerate(file.actuators, 1):
        yield (
            f"actuators.{number}",
            lambda each=section: fits(
                actuators=each.placed(bare.structure.floors), dampers=dampers
            ),  # type: ignore[misc]
        )


def _limits(file: StudyFile) -> Iterator[Check]:
    model = file.model
    for number, sensor in enumerate(file.sensors, 1):
        yield (
            f"sensors.{number}",
            partial(assemble, replace(model, sensors=sensor.build()), (), sensed=True),
        )

    def applies(index: int) -> None:
        responses = file.criterion.limits[index].responses(model)
        if not responses and not file.limits[index].response.startswith(("actuator", "stroke")):
            raise InputError("This limit applies to nothing in the model. Correct or remove it.")
        assemble(model, responses, sensed=False)

    for index in range(len(file.limits)):
        yield f"limits.{index + 1}", partial(applies, index)
    for number, uncertain in enumerate(model.uncertain, 1):
        yield f"uncertain.{number}", partial(find_parameters, model, uncertain.parameter)
    yield "reliability", partial(require_problem, model, file.criterion)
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
