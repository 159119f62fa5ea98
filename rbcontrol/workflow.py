"""From a study to its result and report: what the command line does."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from rbcontrol.design.interruption import Interrupted
from rbcontrol.errors import InputError
from rbcontrol.files.records.record import record_text
from rbcontrol.files.text import PathName
from rbcontrol.files.units import ACCELERATION
from rbcontrol.models.shaking.synthetic import synthetic_records
from rbcontrol.report.result import Result
from rbcontrol.results.storage import RESULT, load_data, save_result, write_atomically
from rbcontrol.runtime.progress import Progress, silent, watching_compiles
from rbcontrol.runtime.workers import Workers, use_workers
from rbcontrol.study.folder import claimed, locked
from rbcontrol.study.load import Study, load_study, read_source
from rbcontrol.study.run import Runner

Source = PathName | Mapping[str, Any]
_INTERRUPTED = "interrupted"


def run(
    study: Source,
    out: PathName | None = None,
    *,
    workers: Workers = None,
    progress: Progress = silent,
) -> Result:
    """Run a study, given as a TOML file or as a mapping with the same keys.

    With `out`, the result, the report and the figures are saved there, and a sweep resumes from
    there. An interrupted search saves its best design there. `workers` is a number of local
    processes, or a `distributed.Client`.

    `progress(stage, done, total)` is called on the way. Returns a `Result`, in the study's units.
    """
    return _run(load_study(study), out, workers, progress)


def sweep(
    study: Source,
    vary: Mapping[str, Any],
    out: PathName | None = None,
    *,
    latin_hypercube: int | None = None,
    retune: bool | None = None,
    max_effort: float | str | None = None,
    verify: bool = False,
    workers: Workers = None,
    progress: Progress = silent,
) -> Result:
    """Run a study with a sweep in place of its own task. The options are those of that task.

    `vary` maps dotted paths to lists of values, or to ranges. The points are their grid, or a
    `latin_hypercube` of that size. With `retune` each is tuned, within `max_effort`, and with
    `verify` each is sampled. The other arguments are as for `run`. Returns a `Result`, whose
    `table` has a row for each point.
    """
    name, data, folder = read_source(study)
    data = {key: value for key, value in data.items() if key.lower() != "task"}
    data["task"] = {
        "kind": "sweep",
        "vary": dict(vary),
        "latin_hypercube": latin_hypercube,
        "retune": retune,
        "max_effort": max_effort,
        "verify": verify,
    }
    return _run(load_study(data, name, folder), out, workers, progress)


def _run(study: Study, out: PathName | None, workers: Workers, progress: Progress) -> Result:
    folder, runner = None if out is None else Path(out), Runner(study, progress)
    inputs = {(study.context.folder / name).resolve() for name in study.context.digests}
    with (
        watching_compiles(progress),
        use_workers(workers),
        nullcontext() if folder is None else claimed(folder, study.fingerprint(), inputs),
    ):
        try:
            result = Result(runner.run(folder).to_data())
        except Interrupted as interruption:
            if folder is not None:
                # A finished result of the same study is worth more, and stays.
                aside = folder / _INTERRUPTED if (folder / RESULT).exists() else folder
                _save(Result(runner.unfinished(interruption.design).to_data()), aside, progress)
                interruption.folder = aside
            raise
        if folder is not None:
            _save(result, folder, progress)
    return result


def _save(result: Result, folder: Path, progress: Progress) -> None:
    progress("Writing the report", 0, 1)
    save_result(result.data, folder)
    result.write_report(folder)


def export_records(study: Source, out: PathName, count: int, dt: float) -> list[Path]:
    """Write synthetic records of the study's shaking as CSV, with a column for each direction."""
    loaded = load_study(study)
    file, directions = loaded.file, loaded.file.model.structure.directions
    if file.reliability.duration is None:
        raise InputError("Records need a duration. Give one in [reliability].")
    records = synthetic_records(
        file.model.excitation,
        file.reliability.duration,
        count,
        dt=dt,
        directions=directions,
        scale=1 / loaded.units.factor("m/s^2", ACCELERATION),
        rng=file.seed,
    )
    paths = [Path(out) / f"record_{number}.csv" for number in range(1, len(records) + 1)]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} exists already. Remove it, or choose another folder.")
    for path, record in zip(paths, records, strict=True):
        write_atomically(path, record_text(record))
    return paths


def load_result(source: PathName) -> Result:
    """The `Result` that was saved at `source`: an output folder, or its `result.json`."""
    return Result(load_data(source))


def redraw(source: PathName) -> Path:
    """Write the report of a saved result again, beside it."""
    result = load_result(source)
    folder = Path(source) if Path(source).is_dir() else Path(source).parent
    with locked(folder):
        return result.write_report(folder)
