from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import rbcontrol as rb
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.models.parameters import all_parameters, find_parameters, varied
from tests.cases import one_story, three_story, uncertain, within_sampling_error


def top_limit(threshold, story=3):
    return rb.RmsCriterion([rb.Limit("displacement", threshold, [story])])


@pytest.mark.parametrize(
    ("weight", "threshold", "truth"),
    [
        (1, 0.018, 1.444e-1),
        (1, 0.020, 1.300e-2),
        (1, 0.022, 3.805e-4),
        (1, 0.025, 2.54e-7),
        (100, 0.087, 1.977e-3),
        (2000, 0.18, 4.50e-4),
    ],
)
def test_one_story_matches_quadrature(weight, threshold, truth):
    problem = top_limit(threshold, 1).problem(uncertain(one_story()), rb.LQR(weight))
    assert within_sampling_error(
        rb.subset_simulation(problem, samples=10_000, target_cov=0.06), truth
    )


@pytest.mark.parametrize(
    ("layout", "weight", "threshold", "truth", "cov"),
    [
        ("A", 1, 0.0739, 1.84e-02, 0.007),
        ("A", 100, 0.162, 8.93e-03, 0.011),
        ("A", 1500, 0.315, 6.54e-03, 0.012),
        ("B", 1, 0.0369, 1.07e-03, 0.031),
        ("B", 100, 0.152, 2.40e-03, 0.020),
        ("B", 1500, 0.299, 2.90e-03, 0.019),
        ("C", 1, 0.0283, 4.36e-03, 0.015),
        ("C", 100, 0.124, 4.06e-03, 0.016),
        ("C", 1500, 0.247, 3.36e-03, 0.017),
    ],
)
def test_three_stories_match_the_reference_by_both_samplers(layout, weight, threshold, truth, cov):
    problem = top_limit(threshold).problem(uncertain(three_story(layout)), rb.LQR(weight))
    assert within_sampling_error(rb.subset_simulation(problem, samples=20_000), truth, cov)
    assert within_sampling_error(rb.monte_carlo(problem, samples=60_000), truth, cov)


def test_a_batch_of_models_is_each_model_alone():
    def build(stiffness=1.0, delay=1.0, hertz=1.0, mass=1.0):
        tendon = rb.Tendon(1, stiffness=20, angle_degrees=30, delay=0.02 * delay, bandwidth_hz=9)
        return rb.Model(
            rb.ShearBuilding([1, 2], [90, 70 * stiffness], damping_ratio=0.02),
            rb.CloughPenzien(2.0 * hertz, 0.5, 1.0, 0.2),
            [tendon],
            [rb.Sensor("acceleration", 2, noise_intensity=0.1, low_pass_hz=5)],
            dampers=[rb.MassDamper(2, 0.1 * mass, 0.8, 0.1)],
        )

    paths = ("structure.stiffnesses.2", "actuators.delay", "excitation.frequency", "dampers.*.mass")
    parameters = [each for path in paths for each in find_parameters(build(), path)]
    factors = np.random.default_rng(0).uniform(0.5, 2, (3, 4))
    law, responses = (
        rb.OutputFeedback(),
        [rb.Response("acceleration", 1), rb.Response("actuator-force", 1)],
    )
    batch = law.plant(varied(build(), parameters, factors), responses)
    for i, row in enumerate(factors):
        alone = law.plant(build(*row), responses)
        assert batch.sample(i).rates == pytest.approx(alone.rates)
        assert batch.sample(i).outputs == pytest.approx(alone.outputs)
    every = all_parameters(build())
    same = law.plant(varied(build(), every, np.ones((2, len(every)))), responses)
    assert same.sample(1).rates == pytest.approx(law.plant(build(), responses).rates)


def test_uncertain_shaking_has_a_closed_form():
    model = replace(
        one_story(), uncertain=[rb.Uncertain("excitation.intensity", None, stats.lognorm(0.2))]
    )
    nominal = rb.closed_loop(model, None, [rb.Response("drift", 1)]).rms()[0]
    design = rb.analyze(model, None, top_limit(nominal * np.exp(0.3), 1))
    assert within_sampling_error(design.verification, special.ndtr(-3))


def test_correlation_1_is_one_common_factor():
    shared = [
        rb.Uncertain("structure.masses", 0.1, correlation=1),
        rb.Uncertain("structure.stiffnesses", 0.1, correlation=0.5),
    ]
    problem = top_limit(1).problem(replace(three_story("A"), uncertain=shared), None)
    factors = problem.physical(np.random.default_rng(0).normal(size=(40_000, problem.dimension)))
    assert np.corrcoef(factors.T)[1] == pytest.approx([0, 1, 0.5, 0.5], abs=0.025)


def test_instability_fails_and_is_reported_by_itself():
    building = rb.ShearBuilding([1], [100], [1])
    model = rb.Model(
        building,
        rb.WhiteNoise(1),
        [rb.ForceActuator(1)],
        uncertain=[rb.Uncertain("structure.dampings", 0.1)],
    )
    design = rb.analyze(model, rb.StateFeedback([[0, -0.75]]), top_limit(1e3, 1))
    assert "unstable with probability" in " ".join(design.warnings)
    assert within_sampling_error(design.instability, special.ndtr(-2.5))
    assert within_sampling_error(design.verification, special.ndtr(-2.5))


def test_a_negative_mass_is_counted_and_reported():
    model = replace(one_story(), uncertain=[rb.Uncertain("structure.masses", 0.5)])
    design = rb.analyze(model, None, top_limit(1e3, 1))
    assert within_sampling_error(design.verification, special.ndtr(-2))
    assert (
        "structure.masses.1" in design.estimate.warnings[0]
        and "0.023" in design.estimate.warnings[0]
    )
    assert design.instability.probability == 0


def test_a_prestress_adds_a_slack_limit():
    model = uncertain(three_story("B", prestress=240))
    design = rb.analyze(model, rb.LQR(1), top_limit(1.0), verification=None)
    assert design.names[1:] == tuple(f"actuator {i} tendon tension" for i in (1, 2, 3))
    assert design.thresholds[1:] == pytest.approx(80)
    assert design.estimate.probability > 0


def test_the_members_have_an_exact_gradient():
    model, criterion = uncertain(three_story("B")), top_limit(0.0369)
    law = fixed_law(model, rb.LQR(1))
    objective = criterion.objective(model, law, criterion.thresholds(model), 0)
    assert objective(law.gains).value == objective(law.gains).value
    objective = objective.members(law.gains, np.random.default_rng(0))
    step = 1e-6 * law.gains * np.random.default_rng(0).normal(size=law.gains.shape)
    change = (objective(law.gains + step).value - objective(law.gains - step).value) / 2
    assert np.sum(objective(law.gains).gradient() * step) == pytest.approx(change, rel=1e-4)


def test_tuning_spends_the_effort_and_gains_beat_the_weight():
    model, criterion = uncertain(three_story("A")), top_limit(0.162)
    cap = rb.analyze(model, rb.LQR(100), criterion, verification=None).effort
    by_weight = rb.optimize(model, rb.LQR(), criterion, max_effort=cap, baselines=())
    by_gains = rb.optimize(model, rb.StateFeedback(), criterion, max_effort=cap, baselines=())
    assert by_weight.regulator.weight == pytest.approx(100, rel=0.01)
    assert within_sampling_error(by_weight.verification, 8.93e-3, 0.011)
    assert by_gains.effort <= cap
    assert by_gains.verification.interval[1] < by_weight.verification.interval[0]
    fresh = rb.monte_carlo(criterion.problem(model, by_gains.controller), target_cov=0.1, rng=5)
    assert within_sampling_error(by_gains.estimate, fresh.probability, fresh.cov)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.analyze(one_story(), None, top_limit(1, 1)), "Add uncertain parameters"),
        (
            lambda: find_parameters(one_story(), "structure.stifnesses"),
            "Did you mean 'structure.stiffnesses'",
        ),
        (lambda: find_parameters(one_story(), "structure.masses.0"), "count from 1"),
        (lambda: rb.Uncertain("structure.masses", 10), "write 0.1"),
    ],
)
def test_bad_uncertainty_is_explained(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()
