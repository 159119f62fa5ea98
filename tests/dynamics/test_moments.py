import numpy as np
import pytest
from scipy.integrate import quad_vec

from rbcontrol.dynamics.moments import ModalRoute, SchurRoute, spectral_route
from tests.cases import filters_in_series, oscillator, random_building


def by_quadrature(system):
    def integrand(omega):
        response = system.C @ np.linalg.solve(
            1j * omega * np.eye(len(system.A)) - system.A, system.E
        )
        density = np.sum(np.abs(response) ** 2, axis=1) / (2 * np.pi) / system_variance
        return 2 * np.array([density, omega**2 * density, omega * density, density**2])

    system_variance = system.rms() ** 2
    return quad_vec(integrand, 0, np.inf, epsrel=1e-10)[0]


@pytest.mark.parametrize(
    ("system", "route"),
    [
        (oscillator(0.05), ModalRoute),
        (random_building(3, 3).system, ModalRoute),
        (oscillator(1.0), SchurRoute),
        (oscillator(1 + 1e-9), SchurRoute),
        (filters_in_series(), SchurRoute),
        (filters_in_series(3, zeta=1.0), SchurRoute),
    ],
)
def test_moments_match_quadrature(system, route):
    chosen = spectral_route(system)
    assert isinstance(chosen, route)
    expected = by_quadrature(system)
    for moments in (chosen.moments, SchurRoute(system).moments):
        variance = np.diag(moments.covariance)
        found = [variance / system.rms() ** 2, moments.second / variance, moments.first / variance]
        assert np.array([*found, moments.energy / variance**2]) == pytest.approx(expected, rel=1e-6)


def test_energy_bandwidth_of_an_oscillator_is_its_damping_ratio():
    moments = spectral_route(oscillator(0.01)).moments
    bandwidth = moments.covariance[0, 0] ** 3 / (4 * np.pi * moments.energy * moments.first)
    assert bandwidth == pytest.approx(0.01, rel=0.02)
