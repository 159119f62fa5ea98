"""`result.json` on disk: written whole or not at all, and read back with its format checked."""

import json
import os
from pathlib import Path
from typing import Any

from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.files.text import PathName, read_text
from rbcontrol.results.contents import FORMAT
from rbcontrol.results.table import TABLE, SavedTable, csv_text

RESULT, REPORT, FIGURES = "result.json", "report.html", "figures"
_MOST_MEGABYTES = 2000


def cannot_write(path: Path, error: OSError) -> AnalysisError:
    return AnalysisError(
        f"{path} could not be written: {error.strerror or error}. Free some space or choose "
        "another folder, and run the same command again."
    )


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, whatever happens part-way."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise cannot_write(path, error) from None


def save_result(data: dict[str, Any], folder: Path) -> None:
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items()
    )
    write_atomically(folder / RESULT, "{\n" + ",\n".join(lines) + "\n}\n")
    if "table" in data:
        write_atomically(folder / TABLE, csv_text(SavedTable(**data["table"])))


def load_data(source: PathName) -> dict[str, Any]:
    """From a `result.json`, or from the folder that holds one."""
    path = Path(source) / RESULT if Path(source).is_dir() else Path(source)
    text = read_text(path, _MOST_MEGABYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. Run its study again.") from None
    if not isinstance(data, dict) or not {"format", "task", "study"} <= data.keys():
        raise InputError(f"{path} is not a result of rbcontrol.")
    if data["format"] != FORMAT:
        raise InputError(
            f"{path} has format {data['format']!r}, and this version reads format {FORMAT}. "
            "Upgrade rbcontrol."
        )
    return data
