"""Exact discretization of dx = A x dt + E dW."""

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.stability import balance
from rbcontrol.errors import UnstableError
from rbcontrol.runtime.checks import Array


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
    """L with L Lᵀ = covariance and about as few columns as its rank, whatever the units.

    Cholesky's method, largest variance first. Each pivot is judged against its own variance, so
    a small state is kept, while one that holds only round-off cannot disturb the others.
    """
    variances, count = np.maximum(np.diag(covariance), 0.0), len(covariance)
    columns, left = np.zeros((count, count)), variances.copy()
    for rank in range(count):
        left[left <= 1e-14 * variances] = 0.0
        if not left.any():
            return columns[:rank].T
        pivot, size = left.argmax(), np.sqrt(left)
        column = (covariance[pivot] - columns[:rank, pivot] @ columns[:rank]) / size[pivot]
        columns[rank] = np.clip(column, -size, size)
        left -= columns[rank] ** 2
        left[pivot] = 0.0
    return columns.T
