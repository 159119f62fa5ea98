"""Exact discretization of dx = A x dt + E dW."""

import numpy as np
import scipy.linalg

from rbcontrol._checks import Array
from rbcontrol.dynamics.stability import balance
from rbcontrol.errors import UnstableError


def discretize(A: Array, E: Array, dt: float) -> tuple[Array, Array]:
    """The transition matrix exp(A dt), and the covariance that the noise adds over dt."""
    balanced, scale = balance(A)
    noise = E / scale[:, None]
    intensity = noise @ noise.T
    size = np.abs(intensity).max() or 1.0
    # Van Loan's block exponential holds exp(−A dt), so it needs a short step. Doubling follows.
    doublings = int(np.ceil(np.log2(max(float(np.linalg.norm(balanced, 1)) * dt, 1.0))))
    step, n = dt / 2**doublings, len(A)
    block = scipy.linalg.expm(
        np.block([[-balanced * step, intensity / size], [np.zeros((n, n)), balanced.T * step]])
    )
    transition = block[n:, n:].T
    covariance = transition @ block[:n, n:] * size * step
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(doublings):
            covariance = covariance + transition @ covariance @ transition.T
            transition = transition @ transition
    if not np.isfinite(covariance).all():
        raise UnstableError(
            f"The system is so unstable that its response overflows within {dt:g} s. "
            "Check the size and sign of the gains."
        )
    covariance = (covariance + covariance.T) / 2
    return transition * scale[:, None] / scale, covariance * np.outer(scale, scale)


def covariance_root(covariance: Array) -> Array:
    """L with L Lᵀ = covariance and as few columns as its rank, whatever the units."""
    size = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    # Entries of pure round-off can look correlated beyond 1.
    correlation = np.clip(covariance / np.maximum(np.outer(size, size), 1e-300), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-9:  # scaling has amplified round-off, so do without it
        size = np.ones(len(size))
        values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-15 * values[-1]
    return size[:, None] * vectors[:, kept] * np.sqrt(values[kept])
