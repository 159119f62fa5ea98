"""Reading a study file, and listing everything that is wrong with it."""

import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rbcontrol.errors import InputError
from rbcontrol.files.text import PathName, read_text
from rbcontrol.files.units import Units
from rbcontrol.study.consistency import inconsistencies
from rbcontrol.study.schema.base import Context, explained
from rbcontrol.study.schema.root import StudyFile, UnitsSection
from rbcontrol.study.schema.tasks import Sweep

MOST_MEGABYTES = 5
MOST_NESTING = 20
_MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study. `name` is what errors call it."""

    name: str
    file: StudyFile
    context: Context

    @property
    def units(self) -> Units:
        return self.context.units

    def resolved(self) -> dict[str, Any]:
        """Return the study with defaults filled in, in its own units. It loads as a study."""
        return self.file.model_dump(mode="json", exclude_none=True)

    def fingerprint(self) -> str:
        """Return a digest of every value of the study and every byte of the files it reads."""
        # Defaults are left out, so that a key added by a later release changes no fingerprint.
        implied = {"structure": self.file.structure.implied()}
        given = self.file.model_dump(mode="json", exclude_defaults=True, exclude=implied)
        order = list(self.file.task.vary) if isinstance(self.file.task, Sweep) else []
        text = json.dumps([given, order, self.context.digests], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def read_source(source: PathName | Mapping[str, Any]) -> tuple[str, dict[str, Any], Path]:
    """Return a study's name, its data as written, and the folder its file names start from."""
    if isinstance(source, Mapping):
        return "The study", dict(source), Path()
    if not isinstance(source, str | PathLike):
        raise InputError(f"A study is a TOML file or a mapping, not a {type(source).__name__}.")
    return str(source), _read_toml(Path(source)), Path(source).parent


def load_study(
    source: PathName | Mapping[str, Any], name: str = "", folder: Path | None = None
) -> Study:
    """Return the checked study in a TOML file, or in a mapping with the same keys."""
    own_name, data, own_folder = read_source(source)
    name, folder = name or own_name, folder or own_folder
    _check_nesting(data, name)
    reliability = _section(data, "reliability")
    keys = reliability if isinstance(reliability, Mapping) else {}
    context = Context(_units(data), folder, reliability={str(k).lower(): keys[k] for k in keys})
    study = Study(name, _validate(data, context, name), context)
    refuse(name, inconsistencies(study.file))
    return study


def _validate(data: Mapping[str, Any], context: Context, name: str) -> StudyFile:
    try:
        return StudyFile.model_validate(data, context=context)
    except ValidationError as error:
        refuse(name, problems_in(error, data))
        raise


def problems_in(error: ValidationError, data: Any) -> list[tuple[str, str]]:
    lines = (explained(line) for line in error.errors())
    return [(_key(location, data), message) for location, message in lines]


def refuse(name: str, problems: list[tuple[str, str]]) -> None:
    if not problems:
        return
    lines = [f"{key}: {text}".lstrip(": ") for key, text in problems]
    if len(lines) == 1:
        raise InputError(f"{name}: {lines[0]}") from None
    more = [f"… and {len(lines) - _MOST_LISTED} more."] if len(lines) > _MOST_LISTED else []
    listed = "\n  ".join(lines[:_MOST_LISTED] + more)
    raise InputError(f"{name} has {len(lines)} errors:\n  {listed}") from None


def _key(location: tuple[Any, ...], data: Any) -> str:
    """Return an error's dotted path, counting from 1, without the kind that pydantic inserts."""
    parts, entered = list[str](), True
    for part in location:
        unsaid = "mass" if parts[-2:-1] == ["dampers"] else ""
        if isinstance(data, dict):
            data = {str(key).lower(): value for key, value in data.items()}
            if entered and part == str(data.get("kind", unsaid)).strip().lower():
                entered = False
                continue
            data = data.get(str(part).lower())
        else:
            data = dict(enumerate(data)).get(part) if isinstance(data, list) else None
        parts.append(str(part + 1) if isinstance(part, int) else part)
        entered = True
    return ".".join(parts)


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MOST_MEGABYTES)
    # The parser takes quadratic time over a long dotted key.
    if re.search(rf"(?<![\w.-])(?:[\w\"'-]++[ \t]*+\.[ \t]*+){{{5 * MOST_NESTING}}}", text):
        raise _too_deep(str(path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(str(path)) from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
        hint = ""
        if re.search("[“”‘’]", line):
            hint = " Use straight quotes."
        elif re.search(r"=\s*[-+]?\d*[.,]?\d+(?:,\d|\s*[A-Za-z%])", line):
            hint = ' Put a number in quotes if it has a unit or a decimal comma, as in "20 mm".'
        shown = f"\n  {line}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}{shown}") from None


def _too_deep(name: str) -> InputError:
    return InputError(
        f"{name} is nested more than {MOST_NESTING} levels deep, which no study needs."
    )


def _check_nesting(data: Any, name: str, depth: int = 0) -> None:
    if depth > MOST_NESTING:
        raise _too_deep(name)
    for item in data.values() if isinstance(data, Mapping) else data:
        if isinstance(item, Mapping | list):
            _check_nesting(item, name, depth + 1)


def _section(data: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in data.items() if str(key).lower() == name), {})


def _units(data: Mapping[str, Any]) -> Units:
    given = _section(data, "units")
    try:
        return UnitsSection.model_validate(given, context=Context(Units(), Path())).build()
    except ValidationError:
        return Units()  # the whole study's check reports it, beside any other errors
