"""Quick cases of the gauntlet. Each design is judged on departures that are written out here."""

from dataclasses import replace
from functools import cache
from itertools import product

import control
import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.search.goal import make_goal
from rbcontrol.search.regulators import tune_regulator

QUICK = {"verification": None, "baselines": ()}
NEVER = rb.Tolerances(tune="never")
MASSES, STIFFNESSES, DAMPINGS = [1.0, 1.0], np.array([420.0, 300.0]), [0.5, 0.4]
BANDWIDTH, DELAY = 10, 0.008
CRITERION = rb.PeakCriterion(
    [rb.Limit("drift", 0.08), rb.Limit("acceleration", 4), rb.Limit("actuator-force", 20)], 20
)


def frame(stiffness=1.0, effectiveness=1.0, delay=0.0, **options):
    return rb.Model(
        rb.ShearBuilding(MASSES, STIFFNESSES * stiffness, DAMPINGS),
        rb.KanaiTajimi(2.5, 0.6, 1.0),
        [
            rb.ForceActuator(
                1, effectiveness=effectiveness, bandwidth_hz=BANDWIDTH, delay=DELAY + delay
            )
        ],
        [rb.Sensor("acceleration", 2, noise_intensity=1e-5)],
        **options,
    )


def corners():
    ends = product((0.85, 1.15), (0.85, 1.15), (0.8, 1.2), (0, 0.002))
    return [(np.array([lower, upper]), *rest) for lower, upper, *rest in ends]


def is_stable_at_corners(law):
    loops = (rb.closed_loop(frame(*each), law, [rb.Response("drift", 1)]) for each in corners())
    return all(loop.poles().real.max() < 0 for loop in loops)


def fresh_mean(law):
    rng, total = np.random.default_rng(7), 0.0
    for i, shares in enumerate(rng.uniform(-1, 1, (60, 4))):
        stories = shares[0] if i % 2 else shares[:2]
        model = frame(1 + 0.15 * stories, 1 + 0.2 * shares[2], 0.001 * (1 + shares[3]))
        total += rb.outcrossing(CRITERION.problem(model, law)).probability / 60
    return total


@cache
def tuned(kind):
    return rb.optimize(frame(), kind(), CRITERION, verification=None, baselines=["lqr-or-lqg"])


@pytest.mark.parametrize("kind", [rb.StateFeedback, rb.ObserverFeedback])
def test_a_fragile_optimum_gives_way_to_one_that_beats_the_sturdy_regulator(kind):
    plain, design = rb.optimize(frame(tolerances=NEVER), kind(), CRITERION, **QUICK), tuned(kind)
    assert plain.retuning is None and not is_stable_at_corners(plain.controller)
    assert not plain.sturdiness.stable and 'tune = "never"' in plain.warnings[-1]

    (baseline,) = design.baselines.values()
    assert design.sturdiness.stable and design.warnings == ()
    assert is_stable_at_corners(design.controller) and is_stable_at_corners(baseline.controller)
    regulator = rb.LQR if kind is rb.StateFeedback else rb.LQG
    goal = replace(make_goal(frame(), CRITERION, 0), tolerant=True)
    common = tune_regulator(goal, [regulator(), regulator(cost="limits")], vary_noise=True)
    ours = fresh_mean(design.controller)
    assert ours < fresh_mean(common.law) / 1.2 and ours < fresh_mean(baseline.controller) / 1.05
    assert design.retuning.before == pytest.approx(plain.estimate.probability, rel=0.01)
    assert design.retuning.after == pytest.approx(design.estimate.probability, rel=0.01)
    assert (design.controller.kind, design.gains.shape) == (kind.kind, plain.gains.shape)


def test_the_design_holds_in_a_loop_wired_by_hand():
    design = tuned(rb.ObserverFeedback)
    controller, chain = design.controller.to_control(), np.array([[1, 0], [-1, 1]])
    assert controller.poles().real.max() < 0
    for stiffness, effectiveness, delay in corners():
        springs, dashpots = (chain.T * each @ chain for each in (STIFFNESSES * stiffness, DAMPINGS))
        A = np.block([[np.zeros((2, 2)), np.eye(2)], [-springs, -dashpots]])
        building = control.ss(A, [[0], [0], [1], [0]], A[3:], 0)
        lag = control.tf(effectiveness, [1 / (2 * np.pi * BANDWIDTH), 1])
        actuator = control.ss(lag * control.tf(*control.pade(DELAY + delay, 5)))
        assert control.feedback(building * actuator, controller, sign=1).poles().real.max() < 0


def test_seeds_agree():
    other = rb.optimize(frame(), rb.StateFeedback(), CRITERION, rng=1, **QUICK)
    ratio = fresh_mean(other.controller) / fresh_mean(tuned(rb.StateFeedback).controller)
    assert 1 / 1.3 < ratio < 1.3


def test_a_sturdy_optimum_is_kept_unless_asked_otherwise():
    model = replace(frame(), sensors=[rb.Sensor("velocity", 1)])
    plain, kept, always = (
        rb.optimize(
            replace(model, tolerances=rb.Tolerances(tune=when)),
            rb.OutputFeedback(),
            CRITERION,
            **QUICK,
        )
        for when in ("never", "if-unstable", "always")
    )
    assert kept.retuning is None and (kept.gains == plain.gains).all()
    assert "always" in always.retuning.reason
    assert always.sturdiness.mean.probability < 1.01 * kept.sturdiness.mean.probability


@pytest.mark.parametrize(
    ("asked", "reached"),
    [
        ({"gain_margin": 4}, lambda margins: margins.gain_up),
        ({"delay_margin": 0.03}, lambda margins: margins.delay),
        ({"disk_margin": 0.9}, lambda margins: margins.disk),
    ],
)
def test_a_margin_that_is_asked_for_is_met_without_waste(asked, reached):
    (least,) = asked.values()
    assert reached(tuned(rb.StateFeedback).margins) < least
    model = frame(tolerances=rb.Tolerances(**asked))
    design = rb.optimize(model, rb.StateFeedback(), CRITERION, **QUICK)
    assert least <= reached(design.margins) < 1.5 * least
    assert design.sturdiness.stable


def test_bounds_masks_and_the_effort_hold_in_the_search_for_the_mean():
    free = tuned(rb.StateFeedback)
    law = rb.StateFeedback(mask=[[0, 1, 1, 1]], bounds=(-0.7 * np.abs(free.gains), np.inf))
    model = frame(tolerances=rb.Tolerances(tune="always"))
    design = rb.optimize(model, law, CRITERION, max_effort=0.5 * free.effort, **QUICK)
    assert design.gains[0, 0] == 0 and (design.gains >= law.bounds[0]).all()
    assert 0.49 * free.effort < design.effort <= 0.5 * free.effort


def test_uncertain_parameters_are_tuned_for_where_many_samples_start_unstable():
    model = frame(uncertain=[rb.Uncertain("structure.stiffnesses", 0.2, "lognormal")])
    plain = rb.optimize(frame(tolerances=NEVER), rb.StateFeedback(), CRITERION, **QUICK)
    before = rb.analyze(model, plain.controller, CRITERION, verification=None)
    assert before.instability.probability > 0.03
    assert any("Optimizing" in text for text in before.warnings)
    design = rb.optimize(model, plain.controller, CRITERION, baselines=())
    assert design.verification.probability < before.estimate.probability / 1.5
    assert design.instability.probability < 0.1 * design.verification.probability
    assert not any("Optimizing" in text for text in design.warnings)


def test_a_demand_that_no_gains_meet_is_a_warning():
    toppling = rb.StateSpaceStructure([[0, 1], [4, 0.3]], [0, -1], np.eye(2), [0, 1])
    model = rb.Model(toppling, rb.KanaiTajimi(1, 0.5, 1), [rb.ForceActuator(input=1)])
    criterion = rb.PeakCriterion([rb.Limit("output", 2, numbers=[1])], 10)
    design = rb.optimize(model, rb.StateFeedback(bounds=(0, 5)), criterion, **QUICK)
    assert not design.sturdiness.stable
    assert any("Free more gains" in text for text in design.warnings)


def test_a_dynamic_controller_of_low_order_beats_the_sturdy_lqg():
    design = rb.optimize(
        frame(tolerances=rb.Tolerances(tune="always")),
        rb.DynamicFeedback(order=4),
        CRITERION,
        **QUICK,
    )
    assert design.sturdiness.stable_controller and is_stable_at_corners(design.controller)
    lqg = tuned(rb.ObserverFeedback).baselines["best LQG"]
    assert fresh_mean(design.controller) < fresh_mean(lqg.controller)


def test_placements_are_compared_by_their_means_once_one_is_retuned():
    model = frame(tolerances=rb.Tolerances(tune="always"))
    model = replace(model, actuators=[*model.actuators, replace(model.actuators[0], story=2)])
    found = rb.best_placement(model, rb.LQR(cost="limits"), CRITERION, 1, verification=None)
    mean = found.design.sturdiness.mean
    assert found.by_mean
    assert found.tried[found.chosen] == pytest.approx(mean.probability, rel=4 * mean.parameter_cov)


def test_a_margin_that_a_reduction_hides_is_won_back():
    model = replace(
        frame(tolerances=rb.Tolerances(disk_margin=0.8)),
        structure=rb.ShearBuilding([1] * 3, [900, 700, 500], damping_ratio=0.02),
        sensors=[rb.Sensor("velocity", story) for story in (1, 3)],
    )
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.025), rb.Limit("actuator-force", 20)], 20)
    design = rb.optimize(model, rb.OutputFeedback(), criterion, reduction=rb.Reduction(4), **QUICK)
    assert design.margins.disk >= 0.8 and design.searched_states == 4
