from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import rbcontrol as rb
from tests.cases import at_levels, five_story_problem, oscillator, random_building

CASES = [
    ("none", True),
    ("vanmarcke", True),
    ("winterstein", True),
    ("energy", True),
    ("vanmarcke", False),
]
# Computed independently, by quadrature and 4,096 Genz points.
RATES = {
    (True, 0): [1.493e-01, 5.914e-02, 6.407e-02, 5.796e-02, 3.382e-01],
    (True, 10): [3.357e-03, 2.541e-03, 2.908e-03, 2.596e-03, 1.356e-02],
    (True, 20): [2.653e-04, 2.310e-04, 2.574e-04, 2.384e-04, 9.122e-04],
    (True, 25): [2.004e-04, 1.746e-04, 1.954e-04, 1.819e-04, 3.814e-04],
    (True, 35): [3.713e-04, 3.223e-04, 3.594e-04, 3.340e-04, 3.479e-04],
    (True, 50): [1.383e-03, 1.176e-03, 1.308e-03, 1.210e-03, 1.178e-03],
    (False, 0): [1.170e-01, 6.995e-02, 5.207e-02, 4.506e-02, 9.684e-02],
    (False, 15): [5.842e-03, 4.578e-03, 4.578e-03, 3.979e-03, 5.501e-03],
    (False, 30): [5.910e-04, 5.121e-04, 5.563e-04, 5.015e-04, 5.890e-04],
    (False, 60): [2.571e-05, 2.395e-05, 2.560e-05, 2.457e-05, 2.710e-05],
    (False, 85): [7.335e-06, 6.970e-06, 7.326e-06, 7.146e-06, 7.732e-06],
    (False, 120): [3.298e-03, 2.817e-03, 3.224e-03, 3.036e-03, 2.818e-03],
}
seeds = st.integers(0, 10**6)


def with_rows(problem, rows, thresholds, **options):
    system = rb.LinearSystem(problem.system.A, problem.system.E, rows)
    return rb.FirstPassage(system, thresholds, problem.duration, **options)


@pytest.mark.parametrize(("isolated", "gain"), RATES)
def test_five_story_rates_match_the_reference(isolated, gain):
    problem = five_story_problem(gain, isolated)
    rates = [rb.outcrossing(problem, correction=c, weighted=w).rate for c, w in CASES]
    assert rates == pytest.approx(RATES[isolated, gain], rel=0.005)


@pytest.mark.parametrize(("barrier", "sides"), [("double", 2), ("single", 1)])
def test_uncorrected_rate_is_rices(barrier, sides):
    estimate = rb.outcrossing(at_levels(oscillator(), 3, barrier=barrier), correction="none")
    assert estimate.rate == pytest.approx(sides * np.exp(-4.5))
    assert (estimate.kind, estimate.cov, estimate.interval) == ("approximation", None, None)


def test_independent_outputs_survive_independently():
    parts = [oscillator(0.05, 3.0), oscillator(0.1, 8.0)]
    both = rb.LinearSystem(
        *(scipy.linalg.block_diag(*(getattr(p, m) for p in parts)) for m in "AEC")
    )
    survival = [1 - rb.outcrossing(at_levels(part, 2.2)).probability for part in parts]
    assert 1 - rb.outcrossing(at_levels(both, [2.2, 2.2])).probability == pytest.approx(
        np.prod(survival)
    )


def test_shares_sum_to_one_and_name_the_tight_limit():
    estimate = rb.outcrossing(at_levels(random_building(0, 2).system, [6, 3, 6, 6]))
    assert estimate.shares.sum() == pytest.approx(1)
    assert estimate.shares[1] > 0.99


@pytest.mark.parametrize("correction", ["energy", "none", "winterstein"])
@pytest.mark.parametrize("problem", [five_story_problem(25), random_building(5)])
def test_probability_rises_to_one_as_thresholds_shrink(problem, correction):
    found = [
        rb.outcrossing(
            replace(problem, thresholds=problem.thresholds * factor), correction=correction
        )
        for factor in np.geomspace(2, 1e-13, 120)
    ]
    assert (np.diff([each.probability for each in found]) > -1e-4).all()
    assert found[-1].probability == pytest.approx(1, abs=1e-9)
    assert "rely on a sampler" in found[-1].warnings[0]


def test_probability_rises_to_one_near_instability():
    found = [
        rb.outcrossing(rb.FirstPassage(oscillator(z), 2.0, 10)).probability
        for z in (1e-2, 1e-4, 1e-9)
    ]
    assert found == sorted(found)
    assert found[-1] > 0.999


def test_a_very_short_duration_leaves_the_unsafe_start():
    problem = replace(random_building(2), duration=1e-9)
    sampled = rb.isee(problem, samples=20_000)
    assert rb.outcrossing(problem).probability == pytest.approx(sampled.probability, rel=0.08)


@given(seeds)
def test_units_of_outputs_and_states_change_nothing(seed):
    problem, rng = random_building(seed), np.random.default_rng(seed)
    system = problem.system
    x, z = 10 ** rng.uniform(-4, 4, len(system.A)), 10 ** rng.uniform(-3, 5, len(system.C))
    scaled = rb.LinearSystem(
        system.A * x[:, None] / x, system.E * x[:, None], system.C * z[:, None] / x
    )
    found = rb.outcrossing(rb.FirstPassage(scaled, problem.thresholds * z, problem.duration))
    assert found.probability == pytest.approx(rb.outcrossing(problem).probability, rel=1e-6)


@given(seeds, st.sampled_from([1.0, -1.0, 1e5]), st.sampled_from([1.0, 1.3]), st.booleans())
def test_a_repeated_limit_changes_nothing(seed, factor, looser, weighted):
    problem = random_building(seed)
    C, b = problem.system.C, problem.thresholds
    repeated = with_rows(
        problem, np.vstack([C, factor * C[1]]), np.append(b, abs(factor) * looser * b[1])
    )
    found, expected = (rb.outcrossing(each, weighted=weighted) for each in (repeated, problem))
    assert (found.rate, found.probability) == pytest.approx((expected.rate, expected.probability))


def test_two_single_barriers_make_a_double_one():
    problem = at_levels(oscillator(), 3.5)
    both = with_rows(problem, [[1, 0], [-1, 0]], problem.thresholds[0], barrier="single")
    found, expected = (rb.outcrossing(each, correction="none") for each in (both, problem))
    assert found.probability == pytest.approx(expected.probability, rel=1e-3)


@given(seeds)
def test_default_points_are_within_one_percent_of_converged(seed):
    problem = random_building(seed)
    assert rb.outcrossing(problem).rate == pytest.approx(
        rb.outcrossing(problem, points=8192).rate, rel=0.01
    )


def test_an_output_that_is_always_zero_never_fails():
    problem = at_levels(oscillator(), 4)
    padded = with_rows(problem, [[1, 0], [0, 0]], [problem.thresholds[0], 1e-9])
    assert rb.outcrossing(padded).probability == rb.outcrossing(problem).probability
    silent = rb.outcrossing(with_rows(problem, [[0, 0]], 1.0), gradient=True)
    assert (silent.probability, silent.beta, silent.gradient.A.any()) == (0, np.inf, False)


@pytest.mark.parametrize("level", [12, 50, 1e4])
def test_far_thresholds_keep_a_logarithm_and_a_gradient(level):
    estimate = rb.outcrossing(at_levels(random_building(0, 2).system, [level] * 4), gradient=True)
    assert estimate.log_probability == pytest.approx(-(level**2) / 2, abs=8)
    assert special.log_ndtr(-estimate.beta) == pytest.approx(estimate.log_probability)
    assert np.isfinite(estimate.gradient.A).all() and estimate.gradient.A.any()


def test_an_output_without_a_derivative_is_named():
    system = replace(oscillator(), C=np.eye(2), names=("sway", "speed"))
    with pytest.raises(rb.InputError, match=r"'speed' has an infinite crossing rate.*Filter"):
        rb.outcrossing(rb.FirstPassage(system, [1, 1], 10))


def test_the_same_call_gives_the_same_digits():
    assert rb.outcrossing(random_building(4)).rate == rb.outcrossing(random_building(4)).rate


def test_warns_outside_its_range():
    assert not rb.outcrossing(five_story_problem(25)).warnings
    lags = rb.LinearSystem([[-1, 0], [1e4, -1e4]], [1, 0], [0, 1])
    assert "ripple" in rb.outcrossing(at_levels(lags, 4)).warnings[0]
    assert "too low" in rb.outcrossing(at_levels(oscillator(1e-5), 4)).warnings[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: rb.outcrossing(p, correction="enrgy"), "Did you mean 'energy'"),
        (lambda p: rb.outcrossing(p, weighted=False, points=64), "no effect"),
        (lambda p: rb.outcrossing(p.system), "needs a FirstPassage"),
        (lambda p: replace(p, thresholds=[1, 2]), "1 outputs, but there are 2"),
        (lambda p: replace(p, thresholds=[-1]), "above zero"),
        (lambda p: replace(p, duration=np.inf), "finite"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(rb.InputError, match=message):
        call(at_levels(oscillator(), 4))
