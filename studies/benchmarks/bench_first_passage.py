"""The analytical estimate against `eig`, ISEE against `forced_response`, and a whole run."""

import tempfile

import control
import numpy as np
from scipy import linalg, special, stats
from timing import STUDIES, best_times, in_new_process, show
from towers import estimate, tower

import rbcontrol as rb
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.batched_poles import poles_of
from rbcontrol.dynamics.modes import real_modes
from rbcontrol.dynamics.stability import balance
from rbcontrol.reliability.passage.crossing_rates import log_rates
from rbcontrol.study.load import load_study


def plain_rate(A, E, C, thresholds):
    """The paper's recipe in python-control and SciPy: 5,000 frequencies and 100 Genz points."""
    P = control.lyap(A, E @ E.T)
    covariance = C @ P @ C.T
    variance, second = np.diag(covariance), np.diag(C @ A @ P @ A.T @ C.T)
    omega = np.linspace(1e-3, 150, 5000)
    gains = control.frequency_response(control.ss(A, E, C, 0), omega, squeeze=False).magnitude
    density = np.sum(gains**2, axis=1) / (2 * np.pi) / variance[:, None]
    first, energy = 2 * np.trapezoid([omega * density, density**2], omega)
    level = thresholds / np.sqrt(variance)
    rates = np.exp(log_rates(np.array([level, second / variance, first, energy]), 2, "energy"))
    correlation = covariance / np.sqrt(np.outer(variance, variance))
    points = stats.qmc.Halton(len(C) - 1, rng=0).random(100).T
    return sum(rate * plain_weight(correlation, level, i, points) for i, rate in enumerate(rates))


def plain_weight(correlation, level, face, points):
    order = np.roll(np.arange(len(level)), -face)
    L = np.linalg.cholesky(correlation[np.ix_(order, order)] + 1e-10 * np.eye(len(level)))
    y, product = np.full((len(level), points.shape[1]), level[face]), 1.0
    for k in range(1, len(level)):
        ends = np.array([[-1], [1]]) * level[order[k]]
        low, high = special.ndtr((ends - L[k, :k] @ y[:k]) / L[k, k])
        y[k] = special.ndtri(np.clip(low + points[k - 1] * (high - low), 1e-12, 1 - 1e-12))
        product = product * (high - low)
    return product.mean()


def analytical():
    matrices = tower()
    ours, eig = best_times(
        lambda: estimate(*matrices), lambda: np.linalg.eig(matrices[0]), repeats=60
    )
    (plain,) = best_times(lambda: plain_rate(*matrices), repeats=3)
    converged = estimate(*matrices, points=16384).rate
    show(
        "Estimate over eig, 88 states, 32 limits", ours / eig, most=1.4, note=f"{1e3 * ours:.1f} ms"
    )
    show("Its error in the rate, %", 100 * abs(estimate(*matrices).rate / converged - 1), most=1)
    error = f"rate off by {abs(plain_rate(*matrices) / converged - 1):.1%}"
    show("python-control and SciPy over eig", plain / eig, note=error)


def kernels():
    """Why these are our own: LAPACK's and SciPy's routines on the same matrices."""
    A, E, C, _ = tower(60)
    stack = A * np.random.default_rng(0).uniform(0.9, 1.1, (16, 1, 1))
    stack[:, -1] *= np.linspace(1, 1.2, 16)[:, None]
    Q, cost, balanced = E @ E.T, C.T @ C, balance(A)[0]
    for name, ours, theirs in (
        ("Poles of 16 loops", lambda: poles_of(stack), lambda: np.linalg.eigvals(stack)),
        ("Modes of one", lambda: real_modes(balanced), lambda: np.linalg.eig(balanced)),
        (
            "Covariances of 16",
            lambda: solve_lyapunov_batch(stack, Q),
            lambda: [linalg.solve_continuous_lyapunov(each, -Q) for each in stack],
        ),
        (
            "A regulator, with our checks",
            lambda: rb.lqr(A, np.eye(60)[:, 30:32], cost, np.eye(2)),
            lambda: linalg.solve_continuous_are(A, np.eye(60)[:, 30:32], cost, np.eye(2)),
        ),
    ):
        mine, other = best_times(ours, theirs)
        show(f"{name}, 60 states: the library's time over ours", other / mine, least=1)


def sampling():
    file = load_study(STUDIES / "five_story_isolated.toml").file
    problem = file.criterion.problem(file.model, rb.OutputFeedback([[24.6]]))
    system, times = problem.system.to_control(), np.linspace(0, 25, 2501)
    noise = np.random.default_rng(0).normal(size=(system.ninputs, len(times))) / np.sqrt(0.01)
    ours, theirs = best_times(
        lambda: rb.isee(problem, samples=1000, dt=0.01),
        lambda: control.forced_response(system, times, noise),
        repeats=7,
    )
    show(
        "forced_response over ISEE, per path", 1000 * theirs / ours, least=30, note=f"{ours:.2f} ms"
    )


def whole_run():
    for _ in range(2):  # the first run fills the cache of kernels
        with tempfile.TemporaryDirectory() as out:
            arguments = ["run", str(STUDIES / "five_story_isolated.toml"), "--out", out]
            code = f"from rbcontrol.cli.main import app; app({arguments}, standalone_mode=False)"
            seconds, megabytes = in_new_process(code)
    show("Five-story study, s", seconds, most=10)
    show("Five-story study, MB", megabytes, most=1000)
    code = "from rbcontrol.cli.main import app; app(['--help'], standalone_mode=False)"
    show("rbcontrol --help, s", min(in_new_process(code)[0] for _ in range(5)), most=0.5)


if __name__ == "__main__":
    analytical()
    kernels()
    sampling()
    whole_run()
