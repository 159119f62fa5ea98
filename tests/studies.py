"""Helpers for tests that go through study files and the command line."""

import json
import tomllib

from typer.testing import CliRunner

from rbcontrol.cli.main import app
from tests.cases import STUDIES

# For tests that are not about tolerances, which need no time spent on them.
EXACT_SECTION = {"stiffness": 0, "effectiveness": 0, "delay": 0, "tune": "never"}


def study_data(name="five_story_isolated", **changes):
    return tomllib.loads((STUDIES / f"{name}.toml").read_text(encoding="utf-8")) | changes


def analysis(gain=25, **changes):
    """The isolated building at a fixed gain, unverified: the quickest whole study."""
    fixed = {
        "controller": {"kind": "output-feedback", "gains": [[gain]]},
        "reliability": {"duration": 25},
        "task": {"kind": "analyze"},
        "verification": {"method": "none"},
        "tolerances": EXACT_SECTION,
    }
    return study_data(**fixed | changes)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write_study(folder, data, name="study.toml"):
    path = folder / name
    path.write_text(
        "".join(f"{key} = {_toml(value)}\n" for key, value in data.items()), encoding="utf-8"
    )
    return path


def command(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments])


def strict_json(path):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads(path.read_text(), parse_constant=refuse)


def run_study(study, folder, *options):
    """Run a study file or data from the command line, and return its result.json."""
    path = write_study(folder, study) if isinstance(study, dict) else study
    outcome = command("run", path, "--out", folder / "out", *options)
    assert outcome.exit_code == 0, outcome.output
    return strict_json(folder / "out" / "result.json")
