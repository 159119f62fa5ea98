from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rbcontrol as rb
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.search.goal import make_goal
from rbcontrol.study.load import load_study
from tests.cases import (
    EXACT,
    STUDIES,
    five_story,
    oscillator,
    three_story,
    within_sampling_error,
)

QUICK = {"verification": None, "baselines": ()}


def tendon_problem(**options):
    limits = [
        rb.Limit("drift", 0.35),
        rb.Limit("acceleration", 170),
        rb.Limit("actuator-force", 600),
    ]
    model = replace(three_story("B", rb.KanaiTajimi(2.5, 0.6, 13.5)), tolerances=EXACT)
    return replace(model, **options), rb.PeakCriterion(limits, 20)


def test_gains_on_an_estimate_beat_one_common_weight_and_match_a_weight_on_each_limit():
    file = load_study(STUDIES / "tendon_design.toml").file
    model = replace(file.model, tolerances=EXACT)
    design = rb.optimize(model, file.controller.built, file.criterion, baselines=["lqr-or-lqg"])
    common = rb.optimize(model, rb.LQG(cost="limits"), file.criterion, baselines=())
    assert design.verification.interval[1] < common.verification.interval[0]
    # The search uses the energy correction, and these are by the conditional one, good to 10 %.
    assert design.estimate.probability < 1.1 * design.baselines["best LQG"].estimate.probability
    assert design.margins.delay > 0


def test_the_exact_optimum_beats_the_best_classical_one():
    file, classical = load_study(STUDIES / "eight_story_design.toml").file, "best LQR"
    model = replace(file.model, tolerances=EXACT)
    design = rb.optimize(model, file.controller.built, file.criterion, baselines=["lqr-or-lqg"])
    assert design.verification.interval[1] < design.baselines[classical].verification.interval[0]
    assert design.margins.delay > 0
    assert not [warning for warning in design.warnings if warning.startswith("The search")]


@pytest.mark.parametrize(
    "law", [rb.LQR(30), rb.LQG(30), rb.H2(30), rb.OutputFeedback(np.full((3, 2), 1e-5))]
)
def test_gradients_are_chained_to_the_gains(law):
    sensors = [
        rb.Sensor("acceleration", 1),
        rb.Sensor("drift", 3, noise_intensity=1e-6, low_pass_hz=9),
    ]
    model, criterion = tendon_problem(sensors=sensors)
    law = fixed_law(model, law)
    step = 1e-6 * law.gains * np.random.default_rng(0).normal(size=law.gains.shape)
    goal = make_goal(model, criterion, 0, max_effort=1.0)
    for objective in (goal.objective(law), goal.effort(law)):
        objective.hold(law.gains)
        change = (objective(law.gains + step).value - objective(law.gains - step).value) / 2
        assert np.sum(objective(law.gains).gradient() * step) == pytest.approx(change, rel=1e-4)


def test_a_mask_makes_the_control_decentralized():
    model, criterion = tendon_problem()
    mask = np.hstack([np.eye(3)] * 2)
    local, full = (
        rb.optimize(model, rb.StateFeedback(mask=m), criterion, **QUICK) for m in (mask, None)
    )
    assert not local.gains[mask == 0].any()
    assert full.estimate.probability <= local.estimate.probability < 0.1


def test_more_controller_states_help():
    model, criterion = five_story()
    static, dynamic = (
        rb.optimize(model, rb.DynamicFeedback(order=n), criterion, **QUICK) for n in (0, 2)
    )
    assert static.gains.item() == pytest.approx(24.6, rel=0.01)
    assert dynamic.estimate.probability < static.estimate.probability / 3


@pytest.mark.parametrize(
    "law",
    [
        rb.StateFeedback(),
        rb.OutputFeedback(),
        rb.OutputFeedback(mask=np.eye(1, 30) + np.eye(1, 30, 1)),
    ],
)
def test_finds_a_stabilizing_start(law):
    toppling = rb.StateSpaceStructure([[0, 1], [4, 0.3]], [0, -1], np.eye(2), [0, 1])
    sensors = [rb.Sensor("output", number=1 + i % 2) for i in range(30)]
    model = rb.Model(toppling, rb.KanaiTajimi(1, 0.5, 1), [rb.ForceActuator(input=1)], sensors)
    criterion = rb.PeakCriterion(
        [rb.Limit("output", 0.3, numbers=[1]), rb.Limit("actuator-force", 6)], 10
    )
    assert rb.optimize(model, law, criterion, **QUICK).estimate.probability < 0.01


def test_an_undamped_building_has_no_uncontrolled_baseline():
    model, criterion = tendon_problem(
        structure=rb.ShearBuilding([5.6] * 3, [5034, 10965, 6135], [0] * 3)
    )
    design = rb.optimize(model, rb.LQR(), criterion, verification=None)
    assert "no baseline for no-control" in " ".join(design.warnings)
    assert design.margins.decay_rate > 0


@pytest.mark.parametrize("law", [rb.StateFeedback(), rb.LQG(cost="limits")])
def test_a_design_on_a_reduced_model_holds_on_the_full_one(law):
    tower = rb.ShearBuilding(np.ones(20), np.full(20, 6000.0), damping_ratio=0.02)
    actuator, sensor = (
        rb.ForceActuator(12, base=0, bandwidth_hz=10),
        rb.Sensor("acceleration", 20, noise_intensity=1e-3),
    )
    model = rb.Model(tower, rb.KanaiTajimi(1.5, 0.6, 1.0), [actuator], [sensor], tolerances=EXACT)
    criterion = rb.PeakCriterion(
        [rb.Limit("displacement", 0.17, [20]), rb.Limit("actuator-force", 55)], 20
    )
    full = rb.optimize(model, law, criterion, **QUICK)
    for method in ("balanced", "modal"):
        reduced = rb.optimize(model, law, criterion, reduction=rb.Reduction(10, method), **QUICK)
        in_full = rb.outcrossing(criterion.problem(model, reduced.controller))
        assert reduced.estimate.probability == in_full.probability
        assert reduced.estimate.beta == pytest.approx(full.estimate.beta, rel=0.1)
    assert full.estimate.beta > 1


def test_the_average_over_uncertain_parameters_matches_quadrature():
    def model(stiffness=1.0, **options):
        building = rb.ShearBuilding([1], [4 * np.pi**2 * stiffness], [0.2 * np.pi])
        return rb.Model(building, rb.WhiteNoise(2 * np.pi), **options)

    criterion = rb.PeakCriterion([rb.Limit("drift", 5.5 * oscillator(0.05).rms()[0])], 5)
    factor = stats.lognorm(0.15)
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    problems = [criterion.problem(model(np.exp(0.15 * u))) for u in nodes]
    approximate = weights @ [rb.outcrossing(each).probability for each in problems] / weights.sum()
    sampled = (
        weights
        @ [
            rb.crossing_sampling(each, samples=2000, rng=i).probability
            for i, each in enumerate(problems)
        ]
        / weights.sum()
    )
    design = rb.analyze(
        model(uncertain=[rb.Uncertain("structure.stiffnesses", None, factor)]), None, criterion
    )
    assert design.estimate.probability == pytest.approx(
        approximate, rel=4 * design.estimate.parameter_cov + 0.01
    )
    assert (design.estimate.kind, design.verification.kind) == ("approximation", "sample estimate")
    assert within_sampling_error(design.verification, sampled, 0.01)
    assert sampled > 3 * rb.outcrossing(criterion.problem(model())).probability
