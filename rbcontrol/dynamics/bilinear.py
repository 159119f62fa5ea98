"""Tustin's rule, s = (2 / dt)(z − 1) / (z + 1), which keeps stability and adds no lag."""

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array

# A pole at z = 0 has no logarithm, and is moved by this much.
_AT_ONCE = 1e-12


def to_discrete(block: Block, dt: float) -> Block:
    """c[k + 1] = A c[k] + B y[k] and u[k] = C c[k] + D y[k]."""
    A, B, C, D = block
    inverse = np.linalg.inv(np.eye(block.order) - A * dt / 2)
    half = inverse @ B * dt / 2
    return Block(2 * inverse - np.eye(block.order), 2 * half, C @ inverse, D + C @ half)


def continuous_controller(block: Block, dt: float) -> Block:
    """Return `to_continuous` of a controller that the user gave."""
    if np.any(np.abs(np.linalg.eigvals(block.A) + 1) < 1e-9):
        raise InputError(
            "The discrete controller has a pole at −1, which rings without end. Move it inward."
        )
    return to_continuous(block, dt)


def to_continuous(block: Block, dt: float) -> Block:
    """The block that `to_discrete` turns into this one. It may have many samples."""
    A, B, C, D = block
    inverse = 2 * np.linalg.inv(np.eye(block.order) + A)
    continuous = 2 / dt * (np.eye(block.order) - inverse)
    return Block(continuous, inverse @ B / dt, C @ inverse, D - C @ inverse @ B / 2)


def true_poles(images: Array, dt: float) -> tuple[Array, Array]:
    """Return log(z) / dt for the z that have these images, and its derivative by them."""
    half = np.asarray(images, complex) * dt / 2
    half = np.where(np.abs(1 - half**2) < _AT_ONCE, half * (1 - _AT_ONCE), half)
    return np.log((1 + half) / (1 - half)) / dt, 1 / (1 - half**2)
