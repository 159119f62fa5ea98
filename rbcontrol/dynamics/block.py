"""State-space blocks whose entries may carry a leading axis of samples.

Every part of a model is written once with broadcasting, so the same code assembles the nominal
loop and thousands of sampled ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbcontrol.runtime.checks import Array


class Block(NamedTuple):
    """ẋ = A x + B u, y = C x + D u."""

    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def order(self) -> int:
        return self.A.shape[-1]

    def then(self, second: "Block") -> "Block":
        """This block feeding `second`."""
        if not second.order:
            return Block(self.A, self.B, second.D @ self.C, second.D @ self.D)
        upper = beside([self.A, np.zeros((self.order, second.order))])
        return Block(
            above([upper, beside([second.B @ self.C, second.A])]),
            above([self.B, second.B @ self.D]),
            beside([second.D @ self.C, second.C]),
            second.D @ self.D,
        )


def as_factor(value: ArrayLike) -> Array:
    """A number, or one for each sample, shaped to multiply matrices."""
    return np.asarray(value, float)[..., None, None]


def matrix(rows: Sequence[Sequence[ArrayLike]]) -> Array:
    """A matrix whose entries are numbers, or arrays with one number for each sample."""
    if all(isinstance(entry, float | int) for row in rows for entry in row):
        return np.array(rows, float)
    return above([beside([as_factor(entry) for entry in row]) for row in rows])


def gain(value: ArrayLike) -> Block:
    return Block(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), as_factor(value))


def second_order(
    hertz: ArrayLike, damping_ratio: ArrayLike, low: ArrayLike, band: ArrayLike
) -> Block:
    """(low ω² + band ω s) / (s² + 2ζω s + ω²), with states in the units of the signal."""
    omega = 2 * np.pi * as_factor(hertz)
    A = matrix([[0.0, 1.0], [-1.0, -2 * np.asarray(damping_ratio, float)[()]]])
    return Block(
        omega * A, omega * np.array([[0.0], [1.0]]), matrix([[low, band]]), np.zeros((1, 1))
    )


def _join(parts: Sequence[Array], axis: int) -> Array:
    shapes = {part.shape[:-2] for part in parts}
    if len(shapes) > 1:
        samples = np.broadcast_shapes(*shapes)
        parts = [
            part if part.shape[:-2] == samples else np.broadcast_to(part, samples + part.shape[-2:])
            for part in parts
        ]
    return np.concatenate(parts, axis=axis)


def beside(parts: Sequence[Array]) -> Array:
    return _join(parts, -1)


def above(parts: Sequence[Array]) -> Array:
    return _join(parts, -2)


def times(left: Array, right: Array) -> Array:
    """left @ right, as one product where only `left` has samples."""
    if left.ndim > 2 and right.ndim == 2 and left.size:
        return (left.reshape(-1, len(right)) @ right).reshape(*left.shape[:-1], right.shape[1])
    return left @ right
