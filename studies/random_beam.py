"""A beam with random stiffness, mass and damping, after Manohar's lecture 31.

It rests on elastic supports, carries an axial load, and is shaken by a random point load at
midspan. The lecture gives no numbers, so these are ours, in N, m and s.

Usage: python random_beam.py [OUT]
"""

import sys
from pathlib import Path

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure
from numpy.polynomial import Legendre
from scipy import stats

import rbcontrol as rb

SPAN, RIGIDITY, MASS, DAMPING = 8.0, 4e6, 300.0, 200.0  # the last three are means, per length
SUPPORT, CLAMPING, COMPRESSION = 2e7, 1e6, 2e5
LIMIT, MODES = 0.046, 4
X, TIMES = np.linspace(0, SPAN, 81), np.linspace(0, 3, 301)
WEIGHTS = np.convolve(np.diff(X), [0.5, 0.5])

FIELD = rb.translation_process(
    stats.lognorm(0.15, scale=np.exp(-(0.15**2) / 2)), lambda a, b: np.exp(-(((a - b) / 2) ** 2)), X
)
LOAD = rb.fourier_process(lambda omega: 2e4, TIMES, max_frequency_hz=10, harmonics=40)


def matrices(shapes, rigidity, mass, damping, support=SUPPORT, clamping=CLAMPING, load=COMPRESSION):
    """Galerkin's M, C and K. `shapes` holds values, slopes and curvatures along the beam."""
    value, slope, curvature = shapes

    def integral(field, of):
        return np.einsum("...x,ix,jx->...ij", field * WEIGHTS, of, of, optimize=True)

    ends = [0, -1]
    springs = (
        support * value[:, ends] @ value[:, ends].T + clamping * slope[:, ends] @ slope[:, ends].T
    )
    K = integral(rigidity, curvature) - integral(load, slope) + springs
    return integral(mass, value), integral(damping, value), K


def mean_modes(**supports):
    """The circular frequencies and the shapes of the mean beam, from Legendre polynomials."""
    basis = [Legendre.basis(degree, domain=[0, SPAN]) for degree in range(12)]
    shapes = np.array([[each.deriv(order)(X) for each in basis] for order in range(3)])
    M, _, K = matrices(shapes, RIGIDITY, MASS, DAMPING, **supports)
    squares, vectors = scipy.linalg.eigh(K, M, subset_by_index=[0, MODES - 1])
    return np.sqrt(squares), vectors.T @ shapes


SHAPES = mean_modes()[1]


def margin(normals):
    """The limit less the peak deflection at midspan, by Newmark's average acceleration."""
    *fields, load = np.split(normals, FIELD.dimension * np.arange(1, 4), axis=1)
    along = (
        mean * FIELD.paths(u) for mean, u in zip((RIGIDITY, MASS, DAMPING), fields, strict=True)
    )
    M, C, K = matrices(SHAPES, *along)
    middle, dt, force = SHAPES[0][:, len(X) // 2], TIMES[1], LOAD.paths(load)
    inverse = np.linalg.inv(4 * M / dt**2 + 2 * C / dt + K)
    q, velocity, peak = np.zeros((len(M), MODES, 1)), np.zeros((len(M), MODES, 1)), 0.0
    for both in (force[:, 1:] + force[:, :-1]).T:
        step = inverse @ (np.outer(both, middle)[..., None] - 2 * K @ q + 4 / dt * M @ velocity)
        q, velocity = q + step, 2 * step / dt - velocity
        peak = np.maximum(peak, np.abs(q[..., 0] @ middle))
    return LIMIT - peak


PROBLEM = rb.LimitState(margin, [stats.norm()] * (3 * FIELD.dimension + LOAD.dimension))


def main(out):
    estimate = rb.subset_simulation(PROBLEM, target_cov=0.15)
    print(f"{PROBLEM.dimension} variables\n", estimate)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    failed = FIELD.paths(estimate.failure_samples[:, : FIELD.dimension])
    left.plot(X, failed[:: len(failed) // 8].T, color="0.75", linewidth=1)
    left.plot(X, failed.mean(axis=0), label="mean of the failed beams")
    left.set(xlabel="Position (m)", ylabel="Rigidity over its mean (–)")
    left.legend()
    right.semilogy(1000 * (LIMIT - estimate.curve.margins), estimate.curve.probabilities)
    right.set(xlabel="Deflection at midspan (mm)", ylabel="Probability of exceeding it (–)")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "random_beam.png", dpi=150)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
