import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import rbcontrol as rb
from rbcontrol.dynamics import riccati
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from tests.cases import oscillator, random_building

seeds = st.integers(0, 10**6)


def test_oscillator_variance_has_its_closed_form():
    zeta, omega = 0.02, 2 * np.pi
    assert oscillator().rms() == pytest.approx(np.sqrt(np.pi / (2 * zeta * omega**3)))


def test_variance_grows_from_rest_to_its_stationary_value():
    system = oscillator()
    rms = system.rms([0, 15, 1e4])[:, 0]
    assert rms == pytest.approx([0, 0.556, system.rms()[0]], rel=1e-3)


def test_variance_from_rest_of_a_stiff_system():
    system = rb.LinearSystem(np.diag([-1e6, -0.1]), np.ones((2, 1)), np.eye(2))
    assert system.rms(2.0) ** 2 == pytest.approx([0.5e-6, 5 * (1 - np.exp(-0.4))])


@given(seeds)
def test_lyapunov_solution_ignores_the_units_of_the_states(seed):
    system = random_building(seed).system
    scale = 10 ** np.random.default_rng(seed).uniform(-6, 6, len(system.A))
    scaled = rb.LinearSystem(
        system.A * scale[:, None] / scale, system.E * scale[:, None], system.C / scale
    )
    assert scaled.rms() == pytest.approx(system.rms(), rel=1e-7)


def test_large_lyapunov_equation_matches_scipy():
    system = random_building(0, stories=60).system
    Q = system.E @ system.E.T
    expected = scipy.linalg.solve_continuous_lyapunov(system.A, -Q)
    assert np.abs(solve_lyapunov(system.A, Q) - expected).max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize(("zeta", "word"), [(0.0, "undamped"), (-0.01, "unstable")])
def test_rms_of_a_lasting_pole_names_it(zeta, word):
    with pytest.raises(rb.UnstableError, match=rf"{word}.*6\.28\dj"):
        oscillator(zeta).rms()


def test_lqr_of_the_double_integrator_has_its_closed_form():
    K = rb.lqr([[0, 1], [0, 0]], [0, 1], np.eye(2), 1)
    assert K[0] == pytest.approx([1, np.sqrt(3)])


@given(seeds)
def test_lqr_ignores_units(seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(4, 4))
    x, u = 10 ** rng.uniform(-5, 5, 4), 10 ** rng.uniform(-6, 6, 2)
    scaled = rb.lqr(A * x[:, None] / x, B * x[:, None] / u, (C / x).T @ (C / x), np.diag(u**-2.0))
    expected = control.lqr(A, B, C.T @ C, np.eye(2), method="slycot")[0]
    assert scaled * x / u[:, None] == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_lqr_falls_back_on_slycot(monkeypatch):
    monkeypatch.setattr(riccati, "_by_scipy", lambda A, *_: np.zeros_like(A))
    assert rb.lqr([[1.0]], [[1.0]], [[3.0]], [[1.0]])[0, 0] == pytest.approx(3.0)


def test_lqr_accepts_round_off_asymmetry():
    Q = np.array([[2.0, 1.0], [1.0 + 1e-14, 2.0]])
    A, B = oscillator().A, [0, 1]
    assert rb.lqr(A, B, Q, 1) == pytest.approx(rb.lqr(A, B, [[2, 1], [1, 2]], 1))


@pytest.mark.parametrize(
    ("A", "B", "Q", "R", "message"),
    [
        ([[0, 1], [-1, 0]], [0, 1], np.diag([-0.001, 1]), 1, "Q must be positive semidefinite"),
        ([[0, 1], [-1, 0]], [0, 1], np.eye(2), 0, "R must be positive definite"),
        ([[0, 1], [-1, 0]], [0, 1], [[1, 1], [0, 1]], 1, "symmetric"),
        (np.diag([1.0, -1.0]), [0, 1], np.eye(2), 1, "unstabilizable.*pole at 1 "),
        ([[0, 1], [-1, 0]], [0, 1], np.zeros((2, 2)), 1, "does not weigh"),
    ],
)
def test_lqr_says_what_is_wrong(A, B, Q, R, message):
    with pytest.raises(rb.InputError, match=message):
        rb.lqr(A, B, Q, R)


def test_round_trip_through_python_control():
    system = random_building(1).system
    converted = system.to_control()
    assert control.norm(converted, 2) == pytest.approx(np.linalg.norm(system.rms()))
    assert np.array_equal(rb.LinearSystem.from_control(converted).A, system.A)
    with pytest.raises(rb.InputError, match="infinite"):
        rb.LinearSystem.from_control(control.ss(-1, 1, 1, 1))
    with pytest.raises(rb.InputError, match="discrete"):
        rb.LinearSystem.from_control(control.ss(0.5, 1, 1, 0, dt=0.1))


@pytest.mark.parametrize(
    ("A", "E", "C"),
    [
        ([[1, 2]], [1], [1]),
        ([[-1]], [[1], [1]], [1]),
        ([[np.nan]], [1], [1]),
        ("a", 1, 1),
        (1j, 1, 1),
    ],
)
def test_bad_matrices_are_refused(A, E, C):
    with pytest.raises(rb.InputError):
        rb.LinearSystem(A, E, C)


def test_lqr_whose_loop_is_all_but_undamped():
    small = 1e-6
    A = scipy.linalg.block_diag([[-small, 1], [-1, -small]], [[small, 1], [-1, small]])
    K = rb.lqr(A, np.ones(4), np.ones((4, 4)), 1)
    assert (K[0] - 1) / small == pytest.approx([-1, -1, 1, 1], abs=0.01)
