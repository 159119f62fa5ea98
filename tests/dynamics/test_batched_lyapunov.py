import numpy as np
import pytest
import scipy.linalg

from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from tests.cases import oscillator


@pytest.mark.parametrize("states", [1, 2, 7, 30])
def test_matches_scipy_and_marks_the_unstable(states):
    rng = np.random.default_rng(states)
    A = rng.normal(size=(75, states, states)) - np.sqrt(states) * np.eye(states)
    E = rng.normal(size=(75, states, 1))
    stable = np.linalg.eigvals(A).real.max(axis=1) < 0
    scale = 10 ** rng.uniform(-4, 4, (states, 1))
    P = solve_lyapunov_batch(A * scale / scale.T, E @ E.mT * scale * scale.T) / scale / scale.T
    assert 0 < stable.sum() < 75
    assert np.isnan(P[~stable]).all()
    for a, e, found in zip(A[stable], E[stable], P[stable], strict=True):
        expected = scipy.linalg.solve_continuous_lyapunov(a, -e @ e.T)
        assert np.abs(found - expected).max() < 1e-7 * np.abs(expected).max()


def test_light_damping_converges_and_none_does_not():
    A = np.array([oscillator(zeta).A for zeta in (1e-7, 1.0, 0.0, -1e-7)])
    variance = solve_lyapunov_batch(A, np.diag([0, 2 * np.pi]))[:, 0, 0]
    assert variance[:2] == pytest.approx(
        np.pi / (2 * np.array([1e-7, 1]) * (2 * np.pi) ** 3), rel=1e-6
    )
    assert np.isnan(variance[2:]).all()
