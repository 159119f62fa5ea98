import numpy as np
import pytest
from scipy import special, stats

import rbcontrol as rb
from studies.limit_states import PROBLEMS
from tests.cases import challenge_problems, normal_problem, within_sampling_error

PLANE = [stats.norm()] * 2


def difference(x):
    return x[:, 0] - x[:, 1]


@pytest.mark.parametrize("load", [4.0, 12.0])
@pytest.mark.parametrize("estimator", [rb.form, rb.sorm])
def test_exact_for_a_linear_limit_state(estimator, load):
    estimate = estimator(rb.LimitState(difference, [stats.norm(10, 1.2), stats.norm(load, 1.6)]))
    assert estimate.beta == pytest.approx((10 - load) / 2, rel=1e-6)
    assert estimate.importance_factors == pytest.approx([0.36, 0.64], rel=1e-5)
    assert estimate.design_point == pytest.approx(10 - 0.36 * (10 - load), rel=1e-5)
    assert (estimate.converged, estimate.kind, estimate.warnings) == (True, "approximation", ())


def test_exact_for_correlated_lognormals():
    variables, rho = [stats.lognorm(0.2, scale=3), stats.lognorm(0.3)], 0.4
    shared = np.log1p(rho * np.sqrt(np.expm1(0.04) * np.expm1(0.09)))
    estimate = rb.form(rb.LimitState(difference, variables, [[1, rho], [rho, 1]]))
    assert estimate.beta == pytest.approx(np.log(3) / np.sqrt(0.13 - 2 * shared), rel=1e-5)


def test_sorm_corrects_a_parabola():
    problem = rb.LimitState(
        lambda x: 2.5 - x.sum(axis=1) / np.sqrt(2) + 0.1 * difference(x) ** 2, PLANE
    )
    assert rb.form(problem).probability == pytest.approx(special.ndtr(-2.5))
    assert rb.sorm(problem).probability == pytest.approx(4.2073e-3, rel=0.02)


@pytest.mark.parametrize(
    "problems", [lambda: PROBLEMS, challenge_problems], ids=["paper", "challenge"]
)
def test_approximations_are_near_or_warn_and_sampling_is_right(problems):
    for name, (problem, truth) in problems().items():
        for estimate in (rb.form(problem), rb.sorm(problem)):
            assert estimate.warnings or 0.7 < estimate.probability / truth < 1.4, name
        sampled = rb.importance_sampling(problem, samples=20_000)
        assert sampled.warnings or within_sampling_error(sampled, truth, 0.006), name


def test_says_that_it_did_not_converge():
    problem = rb.LimitState(difference, [stats.uniform(2, 1), stats.uniform(0, 1)])
    estimate = rb.form(problem)
    assert not estimate.converged and np.isnan(estimate.probability)
    assert "did not converge" in estimate.warnings[0]
    with pytest.raises(rb.AnalysisError, match="No design point"):
        rb.importance_sampling(problem)


def test_restarts_from_a_zero_gradient():
    estimate = rb.form(normal_problem(lambda u: 9 - u**2))
    assert estimate.beta == pytest.approx(3)
    assert "2 design points" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("g", "variables"),
    [
        (lambda x: 4 - x[:, 0] - 0.2 * np.sum(x[:, 1::2] * x[:, 2::2], axis=1), 21),
        (lambda x: np.abs(x[:, 0] - 3) - 0.1, 1),
        (lambda x: np.abs(x[:, 0]) - 0.03, 1),
    ],
)
def test_warns_of_cross_curvature_and_of_a_thin_failure_region(g, variables):
    assert rb.form(rb.LimitState(g, [stats.norm()] * variables)).warnings


def test_design_points_at_kinks_are_sampled_and_warned_of():
    def g(x):
        a, b = x.T
        return np.minimum(
            np.maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4
        )

    problem = rb.LimitState(g, [stats.norm()] * 2)
    assert within_sampling_error(rb.importance_sampling(problem), 0.0283, 0.002)
    assert "kink" in " ".join(rb.sorm(problem).warnings)
    assert "kink" in " ".join(rb.form(problem).warnings)


def series_of_parallel_systems(seed):
    rng = np.random.default_rng(seed)
    variables, systems = rng.integers(2, 6), rng.integers(2, 5)
    normals = rng.standard_normal((systems, 1, variables))
    normals = normals + rng.choice([0, 0.6], (systems, 1, 1)) * rng.standard_normal(
        (systems, 2, variables)
    )
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    betas, scales = rng.uniform(2, 3, (systems, 1)), 10 ** rng.uniform(-1, 1, (systems, 1))
    bend = rng.uniform(-0.05, 0.1, (systems, 1))

    def g(x):
        along = np.einsum("spv,nv->nsp", normals, x)
        aside = np.sum(x**2, axis=1)[:, None, None] - along**2
        return (scales * (betas - along + bend * aside)).max(axis=2).min(axis=1)

    return rb.LimitState(g, [stats.norm()] * variables)


@pytest.mark.parametrize("seed", range(8))
def test_on_systems_of_limits_the_local_methods_are_right_or_warn(seed):
    problem = series_of_parallel_systems(seed)
    truth = rb.monte_carlo(problem, samples=200_000, rng=seed)
    sampled, second = rb.importance_sampling(problem, rng=seed), rb.sorm(problem)
    assert sampled.warnings or within_sampling_error(sampled, truth.probability, truth.cov)
    assert second.warnings or abs(second.log_probability - truth.log_probability) < 0.4
