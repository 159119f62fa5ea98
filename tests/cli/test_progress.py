import pytest

import rbcontrol as rb
from rbcontrol.cli import progress
from rbcontrol.search.solvers.momentum import Momentum
from tests.studies import command, write_study
from tests.yielding import DRIFT, damped, frame_study

STUDY = frame_study(
    dampers=[{"kind": "viscous", "stories": [1, 2], "coefficient": 2}],
    task={"kind": "optimize", "tune": {"dampers.coefficient": {"from": 0, "to": 4, "total": 4}}},
)


def test_the_time_left_follows_the_pace_of_the_stage():
    now = [0.0]
    pace = progress.Pace(lambda: now[0])
    for now[0], stage, done in [(0, "First", 0), (100, "Second", 0), (120, "Second", 4)]:
        pace(stage, done, 40)
    now[0] = 122
    assert pace.line() == "[2 min] Second: 4 of 40, about 3 min left in this stage"


def test_a_piped_run_says_what_it_is_doing(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    outcome = command("run", write_study(tmp_path, STUDY), "--out", tmp_path / "out")
    assert "Tuning on the nonlinear paths" in outcome.output and " s left" in outcome.output


@pytest.fixture
def interrupt(monkeypatch):
    move = Momentum.move

    def interrupted(self, search, members, start, number):
        if number == 6:
            raise KeyboardInterrupt
        return move(self, search, members, start, number)

    monkeypatch.setattr(Momentum, "move", interrupted)


def test_an_interrupted_search_keeps_its_best_design(interrupt):
    tune = {"dampers.coefficient": rb.Range(0, 4, 4)}
    with pytest.raises(KeyboardInterrupt) as caught:
        rb.optimize(damped(0.1, 3.9), None, DRIFT, tune=tune)
    design = caught.value.design
    assert design.tuned["dampers.coefficient"][0] > 2 and "interrupted" in design.warnings[0]


def test_an_interrupted_run_saves_that_design_and_spares_an_earlier_result(tmp_path, interrupt):
    path, out = write_study(tmp_path, STUDY), tmp_path / "out"
    for folder in (out, out / "interrupted"):
        outcome = command("run", path, "--out", out)
        assert outcome.exit_code == 130 and f"best design so far is in {folder}." in outcome.output
        assert "interrupted" in rb.load_result(folder).warnings[0]
        assert (folder / "report.html").exists()
