import numpy as np
import pytest
from scipy import special, stats

import rbcontrol as rb
from rbcontrol.stochastic.nataf import correlating_factor

FAMILIES = [
    stats.norm(3, 2),
    stats.lognorm(0.4, scale=5),
    stats.expon(scale=2),
    stats.gumbel_r(10, 3),
    stats.gumbel_l(loc=1),
    stats.weibull_min(c=2.5, scale=4),
    stats.rayleigh(0, 2),
    stats.gamma(3, scale=2),
    stats.t(4),
    stats.logistic(),
]


def mapped(variables, normals, correlation=None):
    return rb.LimitState(np.sum, variables, correlation).physical(normals)


def test_marginals_are_accurate_far_into_both_tails():
    u = np.array([0.3, 2, 6, 9, 12])
    upper, lower = (
        mapped(FAMILIES, np.outer(side * u, np.ones(len(FAMILIES)))) for side in (1, -1)
    )
    for variable, high, low in zip(FAMILIES, upper.T, lower.T, strict=True):
        assert variable.sf(high) == pytest.approx(special.ndtr(-u), rel=1e-8, abs=0)
        assert variable.cdf(low) == pytest.approx(special.ndtr(-u), rel=1e-8, abs=0)


def test_takes_scipys_newer_random_variables():
    assert mapped([stats.Normal(mu=1, sigma=2)], np.array([[10.0]])) == pytest.approx(21)


def test_nataf_correction_of_lognormals_has_its_closed_form():
    a, b, wanted = 0.5, 1.0, 0.6
    L = correlating_factor([stats.lognorm(a), stats.lognorm(b)], "ab", [[1, wanted], [wanted, 1]])
    assert L[1, 0] == pytest.approx(
        np.log1p(wanted * np.sqrt(np.expm1(a**2) * np.expm1(b**2))) / (a * b), rel=1e-6
    )


def test_samples_have_the_wanted_correlation():
    wanted = [[1, 0.5, -0.4], [0.5, 1, 0], [-0.4, 0, 1]]
    normals = np.random.default_rng(0).normal(size=(400_000, 3))
    x = mapped([stats.uniform(), stats.expon(), stats.gumbel_r()], normals, wanted)
    assert np.corrcoef(x.T) == pytest.approx(np.array(wanted), abs=5 / np.sqrt(len(x)))


@pytest.mark.parametrize(
    ("variables", "correlation", "message"),
    [
        ([stats.poisson(3)], None, "continuous"),
        ([stats.norm], None, "frozen"),
        ([stats.norm(0, -1)], None, "invalid parameters"),
        ([stats.beta(-1, 1)], None, "invalid parameters"),
        ([stats.expon()] * 2, [[1, -0.9], [-0.9, 1]], "must lie between -0.645"),
        ([stats.cauchy(), stats.norm()], [[1, 0.5], [0.5, 1]], "no finite variance"),
        ([stats.norm()] * 2, [[1, 2], [2, 1]], "positive definite"),
    ],
)
def test_bad_variables_are_explained(variables, correlation, message):
    with pytest.raises(rb.InputError, match=message):
        rb.LimitState(np.sum, variables, correlation)
