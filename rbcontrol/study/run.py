"""Running the task of a study."""

import platform
from dataclasses import dataclass
from importlib import metadata

from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol._version import __version__
from rbcontrol.design.analysis import Design, analyze
from rbcontrol.design.criteria import PeakCriterion
from rbcontrol.design.gain_curve import gain_curve
from rbcontrol.design.optimizer import optimize, with_baselines
from rbcontrol.stochastic.streams import Streams
from rbcontrol.study.load import Study
from rbcontrol.study.records import Record, design_record, plain_data
from rbcontrol.study.schema.tasks import Analyze, Optimize
from rbcontrol.study.storage import FORMAT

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

    def one_design(self, design: Design) -> Record:
        file, record = self.study.file, design_record(design, self.study.units)
        if isinstance(design.criterion, PeakCriterion) and design.gains.any():
            curve = gain_curve(design, file.verification.build(), file.seed, self.progress)
            record["gain_curve"] = {
                "factors": curve.factors,
                "cases": curve.cases,
                "sampled": [{"factor": f, "estimate": e} for f, e in curve.sampled.items()],
            }
        return record
