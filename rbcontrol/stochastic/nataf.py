"""Nataf's model: the correlation that normals need, to give their images a wanted one.

With h_k the orthonormal Hermite polynomials and a_k, b_k the coefficients of two standardized
marginals in them, normals of correlation ρ give the correlation Σ a_k b_k ρ^k (Mehler's formula).
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, definite, finite_array
from rbcontrol.stochastic.marginals import Distribution, Marginals

_TERMS = 60
_GRID = np.linspace(-8.0, 8.0, 1281)


def hermite_coefficients(variable: Distribution, name: str) -> Array:
    """Return the Hermite coefficients of the standardized variable as a function of a normal."""
    variance = variable.var() if hasattr(variable, "var") else variable.variance()
    if not np.isfinite(variance):
        raise InputError(f"{name} has no finite variance, so it cannot have a correlation.")
    weights = np.exp(-(_GRID**2) / 2)
    weights /= weights.sum()
    values = Marginals([variable], [name])(_GRID[:, None])[:, 0]
    weighted = weights * (values - weights @ values)
    previous, current, coefficients = np.zeros(len(_GRID)), np.ones(len(_GRID)), np.zeros(_TERMS)
    for k in range(1, _TERMS):
        previous, current = current, (_GRID * current - np.sqrt(k - 1) * previous) / np.sqrt(k)
        coefficients[k] = weighted @ current
    return coefficients / np.linalg.norm(coefficients)


def normal_correlation(series: Array, wanted: Array, subject: str) -> Array:
    """Invert ρ → Σ series_k ρ^k, which rises from ρ = −1 to 1."""
    grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 8001))
    reached = np.maximum.accumulate(polynomial.polyval(grid, series))
    outside = (wanted < reached[0] - 1e-9) | (wanted > reached[-1] + 1e-9)
    if outside.any():
        raise InputError(
            f"{subject} cannot have the correlation {wanted[outside].flat[0]:.3g}: with these "
            f"marginals it must lie between {reached[0]:.3g} and {reached[-1]:.3g}."
        )
    return np.interp(wanted, reached, grid)


def correlating_factor(
    variables: Sequence[Distribution], names: Sequence[str], correlation: object
) -> Array:
    """Return the L for which the normals L u give the variables this (Pearson) correlation."""
    wanted, count = finite_array(correlation, "correlation", 2), len(variables)
    if wanted.shape != (count, count) or not np.allclose(np.diag(wanted), 1):
        raise InputError(f"correlation must be a {count} × {count} matrix with 1 on its diagonal.")
    wanted = definite(wanted, "correlation")
    pairs = np.argwhere(np.triu(wanted, 1))
    series = {i: hermite_coefficients(variables[i], names[i]) for i in np.unique(pairs)}
    normal = np.eye(count)
    for i, j in pairs:
        product = series[i] * series[j]
        normal[i, j] = normal[j, i] = (
            wanted[i, j]
            if product[1] > 1 - 1e-12  # both are normal
            else normal_correlation(product, wanted[i, j, None], f"{names[i]} and {names[j]}")[0]
        )
    try:
        return np.linalg.cholesky(normal)
    except np.linalg.LinAlgError:
        raise InputError(
            "These marginals cannot have all of these correlations at once: the normals behind "
            "them would need a matrix that is not positive definite. Weaken the correlations."
        ) from None
