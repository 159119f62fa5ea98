"""Random numbers, seeded by task so that results do not depend on who runs the task."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import lean_kernel
from rbcontrol.stochastic.fast_normal import quantile

_MANY = 2000

Seed = int | np.random.Generator | np.random.SeedSequence | None


@dataclass(frozen=True)
class Streams:
    """A family of independent generators, one for each tuple of whole numbers."""

    entropy: int

    @classmethod
    def from_seed(cls, rng: Seed) -> Self:
        try:
            return cls(int(np.random.default_rng(rng).integers(2**63)))
        except (TypeError, ValueError):
            raise InputError(
                f"rng must be a whole number from 0 up, a NumPy Generator or None, but is {rng!r}."
            ) from None

    def generator(self, *key: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.entropy, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))


def standard_normals(generator: np.random.Generator, rows: int, columns: int) -> Array:
    """Return (rows, columns) standard normals, several times faster than NumPy if they are many."""
    if rows * columns < _MANY:
        return generator.standard_normal((rows, columns))
    normals = np.empty(rows * columns)
    fill_normals(int(generator.integers(2**62)), normals)
    return normals.reshape(rows, columns)


@lean_kernel
def fill_normals(first: int, normals: Array) -> None:
    """Fill `normals` with the numbers of one long sequence, from place `first` on.

    Each is the quantile of Steele, Lea and Flood's SplitMix64 of its place, so the loop vectorizes.
    """
    for i in range(len(normals)):
        bits = np.uint64(first + i) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits = bits ^ (bits >> np.uint64(31))
        normals[i] = quantile((float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52)
