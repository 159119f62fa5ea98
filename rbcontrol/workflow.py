"""From a study to its result and report: what `rbcontrol run` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rbcontrol._progress import Progress, silent
from rbcontrol.files.text import PathName
from rbcontrol.report.page import write_report
from rbcontrol.study.load import load_study
from rbcontrol.study.run import run_task
from rbcontrol.study.storage import save_record


def run(study: PathName | Mapping[str, Any], out: PathName, progress: Progress = silent) -> Any:
    record = run_task(load_study(study), progress)
    save_record(record, Path(out))
    write_report(record, Path(out))
    return record
