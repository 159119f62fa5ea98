import csv

import pytest

import rbcontrol as rb
from tests.cases import STUDIES, five_story, three_story, uncertain
from tests.studies import run_study


def test_layouts_at_equal_effort(tmp_path):
    result = run_study(STUDIES / "tendon_layouts.toml", tmp_path)
    with (tmp_path / "out" / "table.csv").open() as stream:
        rows = {row["layout"]: row for row in csv.DictReader(stream)}
    assert [float(row["effort"]) for row in rows.values()] == pytest.approx([90] * 3, rel=1e-4)
    assert [int(row["actuators"]) for row in rows.values()] == [1, 3, 3]
    assert (
        result["ranking"]
        == sorted(rows, key=lambda name: float(rows[name]["probability"]))
        == ["C", "B", "A"]
    )


def test_says_when_layouts_cannot_be_told_apart():
    model, criterion = (
        uncertain(three_story("A")),
        rb.RmsCriterion([rb.Limit("displacement", 0.162, [3])]),
    )
    layouts = {name: rb.Layout(model, rb.LQR(weight)) for name, weight in [("a", 100), ("b", 130)]}
    assert not rb.compare(layouts, criterion).ties
    # Equal layouts are told apart one time in twenty.
    same = dict.fromkeys("abcdef", layouts["a"])
    found = rb.compare(same, criterion, verification=None)
    assert len(found.ties) >= 8
    assert "cannot be told apart" in found.warnings[0]


def test_each_layout_is_given_or_tuned_and_a_failure_does_not_stop_the_rest():
    model, criterion = five_story()
    controllers = {
        "tuned": rb.OutputFeedback(),
        "given": rb.OutputFeedback([[10]]),
        "none": None,
        "bad": rb.OutputFeedback([[-500]]),
    }
    found = rb.compare(
        {name: rb.Layout(model, each) for name, each in controllers.items()}, criterion
    )
    assert found.ranking == ("tuned", "given", "none")
    assert "unstable" in found.failures["bad"]
