"""What a release offered still works. The files here are as it wrote them: only add to them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rbcontrol as rb
from tests.released import surface

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format_1"


def lines(name):
    return (HERE / name).read_text("utf-8").splitlines()


@pytest.mark.parametrize("release", ["6349af7", "67fa839"])
def test_every_name_still_takes_its_parameters(release):
    today = surface.python_names()
    for name, *released in (line.split(" | ") for line in lines(f"python_names_{release}.txt")):
        assert name in today
        positional = [each for each in released if not each.startswith("*")]
        assert today[name][: len(positional)] == positional, name
        assert set(released) <= set(today[name]), name
        assert all("=" in each for each in set(today[name]) - set(released)), name


def test_every_command_and_flag_is_still_there():
    assert not set(lines("flags.txt")) - set(surface.flags())


def test_every_study_key_and_word_is_still_there():
    assert not set(lines("study_keys.txt")) - set(surface.study_keys())


@pytest.mark.parametrize("name", sorted(path.name for path in FORMAT_1.iterdir() if path.is_dir()))
def test_a_stored_result_opens_whole(tmp_path, name):
    result = rb.load_result(FORMAT_1 / name)
    assert result.data == json.loads((FORMAT_1 / name / "result.json").read_text())
    assert result.data["title"] in repr(result)
    assert "<img" in result.write_report(tmp_path).read_text("utf-8")


def test_a_stored_checkpoint_resumes(tmp_path):
    checkpoint = FORMAT_1 / "sweep" / "checkpoint.jsonl"
    shutil.copy(checkpoint, tmp_path)
    resumed = rb.run(FORMAT_1 / "sweep.toml", tmp_path)
    assert (tmp_path / checkpoint.name).read_bytes() == checkpoint.read_bytes()
    stored = rb.load_result(FORMAT_1 / "sweep").table
    assert {name: resumed.table[name] for name in stored} == stored
    fresh = rb.run(FORMAT_1 / "sweep.toml").table
    for name in ("effort", "delay_margin"):
        assert resumed.table[name] == pytest.approx(fresh[name])


def test_a_stored_checkpoint_of_elastic_figures_is_kept_and_corrected(tmp_path):
    checkpoint = FORMAT_1 / "yielding_sweep" / "checkpoint.jsonl"
    shutil.copy(checkpoint, tmp_path)
    resumed = rb.run(FORMAT_1 / "yielding_sweep.toml", tmp_path)
    assert (tmp_path / checkpoint.name).read_bytes().startswith(checkpoint.read_bytes())
    assert set(resumed.table["method"]) == {"subset-simulation"}
    kept = (tmp_path / checkpoint.name).read_bytes()
    assert rb.run(FORMAT_1 / "yielding_sweep.toml", tmp_path).table == resumed.table
    assert (tmp_path / checkpoint.name).read_bytes() == kept


def test_the_study_in_a_stored_result_runs_again():
    stored = rb.load_result(FORMAT_1 / "design")
    assert rb.run(stored.data["study"]).gains == pytest.approx(np.array(stored.gains), rel=0.02)
