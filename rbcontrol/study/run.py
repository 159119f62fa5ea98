"""Running the task of a study."""

import platform
from dataclasses import dataclass
from importlib import metadata

from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol._version import __version__
from rbcontrol.design.analysis import Design, analyze
from rbcontrol.design.comparison import Layout, compare
from rbcontrol.design.criteria import PeakCriterion, RmsCriterion
from rbcontrol.design.curves import gain_curve, rms_curve, threshold_curve
from rbcontrol.design.optimizer import optimize, with_baselines
from rbcontrol.stochastic.streams import Streams
from rbcontrol.study.load import Study
from rbcontrol.study.records import Record, design_record, plain_data
from rbcontrol.study.schema.tasks import Analyze, Compare, Optimize
from rbcontrol.study.storage import FORMAT
from rbcontrol.study.table import design_cells, tabulated

_LIBRARIES = ("numpy", "scipy", "numba", "control", "slycot", "pygmo")


def versions() -> dict[str, str]:
    found = {"rbcontrol": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


@one_blas_thread
def run_task(study: Study, progress: Progress = silent) -> Record:
    """The contents of `result.json`."""
    file = study.file
    header = {
        "format": FORMAT,
        "task": file.task.kind,
        "title": file.title,
        "seed": file.seed,
        "units": study.units,
        "versions": versions(),
        "fingerprint": study.fingerprint(),
    }
    return plain_data(header | Runner(study, progress).run()) | {"study": study.resolved()}


@dataclass
class Runner:
    study: Study
    progress: Progress

    def run(self) -> Record:
        match task := self.study.file.task:
            case Analyze():
                return self.analyze()
            case Optimize():
                return self.optimize(task)
            case Compare():
                return self.compare(task)

    def analyze(self) -> Record:
        file = self.study.file
        sampling = file.verification.build()
        design = analyze(
            file.model,
            file.controller.build(),
            file.criterion,
            verification=sampling,
            rng=file.seed,
            progress=self.progress,
        )
        if design.gains.any():
            design = with_baselines(
                design, None, sampling, Streams.from_seed(file.seed), self.progress
            )
        return self.one_design(design)

    def optimize(self, task: Optimize) -> Record:
        file = self.study.file
        design = optimize(
            file.model,
            file.controller.build(),
            file.criterion,
            max_effort=task.max_effort,
            verification=file.verification.build(),
            rng=file.seed,
            progress=self.progress,
        )
        return self.one_design(design)

    def compare(self, task: Compare) -> Record:
        file, layouts = self.study.file, {}
        for section in file.layouts:
            own = file.with_layout(section)
            criterion = None if section.limits is None else own.criterion
            layouts[section.name] = Layout(own.model, own.controller.build(), criterion)
        found = compare(
            layouts,
            file.criterion,
            equal_effort=task.equal_effort,
            verification=file.verification.build(),
            rng=file.seed,
            progress=self.progress,
        )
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
        return record

    def one_design(self, design: Design) -> Record:
        record = self.recorded(design)
        if isinstance(design.criterion, PeakCriterion):
            seed = None if design.verification is None else self.study.file.seed
            if design.gains.any():
                record["gain_curve"] = gain_curve(design, seed, self.progress)
            else:
                record["threshold_curve"] = threshold_curve(design, seed, self.progress)
        return record
