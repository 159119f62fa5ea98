from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import rbcontrol as rb
from rbcontrol.assessment.rice_bound import RiceTerms, fitted_steady
from rbcontrol.reliability.fragility import annual_rate
from rbcontrol.reliability.passage.time_grid import GridProblem
from rbcontrol.search.objectives.mean import MeanRiceBound
from tests.cases import EXACT
from tests.studies import EXACT_SECTION, analysis, run_study

CURVE = rb.HazardCurve([0.2, 1, 3, 10], [5e-2, 2e-3, 5e-5, 1e-7])


def lognormal(median, dispersion):
    return lambda factor: rb.Estimate(
        method="closed form",
        log_probability=special.log_ndtr(np.log(factor / median) / dispersion),
        evaluations=1,
    )


@pytest.mark.parametrize(
    ("median", "dispersion", "slope"), [(2, 0.3, 2.5), (0.4, 0.1, 4), (9, 0.5, 2)]
)
def test_a_power_law_and_a_lognormal_fragility_give_the_closed_form(median, dispersion, slope):
    factors = np.array([1e-2, 1e3])
    found = annual_rate(
        rb.HazardCurve(factors, 1e-3 * factors**-slope), lognormal(median, dispersion)
    )
    exact = 1e-3 * median**-slope * np.exp((slope * dispersion) ** 2 / 2)
    assert found.rate == pytest.approx(exact, rel=5e-3)
    assert found.life_probability == pytest.approx(-np.expm1(-50 * exact), rel=5e-3)
    assert (found.median, found.dispersion) == pytest.approx((median, dispersion), rel=1e-3)
    assert not found.warnings


@pytest.mark.parametrize(("median", "end"), [(0.21, "lower"), (12, "upper")])
def test_a_rate_that_rests_on_an_end_of_the_curve_warns(median, end):
    assert f"{end} end" in annual_rate(CURVE, lognormal(median, 0.15)).warnings[0]


def frame(envelope=None, noise=0.0, curve=CURVE):
    model = rb.Model(
        rb.ShearBuilding([1, 1], [150, 110], damping_ratio=0.03),
        rb.KanaiTajimi(2.0, 0.6, 1.0, envelope=envelope),
        [rb.ForceActuator(1, bandwidth_hz=15)],
        [rb.Sensor("velocity", 1, noise_intensity=noise, low_pass_hz=20)],
        tolerances=EXACT,
    )
    limits = [rb.Limit("drift", 0.12), rb.Limit("actuator-force", 6.0)]
    return model, rb.PeakCriterion(limits, 8, hazard=curve)


def test_the_rate_is_the_mean_rate_of_the_strength_that_fails_each_path():
    (model, criterion), law = frame(rb.PlateauEnvelope(1, 3, 0.5)), rb.OutputFeedback([[4.0]])
    grid = GridProblem(criterion.problem(model, law), 0.01)
    peaks = 1 - grid.margins(np.random.default_rng(1).standard_normal((3000, grid.dimension)))
    rates = CURVE.rate(1 / peaks)
    design = rb.analyze(model, law, criterion)
    error = np.hypot(rates.std() / rates.mean() / 3000**0.5, design.annual_rate.cov)
    assert design.annual_rate.rate == pytest.approx(rates.mean(), rel=4 * error + 0.01)
    assert design.annual_rate_estimate.rate == pytest.approx(rates.mean(), rel=0.2)


@pytest.mark.parametrize("curve", [None, CURVE])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
@pytest.mark.parametrize("envelope", [None, rb.ExponentialEnvelope(0.3, 0.9)])
def test_the_gradients_of_the_searches_match_differences(envelope, noise, curve):
    (model, criterion), K = frame(envelope, noise, curve), np.array([[4.0]])
    limits, law = criterion.thresholds(model), rb.OutputFeedback(K)
    exact = criterion.for_search().objective(model, law, limits, 0)
    exact.hold(K)
    problem = criterion.problem(model, law)
    steady = fitted_steady(exact.plant, K, problem, curve)
    rough = MeanRiceBound(exact.plant, np.zeros(1), np.zeros(3), problem, curve, steady)
    for objective in (exact, rough):
        slope = (objective(K + 1e-5).value - objective(K - 1e-5).value) / 2e-5
        assert objective(K).gradient().item() == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("curve", [None, CURVE])
def test_the_steady_problem_of_a_search_follows_the_response_from_rest(curve):
    (model, criterion), K = frame(rb.PlateauEnvelope(1, 3, 0.5), 1e-3, curve), np.array([[4.0]])
    law = rb.OutputFeedback(K)
    plant = law.plant(model, criterion.thresholds(model).responses)
    problem = criterion.problem(model, law)
    steady = fitted_steady(plant, K, problem, curve)
    (same, near), (true_same, true_near) = (
        [RiceTerms(plant, factor * K, problem, curve, each).log_hazards()[0] for factor in (1, 1.2)]
        for each in (steady, None)
    )
    assert same == pytest.approx(true_same, abs=1e-9)
    assert near - same == pytest.approx(true_near - true_same, rel=0.25)


def test_a_search_minimizes_the_annual_rate():
    model, criterion = frame()
    design = rb.optimize(model, rb.OutputFeedback(), criterion, verification=None, baselines=())
    for factor in (0.85, 1.15):
        other = rb.analyze(
            model, rb.OutputFeedback(factor * design.gains), criterion, verification=None
        )
        assert design.annual_rate.rate < other.annual_rate.rate


def test_sensor_noise_does_not_grow_with_the_shaking():
    (model, criterion), law = frame(noise=3e-2), rb.OutputFeedback([[4.0]])
    found = rb.analyze(model, law, criterion, verification=None).annual_rate
    for factor, probability in zip(found.factors, found.probabilities, strict=True):
        shaken = replace(model, excitation=replace(model.excitation, rms=factor))
        assert probability == pytest.approx(
            rb.outcrossing(criterion.problem(shaken, law)).probability
        )


def test_a_sweep_gives_the_rate_at_each_point(tmp_path):
    hazard = {"factors": [0.2, 1, 5], "annual_rates": [5e-2, 2e-3, 1e-6]}
    study = analysis(hazard=hazard, tolerances=EXACT_SECTION)
    table = rb.sweep(study, {"controller.gains.1.1": [10, 25]}).table
    alone = run_study(study, tmp_path)["annual_rate"]["rate"]
    assert table["annual_rate"][0] > table["annual_rate"][1] == pytest.approx(alone)


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        ({"factors": [2, 1], "annual_rates": [1e-2, 1e-3]}, "Sort the curve"),
        ({"factors": [1, 2], "annual_rates": [1e-3, 1e-2]}, "must fall"),
        ({"factors": [1, 2], "annual_rates": [1e-3, 0]}, "annual_rates"),
        ({"factors": [1, 2, 3], "annual_rates": [1e-2, 1e-3]}, "a rate for each"),
        ({"accelerations": [0.1, 0.2], "reference": "0.1 g", "annual_rates": [1, 0.1]}, "unit"),
        ({"accelerations": ["0.1 g", "0.2 g"], "annual_rates": [1, 0.1]}, "reference"),
    ],
)
def test_a_bad_hazard_curve_is_a_clear_error(hazard, message):
    with pytest.raises(rb.InputError, match=message):
        rb.run(analysis(hazard=hazard))
