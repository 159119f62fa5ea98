"""Tustin's rule, s = (2 / dt)(z − 1) / (z + 1), which keeps stability and adds no lag."""

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.errors import InputError


def to_discrete(block: Block, dt: float) -> Block:
    """c[k + 1] = A c[k] + B y[k] and u[k] = C c[k] + D y[k]."""
    A, B, C, D = block
    inverse = np.linalg.inv(np.eye(block.order) - A * dt / 2)
    half = inverse @ B * dt / 2
    return Block(2 * inverse - np.eye(block.order), 2 * half, C @ inverse, D + C @ half)


def to_continuous(block: Block, dt: float) -> Block:
    """The block that `to_discrete` turns into this one."""
    A, B, C, D = block
    if np.any(np.abs(np.linalg.eigvals(A) + 1) < 1e-9):
        raise InputError(
            "The discrete controller has a pole at −1, which rings without end. Move it inward."
        )
    inverse = 2 * np.linalg.inv(np.eye(block.order) + A)
    continuous = 2 / dt * (np.eye(block.order) - inverse)
    return Block(continuous, inverse @ B / dt, C @ inverse, D - C @ inverse @ B / 2)
