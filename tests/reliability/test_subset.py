import tracemalloc

import numpy as np
import pytest
from scipy import special, stats

import rbcontrol as rb
from studies import lecture_subset
from studies.limit_states import PROBLEMS
from tests.cases import challenge_problems, normal_problem, oscillator, within_sampling_error


def linear(beta, count=2):
    return rb.LimitState(lambda x: beta - x.sum(axis=1) / np.sqrt(count), [stats.norm()] * count)


@pytest.mark.parametrize(
    "problems", [lambda: PROBLEMS, challenge_problems], ids=["paper", "challenge"]
)
def test_no_bias_and_honest_intervals_over_100_seeds(problems):
    held = []
    for name, (problem, truth) in problems().items():
        runs = [rb.subset_simulation(problem, rng=seed) for seed in range(100)]
        found = np.array([run.probability for run in runs]) / truth
        assert abs(found.mean() - 1) < 4 * np.hypot(found.std() / 10, 0.003), name
        assert np.mean([run.cov for run in runs]) == pytest.approx(found.std(), rel=0.35), name
        assert sum(bool(run.warnings) for run in runs) <= 5, name
        held += [run.interval[0] <= truth <= run.interval[1] for run in runs]
    assert 0.90 <= np.mean(held) <= 0.99


@pytest.mark.parametrize("name", ["LSF1", "LSF3", "LSF4", "LSF5"])
def test_both_kernels_agree_with_monte_carlo(name):
    problem, truth = PROBLEMS[name]
    counted = rb.monte_carlo(problem, samples=10**6)
    assert within_sampling_error(counted, truth)
    for kernel in ("conditional", "metropolis"):
        estimate = rb.subset_simulation(problem, kernel=kernel, target_cov=0.05)
        assert estimate.cov <= 0.05
        assert within_sampling_error(estimate, counted.probability, counted.cov)


@pytest.mark.parametrize("name", lecture_subset.PROBLEMS)
def test_the_lectures_examples(name):
    problem, _, truth = lecture_subset.PROBLEMS[name]
    assert within_sampling_error(rb.subset_simulation(problem, target_cov=0.07), truth, 0.005)


def test_one_run_answers_every_threshold():
    estimate = rb.subset_simulation(linear(4.0), samples=20_000)
    margins = np.array([0.0, 0.5, 1.5, 3.0, 5.0])
    assert estimate.curve(margins) == pytest.approx(special.ndtr(margins - 4), rel=4 * estimate.cov)
    assert estimate.curve(0) == pytest.approx(estimate.probability)
    assert (np.diff(estimate.levels) < 0).all() and estimate.levels[-1] == 0
    assert estimate.acceptance_rates == pytest.approx(0.44, abs=0.1)
    assert (estimate.failure_samples.sum(axis=1) >= 4 * np.sqrt(2)).all()


def test_all_chains_advance_in_one_call():
    sizes = []
    estimate = rb.subset_simulation(normal_problem(lambda u: sizes.append(len(u)) or 4 - u))
    assert len(sizes) <= 11 * len(estimate.levels)
    assert sum(sizes) == estimate.evaluations


@pytest.mark.parametrize("g", [lambda u: 3 - np.floor(u), lambda u: np.minimum(1, 3 - u)])
def test_ties_and_plateaus(g):
    assert within_sampling_error(rb.subset_simulation(normal_problem(g), target_cov=0.03), 1.35e-3)


@pytest.mark.parametrize(
    "g", [lambda u: np.maximum(0.5, 3 - u), lambda u: 1 + 0 * u, lambda u: np.exp(-u)]
)
def test_stops_and_says_that_no_failure_was_reached(g):
    estimate = rb.subset_simulation(normal_problem(g), target_cov=0.01)
    assert estimate.probability == 0 < estimate.interval[1]
    assert "No failure was reached" in estimate.warnings[0]
    assert estimate.evaluations < 60_000


@pytest.mark.parametrize("sampler", [rb.subset_simulation, rb.monte_carlo])
def test_certain_failure(sampler):
    estimate = sampler(normal_problem(lambda u: -1 + 0 * u))
    assert estimate.probability == estimate.interval[1] == 1


@pytest.mark.parametrize("sampler", [rb.subset_simulation, rb.monte_carlo])
def test_nan_is_an_error_unless_it_is_to_count(sampler):
    def g(u):
        return np.where(u > 3.2, np.nan, 4 - u)

    with pytest.raises(rb.AnalysisError, match=r"NaN at x1 = [34]\.\d+.*on_nan"):
        sampler(normal_problem(g))
    estimate = sampler(normal_problem(g, on_nan="fail"), target_cov=0.05)
    assert within_sampling_error(estimate, special.ndtr(-3.2))
    assert "NaN" in estimate.warnings[0]


@pytest.mark.parametrize("samples", [20, 105, 133])
def test_any_number_of_samples_a_level(samples):
    runs = [rb.subset_simulation(linear(2.5), samples=samples, rng=seed) for seed in range(400)]
    found = np.array([run.probability for run in runs]) / special.ndtr(-2.5)
    assert not np.isnan([run.cov for run in runs]).any()
    assert abs(found.mean() - 1) < 4 * found.std() / 20


def test_names_the_least_number_of_samples():
    with pytest.raises(rb.InputError, match="at least 20"):
        rb.subset_simulation(linear(2.5), samples=10)


def test_monte_carlo_without_a_failure_gives_a_bound():
    estimate = rb.monte_carlo(linear(8), samples=1000)
    assert estimate.probability == 0
    assert estimate.interval[1] == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_a_steep_limit_that_governs_is_found_or_warned_of():
    hidden = rb.LimitState(
        lambda x: np.minimum(5 - x[:, 0], 20 * (4 - x[:, 1])), [stats.norm()] * 2
    )
    for seed in range(30):
        estimate = rb.subset_simulation(hidden, rng=seed)
        assert estimate.warnings or within_sampling_error(estimate, 3.2e-5)
    assert "divide each by its own scale" in rb.subset_simulation(hidden, samples=1000).warnings[-1]
    assert within_sampling_error(rb.importance_sampling(hidden), 3.2e-5)


@pytest.mark.parametrize("variables", [5, 25])
def test_a_hidden_limit_is_found_in_any_direction(variables):
    def g(x):
        return np.minimum(5 - x[:, 0], 20 * (4 - x[:, 1:].sum(axis=1) / np.sqrt(variables - 1)))

    for seed in range(20):
        estimate = rb.subset_simulation(rb.LimitState(g, [stats.norm()] * variables), rng=seed)
        assert estimate.warnings or estimate.probability > 3.2e-6


def test_keeps_to_its_budget():
    estimate = rb.subset_simulation(linear(4), target_cov=0.01, budget=50_000)
    assert 30_000 < estimate.evaluations <= 50_000
    assert "Raise the budget" in estimate.warnings[0]


def test_general_samplers_take_a_first_passage():
    problem = rb.FirstPassage(oscillator(), 4 * oscillator().rms(15), 15, start="rest")
    assert within_sampling_error(
        rb.subset_simulation(problem, dt=0.01, target_cov=0.1), 1.91e-3, 0.006
    )
    assert within_sampling_error(rb.monte_carlo(problem, samples=30_000, dt=0.01), 1.91e-3, 0.006)


def test_memory_does_not_grow_with_the_levels():
    peaks = []
    for beta in (4.0, 4.0, 8.0):
        tracemalloc.start()
        rb.subset_simulation(linear(beta, 200), samples=3000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rb.monte_carlo(rb.LimitState(lambda x: x[0], [stats.norm()])), r"x\[:, i\]"),
        (
            lambda: rb.monte_carlo(rb.LimitState(lambda x: x[:, 0] > 3, [stats.norm()])),
            "real number",
        ),
        (lambda: rb.monte_carlo(linear(3), dt=0.1), "no effect"),
        (lambda: rb.subset_simulation(linear(3), kernel="metropolos"), "Did you mean 'metropolis'"),
        (lambda: rb.subset_simulation(linear(3), samples=10**9), "too many"),
    ],
)
def test_bad_calls_are_explained(call, message):
    with pytest.raises(rb.InputError, match=message):
        call()
