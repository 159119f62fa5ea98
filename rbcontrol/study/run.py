"""Running the task of a study."""

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol._version import __version__
from rbcontrol.assessment.analysis import Design, analyze
from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.assessment.curves import gain_curve, rms_curve, threshold_curve
from rbcontrol.assessment.sensitivity import sensitivities
from rbcontrol.design.capacity import least_capacity
from rbcontrol.design.comparison import Layout, compare
from rbcontrol.design.front import effort_front
from rbcontrol.design.optimization import optimize, with_baselines
from rbcontrol.design.placement import best_placement
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.results.of_design import Record, design_record, judged, plain_data
from rbcontrol.results.of_replay import replay_record
from rbcontrol.results.storage import FORMAT
from rbcontrol.results.table import design_cells, tabulated
from rbcontrol.search.goal import make_goal
from rbcontrol.study.checkpoint import open_checkpoint
from rbcontrol.study.load import Study
from rbcontrol.study.schema.tasks import Analyze, Compare, OneDesign, Optimize, Sweep
from rbcontrol.study.sweep import retunes, run_sweep
from rbcontrol.study.sweep_plan import SweepPlan

# A curve takes nearly 200 estimates, which is not worth the wait on a larger model.
_MOST_CURVE_STATES = 200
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
    def run(self, folder: Path | None = None) -> Record:
        """The contents of `result.json`. A sweep keeps its checkpoint in `folder`."""
        study, file = self.study, self.study.file
        match task := file.task:
            case Analyze():
                found = plain_data(self.analyze(task))
            case Optimize():
                found = plain_data(self.optimize(task))
            case Compare():
                found = plain_data(self.compare(task))
            case Sweep():
                assert self.plan is not None
                with open_checkpoint(folder, study.fingerprint()) as checkpoint:
                    found = run_sweep(self.plan, task, checkpoint, self.progress)
        header = {
            "format": FORMAT,
            "task": task.kind,
            "title": file.title,
            "seed": file.seed,
            "units": plain_data(study.units),
            "versions": versions(),
            "fingerprint": study.fingerprint(),
            "input_files": study.context.digests,
        }
        return header | found | {"study": plain_data(study.resolved())}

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

    def analyze(self, task: Analyze) -> Record:
        design = analyze(*self.problem, **self.options)
        return self.one_design(
            self.beside_baselines(design, task) if design.gains.any() else design
        )

    def optimize(self, task: Optimize) -> Record:
        reduction = None if task.reduction is None else task.reduction.build()
        options: dict[str, Any] = self.options | {"reduction": reduction}
        extra: Record
        if task.target_probability is not None:
            sized = least_capacity(*self.problem, task.target_probability, **options)
            design, extra = sized.design, {"capacity": sized.force}
        elif task.front_points is not None:
            front = effort_front(
                *self.problem, points=task.front_points, max_effort=task.max_effort, **options
            )
            design, extra = (
                front[-1],
                {"front": [judged(each) | {"gains": each.gains} for each in front]},
            )
            extra["table"] = tabulated(map(design_cells, front))
        elif task.choose is not None:
            placed = best_placement(
                *self.problem, task.choose, max_effort=task.max_effort, **options
            )
            tried = [{"actuators": choice, "probability": p} for choice, p in placed.tried.items()]
            design, extra = placed.design, {"placements": tried}
        else:
            options |= {"max_effort": task.max_effort, "baselines": task.baselines}
            return self.one_design(optimize(*self.problem, **options))
        return (
            self.one_design(
                self.beside_baselines(design, task, task.max_effort, options["reduction"])
            )
            | extra
        )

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

    def compare(self, task: Compare) -> Record:
        file, layouts = self.study.file, {}
        for section in file.layouts:
            own = file.with_layout(section)
            criterion = None if section.limits is None else own.criterion
            layouts[section.name] = Layout(own.model, own.controller.build(), criterion)
        found = compare(layouts, file.criterion, equal_effort=task.equal_effort, **self.options)
        records = {name: self.recorded(each) for name, each in found.designs.items()}
        rows = [{"layout": name} | design_cells(each) for name, each in found.designs.items()]
        rows += [{"layout": name, "message": reason} for name, reason in found.failures.items()]
        own_warnings = [
            f"Layout {name}: {text}" for name in records for text in records[name]["warnings"]
        ]
        return {
            "layouts": records,
            "ranking": found.ranking,
            "ties": found.ties,
            "table": tabulated(rows),
            "warnings": [*found.warnings, *own_warnings],
        }

    def recorded(self, design: Design) -> Record:
        record = design_record(design, self.study.units)
        if isinstance(design.criterion, RmsCriterion):
            ratios, probabilities = rms_curve(design, self.study.file.seed)
            record["rms_curve"] = {"ratios": ratios, "probabilities": probabilities}
        if sections := self.study.file.records:
            self.progress("Replaying records", 0, 1)
            record["replays"] = [
                replay_record(design, *each.build(), self.study.units) for each in sections
            ]
            record["warnings"] += [
                text for replay in record["replays"] for text in replay["warnings"]
            ]
        if getattr(self.study.file.task, "sensitivities", False):
            self.progress("Finding sensitivities", 0, 1)
            found = sensitivities(
                design.model, design.controller, design.criterion, rng=self.study.file.seed
            )
            record["sensitivities"] = found
            record["warnings"] += found.warnings
        return record

    def one_design(self, design: Design) -> Record:
        record = self.recorded(design)
        # The curves are of the stationary, linear model, and would mislead beside any other.
        plain = design.model.is_linear and design.model.excitation.envelope is None
        small = record["model"]["states"] <= _MOST_CURVE_STATES
        if isinstance(design.criterion, PeakCriterion) and plain and small:
            seed = None if design.verification is None else self.study.file.seed
            if design.gains.any():
                record["gain_curve"] = gain_curve(design, seed, self.progress)
            else:
                record["threshold_curve"] = threshold_curve(design, seed, self.progress)
        return record
