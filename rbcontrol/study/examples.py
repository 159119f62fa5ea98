"""The shipped studies."""

import json
import re
import tomllib
from pathlib import Path

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import suggest

_PACKAGE = Path(__file__).parent.parent


def _folder() -> Path:
    """Return the studies' folder: inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "examples"
    return inside if inside.is_dir() else _PACKAGE.parent / "studies"


def examples() -> dict[str, str]:
    """Return each file's title by its name: studies first, then scripts, then the notebook."""
    studies = {
        path.name: tomllib.loads(path.read_text("utf-8"))["title"]
        for path in sorted(_folder().glob("*.toml"))
    }
    scripts = {
        path.name: path.read_text("utf-8").split("\n")[0].strip('".')
        for path in sorted(_folder().glob("*.py"))
    }
    notebooks = {
        path.name: json.loads(path.read_text("utf-8"))["cells"][0]["source"][0].strip("# \n")
        for path in sorted(_folder().glob("*.ipynb"))
    }
    return studies | scripts | notebooks


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example and the tables that it reads. No different file is overwritten."""
    found = [each for each in examples() if name in (each, Path(each).stem)]
    if not found:
        hint = suggest(name, (Path(each).stem for each in examples()))
        raise InputError(f"There is no example '{name}'. {hint}")
    source = _folder() / found[0]
    tables = re.findall(r'(?m)^(?:table|file) = "([\w.]+)"', source.read_text("utf-8"))
    contents = {folder / each: (_folder() / each).read_bytes() for each in (found[0], *tables)}
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    f"{target} exists already. Move it, or copy to another folder with --to."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for target, content in contents.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror}. Choose another with --to."
        ) from None
    return list(contents)
