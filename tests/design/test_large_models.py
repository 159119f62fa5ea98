"""A large structure is reduced for the search, and a long list of placements is screened."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.design.reducing import reduction_for
from tests.cases import EXACT

STORIES = 32
TOWER = rb.Model(
    rb.ShearBuilding([1] * STORIES, np.linspace(9000, 4000, STORIES), damping_ratio=0.02),
    rb.KanaiTajimi(1.5, 0.6, 0.6),
    [rb.ForceActuator(4, base=0, bandwidth_hz=15, delay=0.005)],
    [rb.Sensor("velocity", 4, low_pass_hz=30)],
)
LIMITS = [rb.Limit("displacement", 0.13, [STORIES]), rb.Limit("actuator-force", 40)]
CRITERION = rb.PeakCriterion(LIMITS, 20)
QUICK = {"verification": None, "baselines": ()}


def test_the_default_reduction_loses_next_to_nothing_and_can_be_refused():
    model, lqr = replace(TOWER, tolerances=EXACT), rb.LQR(cost="limits")
    reduced = rb.optimize(model, lqr, CRITERION, **QUICK)
    full = rb.optimize(model, lqr, CRITERION, reduction=False, **QUICK)
    assert reduced.searched_states == 24 and full.searched_states is None
    assert reduced.gains.shape == full.gains.shape == (1, 2 * STORIES)
    assert reduced.estimate.probability == pytest.approx(full.estimate.probability, rel=0.05)


@pytest.mark.parametrize(
    "controller",
    [rb.StateFeedback(bounds=(0, 1)), rb.ObserverFeedback(np.ones((1, 70))), None],
    ids=["bounds", "own gains", "none"],
)
def test_what_the_user_gave_for_every_state_is_not_reduced(controller):
    assert reduction_for(TOWER, controller, CRITERION, None) is None


@pytest.mark.parametrize("law", [rb.LQR(cost="limits"), rb.OutputFeedback()], ids=["lqr", "static"])
def test_screening_drops_choices_but_not_the_best(law):
    building = rb.ShearBuilding([1] * 6, np.linspace(2500, 1200, 6), damping_ratio=0.02)
    actuators = [rb.ForceActuator(story) for story in (6, 1, 5, 2, 4, 3)]
    sensors = [rb.Sensor("velocity", 2)]
    model = rb.Model(building, rb.KanaiTajimi(2.5, 0.6, 0.8), actuators, sensors, tolerances=EXACT)
    count, drift = (2, 0.008) if isinstance(law, rb.LQR) else (1, 0.02)
    criterion = rb.PeakCriterion([rb.Limit("drift", drift), rb.Limit("actuator-force", 12)], 20)
    found = rb.best_placement(model, law, criterion, count, verification=None)
    every = {
        choice: rb.optimize(
            replace(model, actuators=[actuators[i - 1] for i in choice]), law, criterion, **QUICK
        ).estimate.probability
        for choice in combinations(range(1, 7), count)
    }
    assert found.dropped and found.tried.keys() == every.keys()
    assert found.chosen == min(every, key=every.get)
