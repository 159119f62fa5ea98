import pytest

from tests.cases import STUDIES, shared_file
from tests.studies import analysis, command, run_study, write_study


@pytest.mark.parametrize("shared", [False, True])
def test_the_main_job(tmp_path, shared):
    name = "five_story_isolated.toml"
    result = run_study(shared_file(f"studies/{name}") if shared else STUDIES / name, tmp_path)
    assert result["format"] == 1
    assert result["gains"][0][0] == pytest.approx(24.6, rel=0.01)
    assert result["estimate"]["probability"] == pytest.approx(4.53e-3, rel=0.02)
    assert result["estimate"]["cov"] is None
    assert result["verification"]["cov"] <= 0.05
    assert result["study"]["limits"][1]["threshold"] == pytest.approx(0.02)
    assert len(result["gain_curve"]["cases"]) == 6 and len(result["gain_curve"]["sampled"]) == 7
    assert "Failure probability against gain" in (tmp_path / "out" / "report.html").read_text(
        "utf-8"
    )


def test_a_certain_failure_is_still_strict_json(tmp_path):
    data = analysis(limits=[{"response": "drift", "threshold": "1e-12 m"}], verification={})
    result = run_study(data, tmp_path)
    assert result["estimate"]["probability"] == pytest.approx(1)
    assert (result["verification"]["probability"], result["verification"]["beta"]) == (1, None)


@pytest.mark.parametrize(
    ("data", "code", "message"),
    [(analysis(-500), 1, "unstable"), (analysis(seed=-1), 2, "seed"), (None, 2, "does not exist")],
)
def test_failures_have_an_exit_code_and_no_traceback(tmp_path, data, code, message):
    study = tmp_path / "missing.toml" if data is None else write_study(tmp_path, data)
    outcome = command("run", study, "--out", tmp_path / "out")
    assert outcome.exit_code == code
    assert message in outcome.output and "Traceback" not in outcome.output
    assert not (tmp_path / "out" / "result.json").exists()
