"""Running the task of a study."""

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from rbcontrol.assessment.analysis import Design, analyze
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.sensitivity import sensitivities
from rbcontrol.design.capacity import least_capacity
from rbcontrol.design.comparison import Layout, compare
from rbcontrol.design.front import effort_front
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import with_baselines
from rbcontrol.design.optimization import optimize
from rbcontrol.design.placement import best_placement
from rbcontrol.design.reducing import reduction_for
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.reduction import Reduction
from rbcontrol.loops.regulators import LQG
from rbcontrol.models.model import Model
from rbcontrol.results.base import plain_data
from rbcontrol.results.checks import saved_comparison, with_checks, with_curves
from rbcontrol.results.contents import FORMAT, Body, Contents, Header, SavedComparison, SavedUnits
from rbcontrol.results.designs import (
    SavedDesign,
    SavedPlacement,
    SavedSensitivities,
    saved_design,
    saved_front_point,
)
from rbcontrol.results.replays import saved_replay
from rbcontrol.results.table import design_cells, tabulated
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.runtime.version import __version__
from rbcontrol.search.goal import make_goal
from rbcontrol.study.assumptions import assumptions
from rbcontrol.study.checkpoint import open_checkpoint
from rbcontrol.study.load import Study
from rbcontrol.study.schema.tasks import (
    Analyze,
    Compare,
    Judged,
    OneDesign,
    Optimize,
    ReductionSection,
    Sweep,
)
from rbcontrol.study.schema.tuning import as_ranges
from rbcontrol.study.sweep import retunes, run_sweep
from rbcontrol.study.sweep_plan import SweepPlan

_LIBRARIES = ("numpy", "scipy", "numba", "control", "slycot", "pygmo")


def versions() -> dict[str, str]:
    found = {"rbcontrol": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


class Runner:
    """Making one finishes checking the study, so a bad study never touches an output folder."""

    def __init__(self, study: Study, progress: Progress = silent) -> None:
        self.study, self.progress, self.plan = study, progress, None
        if isinstance(task := study.file.task, Sweep):
            self.plan = SweepPlan(study, task)
            retunes(study, task)

    @one_blas_thread
    def run(self, folder: Path | None = None) -> Contents:
        """Run the task and return its result. A sweep keeps its checkpoint in `folder`."""
        body: Body
        match task := self.study.file.task:
            case Analyze():
                body = self.analyze(task)
            case Optimize():
                body = self.optimize(task)
            case Compare():
                body = self.compare(task)
            case Sweep():
                assert self.plan is not None
                with open_checkpoint(folder, self.study.fingerprint()) as checkpoint:
                    body = run_sweep(self.plan, task, checkpoint, self.progress)
        return self._contents(body)

    @one_blas_thread
    def unfinished(self, design: Design) -> Contents:
        """Return the result of an interrupted search, without all that would take more time."""
        return self._contents(saved_design(design, self.study.units))

    def _contents(self, body: Body) -> Contents:
        study, file = self.study, self.study.file
        header = Header(
            format=FORMAT,
            task=file.task.kind,
            title=file.title,
            seed=file.seed,
            units=SavedUnits.of(study.units),
            versions=versions(),
            fingerprint=study.fingerprint(),
            input_files=study.context.digests,
            study=plain_data(study.resolved()),
            assumptions=assumptions(file, study.units),
        )
        return Contents(header, body)

    @property
    def problem(self) -> tuple[Model, Controller, Criterion]:
        file = self.study.file
        return file.model, file.controller.build(), file.criterion

    @property
    def options(self) -> dict[str, Any]:
        file = self.study.file
        return {
            "verification": file.verification.build(),
            "rng": file.seed,
            "progress": self.progress,
        }

    def analyze(self, task: Analyze) -> SavedDesign:
        design = analyze(*self.problem, **self.options)
        if design.gains.any() or design.model.dampers:
            design = self.beside_baselines(design, task)
        return self.with_curves(design, task)

    def optimize(self, task: Optimize) -> SavedDesign:
        given = task.reduction
        asked = given.build() if isinstance(given, ReductionSection) else given
        options: dict[str, Any] = self.options | {"reduction": asked}
        extra: dict[str, object]
        if task.target_probability is not None:
            sized = least_capacity(*self.problem, task.target_probability, **options)
            design, extra = sized.design, {"capacity": sized.force}
        elif task.front_points is not None:
            front = effort_front(
                *self.problem, points=task.front_points, max_effort=task.max_effort, **options
            )
            design = front[-1]
            extra = {
                "front": [saved_front_point(each, self.study.units) for each in front],
                "table": tabulated(map(design_cells, front)),
            }
        elif task.choose is not None:
            placed = best_placement(
                *self.problem, task.choose, max_effort=task.max_effort, **options
            )
            tried = [
                SavedPlacement(
                    actuators=list(choice),
                    probability=probability,
                    dropped=choice in placed.dropped,
                )
                for choice, probability in placed.tried.items()
            ]
            design = placed.design
            extra = {"placements": tried, "placements_by_mean": placed.by_mean}
        else:
            options |= {"max_effort": task.max_effort, "baselines": task.baselines}
            design, extra = optimize(*self.problem, tune=as_ranges(task.tune), **options), {}
        with keeping_design(design.model, design.criterion, self.study.file.seed) as keep:
            keep(design)
            if extra:
                reduction = reduction_for(design.model, LQG(), design.criterion, asked)
                design = self.beside_baselines(design, task, task.max_effort, reduction)
            return self.with_curves(design, task).adding(**extra)

    def beside_baselines(
        self,
        design: Design,
        task: OneDesign,
        max_effort: float | None = None,
        reduction: Reduction | None = None,
    ) -> Design:
        file = self.study.file
        goal = make_goal(design.model, design.criterion, file.seed, max_effort, reduction)
        return with_baselines(
            design, goal, task.baselines, file.verification.build(), self.progress
        )

    def compare(self, task: Compare) -> SavedComparison:
        file, layouts = self.study.file, {}
        for section in file.layouts:
            own = file.with_layout(section)
            criterion = None if section.limits is None else own.criterion
            layouts[section.name] = Layout(
                own.model, own.controller.build(), criterion, as_ranges(section.tune)
            )
        found = compare(layouts, file.criterion, equal_effort=task.equal_effort, **self.options)
        saved = {name: self.saved(each, task) for name, each in found.designs.items()}
        return saved_comparison(found, saved)

    def saved(self, design: Design, task: Judged) -> SavedDesign:
        """Return the design as it is saved, with any replays and sensitivities that are asked."""
        file, units = self.study.file, self.study.units
        saved = with_checks(saved_design(design, units), design, file.seed, self.progress)
        if file.records:
            self.progress("Replaying records", 0, 1)
            replays = [saved_replay(design, *each.build(), units) for each in file.records]
            warnings = [text for replay in replays for text in replay.warnings]
            saved = saved.adding(replays=replays, warnings=saved.warnings + warnings)
        if task.sensitivities:
            self.progress("Finding sensitivities", 0, 1)
            found = SavedSensitivities.of(
                sensitivities(design.model, design.controller, design.criterion, rng=file.seed)
            )
            saved = saved.adding(sensitivities=found, warnings=saved.warnings + found.warnings)
        return saved

    def with_curves(self, design: Design, task: Judged) -> SavedDesign:
        return with_curves(self.saved(design, task), design, self.study.file.seed, self.progress)
