from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.design import placement
from tests.cases import five_story
from tests.studies import EXACT_SECTION, run_study, study_data

QUICK = {"verification": None, "baselines": ()}


def test_the_least_capacity_just_meets_the_target():
    model, criterion = five_story()
    sized = rb.least_capacity(model, rb.OutputFeedback(), criterion, 0.02, verification=None)
    assert sized.design.estimate.probability <= 0.02
    smaller = replace(
        criterion, limits=[*criterion.limits, rb.Limit("actuator-force", 0.98 * sized.force)]
    )
    assert rb.optimize(model, rb.OutputFeedback(), smaller, **QUICK).estimate.probability > 0.02


def test_a_target_may_need_no_actuator_or_be_out_of_reach():
    model, criterion = five_story()
    assert rb.least_capacity(model, rb.LQR(), criterion, 0.9, verification=None).force == 0
    with pytest.raises(rb.AnalysisError, match="No capacity meets the target"):
        rb.least_capacity(model, rb.LQR(), criterion, 1e-9)


@pytest.mark.parametrize("controller", [rb.OutputFeedback(), rb.LQR(cost="limits")])
def test_the_front_trades_effort_for_probability(controller):
    model, criterion = five_story(False)
    front = rb.effort_front(model, controller, criterion, points=4, verification=None)
    assert [each.effort for each in front] == pytest.approx(
        front[-1].effort * np.arange(1, 5) / 4, rel=1e-3
    )
    assert (np.diff([each.estimate.probability for each in front]) < 0).all()
    capped = rb.optimize(model, controller, criterion, max_effort=front[1].effort, **QUICK)
    assert front[1].estimate.probability == pytest.approx(capped.estimate.probability, rel=0.01)


@pytest.mark.parametrize("most_exhaustive", [60, 0])
def test_placement_finds_the_best_pair(monkeypatch, most_exhaustive):
    monkeypatch.setattr(placement, "_MOST_EXHAUSTIVE", most_exhaustive)
    model, criterion = five_story(False)
    actuators, lqr = [rb.ForceActuator(i) for i in (5, 1, 4, 2)], rb.LQR(cost="limits")
    model = replace(model, actuators=actuators)
    each = {
        pair: rb.optimize(
            replace(model, actuators=[model.actuators[i - 1] for i in pair]),
            lqr,
            criterion,
            **QUICK,
        ).estimate.probability
        for pair in combinations(range(1, 5), 2)
    }
    found = rb.best_placement(model, lqr, criterion, 2, verification=None)
    assert found.chosen == min(each, key=each.get)
    assert found.design.estimate.probability == pytest.approx(min(each.values()))


@pytest.mark.parametrize(
    ("task", "key", "heading"),
    [
        ({"target_probability": 0.05}, "capacity", "Least actuator capacity"),
        ({"front_points": 3}, "front", "Probability against effort"),
        ({"choose": 1}, "placements", "Placements"),
    ],
)
def test_each_trade_off_runs_from_a_study(tmp_path, task, key, heading):
    data = study_data(
        controller={"kind": "lqr", "cost": "limits"},
        actuators=[{"kind": "force", "stories": [1, 2]}],
        tolerances=EXACT_SECTION,
    )
    result = run_study(
        data | {"task": {"kind": "optimize", "baselines": ["no-control"], **task}}, tmp_path
    )
    assert result[key] and "no control" in result["baselines"]
    assert heading in (tmp_path / "out" / "report.html").read_text("utf-8")
