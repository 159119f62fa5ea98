"""Margins with a sample rate, against zero-order-hold loops that are wired by hand."""

from dataclasses import replace

import pytest

import rbcontrol as rb
from rbcontrol.study import sweep
from tests.cases import EXACT
from tests.sampled_loops import ASKED, errors, reached, sampled_problem
from tests.studies import analysis


@pytest.mark.parametrize("number", [1, 2, 3, 6])
def test_all_three_margins_are_those_of_the_sampled_loop(number):
    model, _, criterion = sampled_problem(number)
    regulator = (rb.LQG if model.sensors else rb.LQR)(30.0, cost="limits")
    design = rb.analyze(replace(model, tolerances=EXACT), regulator, criterion, verification=None)
    assert errors(design).max() < 0.02


def test_a_pole_that_leaves_through_minus_one():
    building = rb.ShearBuilding([40, 40, 30], [60e3, 50e3, 35e3], [60, 50, 35])
    parts = [rb.ForceActuator(1)], [rb.Sensor("velocity", 1)]
    model = rb.Model(building, rb.KanaiTajimi(2.5, 0.6, 0.8), *parts, sample_rate_hz=100)
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.004)], 20)
    found = rb.analyze(model, rb.OutputFeedback([[6169.67]]), criterion, verification=None).margins
    assert (found.gain_up, found.disk) == pytest.approx((1.27, 0.235), rel=0.01)


@pytest.mark.parametrize("asked", ASKED)
def test_a_margin_that_was_asked_for_holds_in_the_sampled_loop(asked):
    model, controller, criterion = sampled_problem(0)
    model = replace(model, tolerances=rb.Tolerances(0, 0, 0, **asked))
    design = rb.optimize(model, controller, criterion, verification=None, baselines=())
    assert design.retuning and design.sturdiness.stable
    assert 1 <= reached(design) < 1.3


def test_a_checkpoint_without_the_mark_of_a_sampled_loop_is_computed_again(tmp_path, monkeypatch):
    study = analysis(task={"kind": "sweep", "vary": {"controller.sample_rate": ["50 Hz", "80 Hz"]}})
    with monkeypatch.context() as earlier:
        earlier.setattr(sweep, "_is_sampled", lambda plan: False)
        assert "loop" not in rb.run(study, tmp_path).table
    kept = (tmp_path / "checkpoint.jsonl").read_bytes()
    assert rb.run(study, tmp_path).table["loop"] == ["sampled"] * 2
    assert (tmp_path / "checkpoint.jsonl").read_bytes().startswith(kept)
