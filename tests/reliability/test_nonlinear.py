from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import rbcontrol as rb
from rbcontrol.reliability.adapted.oscillator import Law, as_oscillator, drive
from tests.cases import (
    STUDIES,
    bouc_wen,
    elastoplastic,
    five_story,
    one_story,
    within_sampling_error,
)
from tests.studies import run_study

SHAKING = rb.WhiteNoise(1.0)


def euler(accelerations, ground, dt, memory, refine=400):
    """Symplectic Euler steps, with no code in common with the product."""
    x, v, history = np.zeros(memory.shape), np.zeros(memory.shape), []
    for step in ground.T:
        for _ in range(refine):
            v = v + dt / refine * (accelerations(x, v, memory, dt / refine) - step[:, None])
            x = x + dt / refine * v
        history.append(x)
    return np.moveaxis(history, 0, 1)


def plastic(drift, speed, offset, dt):
    offset[:] = np.clip(offset, drift - 0.05, drift + 0.05)
    return drift - 0.9 * offset


def hysteretic(drift, speed, z, dt):
    z += dt * (2 * speed - 8 * speed * np.abs(z) - 20 * np.abs(speed) * z)
    return 0.3 * drift + 0.7 * z


@pytest.mark.parametrize(
    ("law", "spring"),
    [
        (rb.ElastoPlastic(0.05, 0.1), plastic),
        (rb.BoucWen(0.3, 8, 20, 2), hysteretic),
        (rb.Duffing(40), lambda d, *_: d + 40 * d**3),
    ],
)
def test_two_stories_with_a_saturating_actuator_match_plain_integration(law, spring):
    masses, k, c = np.array([1, 0.8]), np.array([90, 60]), np.array([0.3, 0.2])
    model = rb.Model(
        rb.ShearBuilding(masses, k, c),
        SHAKING,
        [rb.ForceActuator(1, capacity=0.8)],
        nonlinear=[law],
    )
    criterion = rb.PeakCriterion(
        [rb.Limit("displacement", 0.3), rb.Limit("actuator-force", 9)], 2.0
    )
    problem = criterion.simulation(model, rb.StateFeedback([[5, 0, 3, 0]]), dt=0.01)
    normals = 1.5 * np.random.default_rng(0).normal(size=(5, problem.dimension))

    def accelerations(x, v, memory, dt):
        drift, speed = np.diff(x, prepend=0), np.diff(v, prepend=0)
        shear = k * spring(drift, speed, memory, dt) + c * speed
        shear[:, 0] += np.clip(5 * x[:, 0] + 3 * v[:, 0], -0.8, 0.8)
        return np.diff(shear, append=0) / masses

    expected, found = (
        euler(accelerations, normals / 0.1, 0.01, np.zeros((5, 2)), 100),
        problem.histories(normals),
    )
    assert np.abs(found[:, 1:, :2] - expected).max() < 0.01 * np.abs(expected).max()
    assert np.abs(found[..., 2]).max() == pytest.approx(0.8)


def test_slack_cables_halve_the_added_force():
    model = one_story()
    model = replace(model, actuators=[replace(model.actuators[0], prestress=20, allow_slack=True)])
    problem = rb.PeakCriterion(
        [rb.Limit("drift", 1), rb.Limit("actuator-force", 1e4)], 2
    ).simulation(model, rb.StateFeedback([[-1, 0]]))
    drift, force = problem.histories(np.random.default_rng(0).normal(size=(1, problem.dimension)))[
        0
    ].T
    pulls = 2 * (np.maximum(20 + 2124 * drift, 0) - np.maximum(20 - 2124 * drift, 0))
    # The command sees a drift that is extrapolated within the step.
    assert force == pytest.approx(pulls, abs=2e-4 * np.abs(pulls).max())
    assert np.abs(2124 * drift).max() > 40


@pytest.mark.parametrize("controller", [rb.OutputFeedback([[8]]), rb.LQG(300.0)])
@pytest.mark.parametrize("envelope", [None, rb.PlateauEnvelope(2, 3, 0.5)])
def test_out_of_reach_it_agrees_with_the_linear_samplers(controller, envelope):
    model, criterion = five_story()
    model = replace(model, excitation=replace(model.excitation, envelope=envelope, rms=0.75))
    criterion = replace(criterion, duration=8, start="rest")
    far = replace(
        model, nonlinear=[rb.ElastoPlastic(50.0)], actuators=[rb.ForceActuator(1, capacity=1e9)]
    )
    counted = rb.monte_carlo(criterion.simulation(far, controller), samples=15_000)
    for sampler in (rb.isee, rb.crossing_sampling):
        assert within_sampling_error(
            sampler(criterion.problem(model, controller), samples=3000),
            counted.probability,
            counted.cov,
        )


def test_the_approximation_says_what_it_assumed():
    model, criterion = bouc_wen()
    assert "leaves out yielding" in rb.outcrossing(criterion.problem(model)).warnings[0]
    with pytest.raises(rb.InputError, match="start from rest"):
        replace(criterion, start="stationary").problem(model)


def test_a_diverged_path_is_a_reported_failure():
    model, criterion = elastoplastic(rb.Duffing(-0.5))
    estimate = rb.monte_carlo(
        replace(criterion, limits=[rb.Limit("drift", 1e6)]).simulation(model), samples=300
    )
    assert estimate.probability > 0.5
    assert "diverged" in estimate.warnings[-1]


def test_the_step_check_refines_a_stiffening_spring():
    def substeps(cubic):
        model, criterion = elastoplastic(rb.Duffing(cubic))
        return criterion.simulation(model, dt=0.02).stepper.substeps

    assert substeps(1e-6) == 1 < substeps(10.0)


def test_a_process_serves_as_shaking():
    model, criterion = five_story(False)
    criterion = replace(criterion, start="rest")

    def density(omega):
        ratio = (omega / (2 * np.pi)) ** 2
        return model.excitation.rms**2 / (2 * np.pi) ** 2 * (1 + ratio) / ((1 - ratio) ** 2 + ratio)

    process = rb.fourier_process(
        density, np.linspace(0, 3.125, 1251), max_frequency_hz=20, harmonics=200
    )
    counted = rb.monte_carlo(criterion.simulation(model, shaking=process), samples=8000)
    # The process is at full strength at once, where the filter takes a moment to build up.
    assert within_sampling_error(
        counted, rb.isee(criterion.problem(model), samples=4000).probability, 0.025, bias=0.15
    )


def test_the_elastoplastic_study_matches_the_reference(tmp_path):
    result = run_study(STUDIES / "elastoplastic.toml", tmp_path)
    loaded = rb.load_result(tmp_path / "out")
    assert within_sampling_error(loaded.estimate, 2.68e-5, 0.027)
    assert within_sampling_error(loaded.verification, 2.68e-5, 0.027)
    assert result["estimate"]["unit_cov"] < 4
    assert (tmp_path / "out" / "figures" / "control_potential.svg").exists()


def test_the_bouc_wen_study_matches_the_reference(tmp_path):
    assert run_study(STUDIES / "bouc_wen.toml", tmp_path)["estimate"]["beta"] == pytest.approx(
        3.77, abs=0.2
    )
    assert within_sampling_error(rb.load_result(tmp_path / "out").verification, 8.2e-5, 0.049)


@pytest.mark.parametrize(
    "law",
    [rb.ElastoPlastic(1.0), rb.ElastoPlastic(0.6, 0.2), rb.ElastoPlastic(9.0), rb.Duffing(0.03)],
)
def test_every_control_law_is_unbiased(law):
    model, criterion = elastoplastic(law)
    problem = replace(criterion, limits=[rb.Limit("drift", 1.6)], duration=8).simulation(
        model, dt=0.02
    )
    counted = rb.monte_carlo(problem, samples=100_000)
    options = [{"law": "failure"}] + [{"law": "yield", "weights": (0.3, 0.5)}] * (
        law.element()[1][0] < 0.7
    )
    for each in options:
        assert within_sampling_error(
            rb.adapted_sampling(problem, samples=10_000, **each), counted.probability, counted.cov
        )


def test_the_oscillators_own_steps_are_the_steppers():
    model, criterion = elastoplastic(rb.ElastoPlastic(0.3, 0.1))
    problem = criterion.simulation(model, dt=0.02)
    normals, trace = np.random.default_rng(0).normal(size=(1, 1000)), np.zeros((1, 2, 1000))
    idle = Law(np.zeros((1, 1, 1, 1), np.float32), np.zeros(1000, np.int64), np.ones(3))
    drive(as_oscillator(problem), idle, normals, np.zeros(1), trace)
    assert trace[0, 0] == pytest.approx(-problem.histories(normals)[0, 1:, 0], abs=1e-9)


def test_a_fixed_shift_is_far_less_efficient():
    model, criterion = elastoplastic()
    fixed, ours = (
        rb.adapted_sampling(criterion.simulation(model, dt=0.02), law=law, samples=3000)
        for law in ("fixed", "failure")
    )
    assert fixed.unit_cov > 4 * ours.unit_cov
    assert ours.unit_cov**2 + 1 == pytest.approx((ours.conditional_cov**2 + 1) / ours.failure_rate)
    with pytest.raises(rb.InputError, match="one elasto-plastic or Duffing story"):
        rb.adapted_sampling(bouc_wen()[1].simulation(bouc_wen()[0]))


@pytest.mark.parametrize("variables", [2, 200])
def test_asymptotic_sampling_of_a_linear_limit_state(variables):
    problem = rb.LimitState(
        lambda x: 4.5 - x.sum(axis=1) / np.sqrt(variables), [stats.norm()] * variables
    )
    estimate = rb.asymptotic_sampling(problem)
    assert abs(estimate.log_probability - special.log_ndtr(-4.5)) < 4 * estimate.cov
    assert "leaves out the error of that model" in estimate.warnings[0]


@pytest.mark.parametrize(("level", "truth"), [(0.5, 0.3085), (np.inf, 0)])
def test_asymptotic_sampling_counts_where_it_need_not_or_cannot_extrapolate(level, truth):
    estimate = rb.asymptotic_sampling(rb.LimitState(lambda x: level - x[:, 0], [stats.norm()]))
    assert estimate.method == "monte-carlo"
    assert estimate.interval[0] <= truth <= estimate.interval[1]


def test_asymptotic_sampling_counts_where_more_noise_brings_fewer_failures():
    estimate = rb.asymptotic_sampling(
        rb.LimitState(lambda x: np.abs(x[:, 0]) - 0.03, [stats.norm()])
    )
    assert estimate.interval[0] < 0.0239 < estimate.interval[1]
