import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from rbcontrol.runtime.kernels import kernel
from rbcontrol.stochastic.fast_normal import density, distribution, quantile
from rbcontrol.stochastic.genz import NO_LIMIT, GenzBox
from rbcontrol.stochastic.genz_order import choose_order
from rbcontrol.stochastic.sobol import _table, fixed_sobol_points, make_table
from rbcontrol.stochastic.streams import standard_normals


def integrals(correlation, lower, upper):
    count = len(upper)
    order = choose_order(correlation, lower, upper, np.ones(count), 4096)
    return GenzBox(correlation, lower, upper, order).probabilities(np.ones(count + 1, bool))


@kernel
def fast_values(x, p):
    return distribution(x), density(x), quantile(p)


def test_fast_normal_matches_scipy():
    x = np.linspace(-6.5, 5.5, 241)
    found = np.array([fast_values(each, special.ndtr(each)) for each in x]).T
    assert found[:2] == pytest.approx(np.array([special.ndtr(x), stats.norm.pdf(x)]), rel=1e-9)
    assert found[2] == pytest.approx(x, abs=1e-5)


def test_equicorrelated_box_matches_its_one_dimensional_integral():
    count, rho, level = 8, 0.6, 1.5

    def given_common_part(t):
        ends = (np.array([level, -level]) - np.sqrt(rho) * t) / np.sqrt(1 - rho)
        return stats.norm.pdf(t) * np.subtract(*special.ndtr(ends)) ** count

    found = integrals(
        rho + (1 - rho) * np.eye(count), np.full(count, -level), np.full(count, level)
    )
    assert found[-1] == pytest.approx(integrate.quad(given_common_part, -8, 8)[0], rel=1e-3)


def test_orthant_has_its_closed_form():
    found = integrals(np.array([[1, 0.5], [0.5, 1]]), np.full(2, -NO_LIMIT), np.zeros(2))
    assert found == pytest.approx([0.5, 0.5, 1 / 3], rel=1e-4)


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_faces_match_sampling_also_with_more_limits_than_variables(seed, rank):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(6, rank))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    upper = rng.uniform(1, 3, 6)
    found = integrals(rows @ rows.T, -upper, upper)
    z = rng.normal(size=(40_000, rank)) @ rows.T
    on_faces = [z + np.outer(0.999999 * upper[i] - z[:, i], rows @ rows[i]) for i in range(6)]
    expected = [(np.abs(each) < upper).all(axis=1).mean() for each in [*on_faces, z]]
    assert found == pytest.approx(expected, abs=4.5 * 0.5 / 200)


def test_the_table_of_sobol_directions_gives_even_points():
    points = fixed_sobol_points(1024, 64)
    assert not np.any(np.sort(np.floor(1024 * points), axis=0).T - np.arange(1024))
    assert len(np.unique(np.floor(32 * points[:, :2]), axis=0)) == 1024


def test_the_table_of_sobol_directions_is_what_its_lines_make():
    assert np.array_equal(make_table(), _table())


def test_fast_normals_are_independent_and_normal_far_into_the_tails():
    normals = standard_normals(np.random.default_rng(0), 4000, 1000)
    assert stats.kstest(normals[:300].ravel(), "norm").pvalue > 1e-4
    expected = normals.size * 2 * stats.norm.sf(3.7)
    assert abs(np.sum(np.abs(normals) > 3.7) - expected) < 4 * expected**0.5
    for values in (normals, normals**2 - 1):
        for products in (values[1:] * values[:-1], values[:, 1:] * values[:, :-1]):
            assert abs(products.mean()) < 4 * products.std() / products.size**0.5
