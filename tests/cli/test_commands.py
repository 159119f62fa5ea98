import json
import os
import subprocess
import sys
import tomllib
import zipfile

import jsonschema
import pytest

import rbcontrol as rb
from tests.cases import ROOT, STUDIES
from tests.studies import analysis, command, write_study

SHIPPED = sorted(path.name for path in STUDIES.glob("*.toml"))


def test_help_loads_no_numerical_code():
    code = (
        "import sys; from rbcontrol.cli.main import app\n"
        "app(['--help'], standalone_mode=False); print(sorted(sys.modules))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "Usage" in loaded
    assert not [
        name for name in ("numpy", "scipy", "matplotlib", "pydantic") if f"'{name}'" in loaded
    ]


def test_version():
    assert command("--version").output == f"rbcontrol {rb.__version__}\n"


@pytest.mark.parametrize("name", SHIPPED)
def test_each_example_is_listed_copied_valid_and_fits_the_schema(tmp_path, name):
    assert name in command("examples").output
    assert command("examples", name.removesuffix(".toml"), "--to", tmp_path).exit_code == 0
    assert "The study is valid" in command("check", tmp_path / name).output
    jsonschema.validate(
        tomllib.loads((tmp_path / name).read_text("utf-8")), json.loads(command("schema").output)
    )


def test_the_schema_refuses_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(analysis(titel="x"), json.loads(command("schema").output))


def test_copying_an_example_overwrites_nothing(tmp_path):
    (tmp_path / "bouc_wen.toml").write_text("mine")
    assert command("examples", "bouc_wen", "--to", tmp_path).exit_code == 2
    assert (tmp_path / "bouc_wen.toml").read_text() == "mine"
    assert "Did you mean 'bouc_wen'" in command("examples", "boucwen").output


def test_check_shows_the_model_and_doubts_its_units(tmp_path):
    shown = command("check", STUDIES / "five_story_isolated.toml").output
    assert all(each in shown for each in ("0.4002 Hz", "36.285 t", "kN, m and s"))
    data = analysis()
    data["structure"]["masses"] = [1000 * mass for mass in data["structure"]["masses"]]
    assert "Check the units" in command("check", write_study(tmp_path, data)).output


def test_an_example_runs_from_a_wheel_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    write_study(
        tmp_path,
        analysis(
            reliability={"duration": 25, "weighted": False},
            task={"kind": "sweep", "vary": {"seed": [1]}},
        ),
    )
    code = (
        "import rbcontrol; from rbcontrol.cli.main import app; print(rbcontrol.__file__)\n"
        "for line in ('examples eight_story', 'check eight_story.toml', "
        "'run study.toml --out o'):\n"
        "    assert not app(line.split(), standalone_mode=False)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert str(tmp_path / "site") in done.stdout and (tmp_path / "o" / "report.html").exists()
