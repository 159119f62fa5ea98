import numpy as np
import pytest
from scipy import optimize, special, stats

import rbcontrol as rb
from studies import random_beam

GRID = np.linspace(-1, 1, 601)


def test_exponential_covariance_has_its_closed_form_eigenvalues():
    rate = 1.5
    roots = [
        optimize.brentq(lambda b, k=k: b - k * np.pi / 2 - np.arctan(rate / b), 1e-9, 30)
        for k in range(6)
    ]
    found = rb.karhunen_loeve(lambda s, t: np.exp(-rate * np.abs(s - t)), GRID)
    assert found.variances[:6] == pytest.approx(2 * rate / (rate**2 + np.square(roots)), rel=1e-3)


def test_brownian_motion_has_its_closed_form_eigenvalues():
    found = rb.karhunen_loeve(np.minimum, GRID + 1, share=0.95)
    expected = 4 / ((np.arange(5) + 0.5) * np.pi) ** 2
    assert found.variances == pytest.approx(expected, rel=1e-3)
    assert expected[:4].sum() / 2 < 0.95 <= found.share


def test_band_limited_noise_has_the_prolate_spheroidal_eigenvalues():
    c = 4.0
    found = rb.karhunen_loeve(lambda s, t: np.sinc(c * (s - t) / np.pi), GRID, share=0.9999)
    assert found.variances[:5] == pytest.approx(
        [2 * special.pro_rad1(0, n, c, 1 + 1e-9)[0] ** 2 for n in range(5)], rel=1e-3
    )


def test_a_fourier_series_has_the_covariance_of_its_density():
    times = np.linspace(0, 3, 31)
    process = rb.fourier_process(
        lambda w: 2 * np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi),
        times,
        max_frequency_hz=1.2,
        harmonics=200,
    )
    paths = process.paths(np.eye(process.dimension))
    assert paths.T @ paths == pytest.approx(
        2 * np.exp(-(np.subtract.outer(times, times) ** 2) / 2), abs=1e-3
    )
    with pytest.raises(rb.InputError, match="at least 30 harmonics"):
        rb.fourier_process(np.ones_like, times, max_frequency_hz=10, harmonics=5)


def test_a_translated_process_has_its_marginal_and_correlation():
    marginal, grid = stats.expon(scale=2), np.linspace(0, 2, 11)
    process = rb.translation_process(marginal, lambda s, t: np.exp(-np.abs(s - t)), grid, share=1)
    paths = process.paths(np.random.default_rng(0).normal(size=(200_000, process.dimension)))
    assert stats.kstest(paths[:, 4], marginal.cdf).pvalue > 1e-4
    assert np.corrcoef(paths.T)[0] == pytest.approx(np.exp(-grid), abs=0.012)


def test_truncation_keeps_the_marginal():
    process = rb.translation_process(
        stats.uniform(), lambda s, t: np.exp(-np.abs(s - t)), GRID, share=0.7
    )
    paths = process.paths(np.random.default_rng(0).normal(size=(20_000, process.dimension)))
    assert stats.kstest(paths[:, 0], "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rb.translation_process(
                stats.lognorm(1), lambda s, t: np.cos(3 * (s - t)), GRID
            ),
            "must lie between",
        ),
        (
            lambda: rb.translation_process(
                stats.lognorm(1), lambda s, t: 0.4 + 0.6 * np.cos(3 * (s - t)), GRID
            ),
            "No translated process",
        ),
        (
            lambda: rb.karhunen_loeve(lambda s, t: 1.0 * (np.abs(s - t) < 0.3), GRID),
            "not positive semidefinite",
        ),
    ],
)
def test_an_unreachable_target_is_an_error(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()


def test_the_mean_beam_has_the_frequencies_of_a_pinned_column():
    beam = random_beam
    omega, _ = beam.mean_modes(support=1e12, clamping=0)
    waves = np.pi * np.arange(1, 4) / beam.SPAN
    assert omega[:3] == pytest.approx(
        np.sqrt((beam.RIGIDITY * waves**4 - beam.COMPRESSION * waves**2) / beam.MASS), rel=0.003
    )


def test_subset_simulation_of_the_beam_agrees_with_monte_carlo():
    margins = random_beam.margin(
        np.random.default_rng(1).normal(size=(6000, random_beam.PROBLEM.dimension))
    )
    estimate = rb.subset_simulation(random_beam.PROBLEM, max_levels=3)
    assert estimate.curve(np.quantile(margins, 0.02)) == pytest.approx(
        0.02, rel=4 * np.hypot(0.09, 0.11)
    )
