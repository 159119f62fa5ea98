"""Random processes and fields as maps from standard normals to paths on a grid.

Manohar, "Stochastic structural dynamics", lecture 31.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, finite_array, positive, symmetric, whole_number
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.marginals import Distribution, Marginals
from rbcontrol.stochastic.nataf import hermite_coefficients, normal_correlation

Kernel = Callable[[Array, Array], Array]
MOST_GRID_POINTS = 6000
_MOST_ENTRIES = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """A sum of `shapes`, one row for each standard normal, on `grid`.

    `variances` are those of the terms: for a Karhunen–Loève expansion, its eigenvalues.
    `share` is the part of the target's variance that the terms hold, where that is known.
    With a `marginal`, the sum has unit variance and is translated to that distribution.
    """

    grid: Array
    shapes: Array
    variances: Array
    share: float | None = None
    marginal: Distribution = None

    def __repr__(self) -> str:
        return f"Process({self.dimension} terms on {len(self.grid)} points)"

    @property
    def dimension(self) -> int:
        return len(self.shapes)

    def paths(self, normals: ArrayLike) -> Array:
        """Return paths as (samples, grid points), from standard normals as (samples, dimension)."""
        normals = np.asarray(normals, float)
        if normals.shape[-1:] != (self.dimension,):
            raise InputError(
                f"Each path needs {self.dimension} normals, but their shape is {normals.shape}."
            )
        gaussian = normals @ self.shapes
        if self.marginal is None:
            return gaussian
        return Marginals([self.marginal], ["marginal"])(gaussian.reshape(-1, 1)).reshape(
            gaussian.shape
        )


def _grid(points: ArrayLike) -> Array:
    grid = finite_array(points, "grid", 1)
    if len(grid) < 2 or (np.diff(grid) <= 0).any():
        raise InputError("grid must hold two or more rising points.")
    return grid


def fourier_process(
    density: Callable[[Array], Array], grid: ArrayLike, *, max_frequency_hz: float, harmonics: int
) -> Process:
    """A stationary Gaussian process with the two-sided spectral density S(ω), ω in rad/s.

    Its variance is ∫ S dω over both signs of ω, up to the highest frequency. Each harmonic has
    a cosine and a sine, at the middle of its band.

    `density` is S as a function, `grid` holds the times in seconds, and `harmonics` bands reach up
    to `max_frequency_hz`. Returns a process whose `paths` maps standard normals to values on the
    grid.
    """
    times, harmonics = _grid(grid), whole_number(harmonics, "harmonics")
    band = 2 * np.pi * positive(max_frequency_hz, "max_frequency_hz") / harmonics
    if 2 * harmonics * len(times) > _MOST_ENTRIES:
        raise InputError("There are too many harmonics times grid points to hold. Use fewer.")
    if np.ptp(times) * band > 2 * np.pi * (1 + 1e-9):
        least = int(np.ceil(np.ptp(times) * max_frequency_hz))
        raise InputError(
            f"The series would repeat itself on this grid. Use at least {least} harmonics."
        )
    nodes, weights = np.polynomial.legendre.leggauss(8)
    omega = band * (np.arange(harmonics) + 0.5)
    inside = omega[:, None] + band / 2 * nodes
    values = np.broadcast_to(np.asarray(density(inside), float), inside.shape)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("The spectral density must be finite, and zero or more.")
    variances, phases = band * values @ weights, np.outer(omega, times)
    shapes = np.sqrt(np.tile(variances, 2))[:, None] * np.vstack([np.cos(phases), np.sin(phases)])
    return Process(times, shapes, np.tile(variances, 2))


def _kernel_matrix(kernel: Kernel, grid: Array, name: str) -> Array:
    if len(grid) > MOST_GRID_POINTS:
        raise InputError(
            f"The grid has {len(grid):,} points, and may have {MOST_GRID_POINTS:,} at most."
        )
    values = finite_array(kernel(*np.meshgrid(grid, grid, indexing="ij")), name, 2)
    if values.shape != (len(grid),) * 2:
        raise InputError(f"{name} must map two arrays of points to an array of their shape.")
    return symmetric(values, name)


@one_blas_thread
def _expansion(
    covariance: Array, grid: Array, share: float, negative_share: float, refusal: str
) -> Process:
    """Return the Karhunen–Loève expansion, by Nyström's method with the trapezoid rule."""
    if positive(share, "share") > 1:
        raise InputError("share is the part of the variance to keep: above 0, and at most 1.")
    root = np.sqrt(np.convolve(np.diff(grid), [0.5, 0.5]))
    values, vectors = np.linalg.eigh(covariance * np.outer(root, root))
    values, vectors = values[::-1], vectors[:, ::-1]
    if not values[0] > 0 or -values[values < 0].sum() > negative_share * values.sum():
        raise InputError(refusal)
    held = np.cumsum(np.maximum(values, 0.0)) / np.maximum(values, 0.0).sum()
    terms = int(np.searchsorted(held, share - 1e-12)) + 1
    shapes = (vectors[:, :terms] * np.sqrt(values[:terms])).T / root
    # The sign of an eigenvector is arbitrary, and paths should not depend on the library's choice.
    shapes *= np.sign(shapes @ np.exp(np.linspace(0, 1, len(grid))) + 1e-300)[:, None]
    return Process(grid, shapes, values[:terms], float(held[terms - 1]))


def karhunen_loeve(covariance: Kernel, grid: ArrayLike, *, share: float = 0.99) -> Process:
    """A zero-mean Gaussian process with `covariance(s, t)`, cut at `share` of its variance.

    `grid` holds the times or places. Returns a process whose `paths` maps standard normals to
    values on the grid.
    """
    points = _grid(grid)
    refusal = "covariance is not positive semidefinite on this grid, so no process has it."
    return _expansion(
        _kernel_matrix(covariance, points, "covariance"), points, share, 1e-8, refusal
    )


def translation_process(
    marginal: Distribution, correlation: Kernel, grid: ArrayLike, *, share: float = 0.99
) -> Process:
    """A process with a frozen scipy.stats `marginal` and the given `correlation(s, t)`.

    The Gaussian process behind it gets the correlation that Nataf's model asks for. The marginal
    is exact; the correlation is met as closely as `share` allows.

    `grid` holds the times or places. Returns a process whose `paths` maps standard normals to
    values on the grid.
    """
    points, series = _grid(grid), hermite_coefficients(marginal, "marginal") ** 2
    wanted = _kernel_matrix(correlation, points, "correlation")
    if not np.allclose(np.diag(wanted), 1):
        raise InputError("correlation(t, t) must be 1. The marginal sets the variance.")
    refusal = (
        "No translated process has this marginal and this correlation: the Gaussian process "
        "behind it would need a covariance that is not positive semidefinite. Weaken the "
        "negative correlations, or take a marginal nearer the Gaussian."
    )
    gaussian = _expansion(
        normal_correlation(series, wanted, "The process"), points, share, 0.01, refusal
    )
    shapes = gaussian.shapes / np.maximum(np.linalg.norm(gaussian.shapes, axis=0), 1e-300)
    return Process(points, shapes, gaussian.variances, gaussian.share, marginal)
