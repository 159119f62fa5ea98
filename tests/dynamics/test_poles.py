import numpy as np
import pytest
from scipy.linalg import block_diag, hessenberg

from rbcontrol.dynamics.batched_poles import poles_of
from rbcontrol.dynamics.modes import real_modes


def awkward(n, rng):
    """Matrices that split at once, never split by the usual shifts, or have wild units."""
    plain, units = rng.normal(size=(n, n)), 10.0 ** rng.uniform(-4, 4, n)
    return {
        "plain": plain,
        "triangular": np.triu(plain),
        "cyclic": np.roll(np.eye(n), 1, axis=0),
        "zero": np.zeros((n, n)),
        "blocks": block_diag(plain[:5, :5], plain[:5, :5], hessenberg(plain[10:, 10:])),
        "undamped": plain - plain.T,
        "units": plain * units / units[:, None],
    }


def distance(ours, theirs):
    gaps = np.abs(ours[:, None] - theirs)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


@pytest.mark.parametrize("n", [17, 30, 63])
def test_each_matrix_of_a_batch_has_the_poles_that_lapack_finds(n):
    rng = np.random.default_rng(n)
    for name, A in awkward(n, rng).items():
        stack = A * (1 + 0.2 * rng.random((11, n, n)))
        for ours, theirs in zip(poles_of(stack), np.linalg.eigvals(stack), strict=True):
            assert distance(ours, theirs) < 1e-9 * (1 + np.abs(theirs).max()), name


def test_matrices_of_different_kinds_share_a_batch_and_no_thread_changes_a_digit(monkeypatch):
    *stack, _ = awkward(70, np.random.default_rng(0)).values()
    stack = np.array(3 * stack)
    found = poles_of(stack)
    for ours, theirs in zip(found, np.linalg.eigvals(stack), strict=True):
        assert distance(ours, theirs) < 1e-9 * (1 + np.abs(theirs).max())
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(poles_of(stack), found)


@pytest.mark.parametrize("n", [32, 38, 47, 88])
def test_modes_meet_their_equation(n):
    *matrices, _ = awkward(n, np.random.default_rng(n)).values()
    for A in matrices:
        poles, pairs = real_modes(A)
        vectors, upper = pairs.astype(complex), np.flatnonzero(poles.imag > 0)
        vectors[:, upper] += 1j * pairs[:, upper + 1]
        vectors[:, upper + 1] = vectors[:, upper].conj()
        assert np.linalg.norm(vectors, axis=0) == pytest.approx(1)
        assert np.abs(A @ vectors - vectors * poles).max() < 1e-12 * n
        assert poles.sum() == pytest.approx(np.trace(A), abs=1e-10)
