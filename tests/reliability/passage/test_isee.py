from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

import rbcontrol as rb
from tests.cases import (
    FIVE_STORY_SAMPLED,
    at_levels,
    five_story_problem,
    oscillator,
    within_sampling_error,
)


@pytest.mark.parametrize(("isolated", "gain"), FIVE_STORY_SAMPLED)
def test_five_story_matches_the_reference(isolated, gain):
    estimate = rb.isee(
        five_story_problem(gain, isolated), samples=2000, dt=0.01 if isolated else 0.001
    )
    assert within_sampling_error(estimate, *FIVE_STORY_SAMPLED[isolated, gain])


@pytest.mark.parametrize(("level", "truth"), [(3, 5.59e-2), (4, 1.91e-3), (5, 2.15e-5)])
def test_oscillator_from_rest_matches_the_reference(level, truth):
    problem = rb.FirstPassage(oscillator(), level * oscillator().rms(15), 15, start="rest")
    estimate = rb.isee(problem, samples=8000, dt=0.01)
    assert within_sampling_error(estimate, truth, 0.006)
    assert estimate.cov * np.sqrt(8000) < 1.6


def test_mixed_barriers_match_plain_simulation():
    system = rb.LinearSystem([[-1.0, 0], [0, -2.0]], [1, 1], [[1, 0], [-0.2, -1]])
    problem = at_levels(system, [2.8, 2.4], 2.0, barrier=["double", "single"], start="rest")
    noise = np.random.default_rng(1).normal(size=(60_000, 200)) * np.sqrt(0.01)
    states = [
        signal.lfilter([np.exp(-a * 0.005)], [1, -np.exp(-a * 0.01)], noise)[:, 9::10]
        for a in (1, 2)
    ]
    z = np.tensordot(system.C, states, 1) / problem.thresholds[:, None, None]
    truth = ((np.abs(z[0]) > 1) | (z[1] > 1)).any(axis=1).mean()
    estimate = rb.isee(problem, samples=10_000, dt=0.1)
    assert within_sampling_error(estimate, truth, 1 / np.sqrt(60_000 * truth))
    assert "White noise drives" in estimate.warnings[0]


def test_independent_grid_times_have_a_closed_form():
    problem = at_levels(rb.LinearSystem([[-1e3]], [1], [1]), 2.7, 19.0)
    truth = 1 - special.erf(2.7 / np.sqrt(2)) ** 20
    assert within_sampling_error(rb.isee(problem, samples=5000, dt=1.0), truth)


def test_chosen_step_follows_the_response():
    slow, fast = (rb.isee(at_levels(oscillator(0.05, w), 4.5), samples=4000) for w in (3.0, 30.0))
    assert slow.dt / fast.dt == pytest.approx(10, rel=0.15)
    fine = rb.isee(at_levels(oscillator(0.05, 3.0), 4.5), samples=4000, dt=slow.dt / 5, rng=1)
    assert within_sampling_error(slow, fine.probability, fine.cov)
    assert not slow.warnings
    assert "misses" in rb.isee(at_levels(oscillator(), 4), dt=0.2).warnings[0]


def test_intervals_hold_the_truth():
    problem = at_levels(oscillator(0.05), 3.8, 4.0)
    truth = rb.isee(problem, samples=60_000, rng=999).probability
    runs = [rb.isee(problem, samples=200, rng=seed).interval for seed in range(200)]
    assert np.mean([low <= truth <= high for low, high in runs]) > 0.95 - 4 * 0.0154


def test_runs_to_a_target_within_a_budget():
    problem = five_story_problem(25)
    assert rb.isee(problem, samples=100, target_cov=0.05).cov <= 0.05
    short = rb.isee(problem, samples=100, target_cov=0.01, budget=300)
    assert short.evaluations == 300
    assert "Raise the budget" in short.warnings[0]


def test_extreme_thresholds():
    certain = rb.isee(rb.FirstPassage(oscillator(), 1e-12, 5.0))
    assert (certain.probability, certain.method) == (1, "monte-carlo")
    far = at_levels(oscillator(), 50, 2.0)
    assert rb.isee(far).log_probability == pytest.approx(
        rb.outcrossing(far).log_probability, abs=0.2
    )
    assert rb.isee(replace(far, system=replace(far.system, C=[[0, 0]]))).probability == 0


def test_a_seed_fixes_the_digits():
    first, again, other = (
        rb.isee(five_story_problem(25), samples=50, rng=seed) for seed in (3, 3, 4)
    )
    assert first.probability == again.probability != other.probability


def test_an_unstable_system_has_an_answer_only_from_rest():
    problem = rb.FirstPassage(oscillator(-0.01), 3.0, 5.0)
    with pytest.raises(rb.UnstableError):
        rb.isee(problem)
    assert 0 < rb.isee(replace(problem, start="rest")).probability < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"samples": 0},
        {"samples": 2.5},
        {"dt": 0},
        {"dt": 1e-12},
        {"dt": 99},
        {"rng": "x"},
        {"budget": 9},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(rb.InputError, match=next(iter(options))):
        rb.isee(at_levels(oscillator(), 4), **options)
