"""Random numbers, seeded by task so that results do not depend on who runs the task."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol._runtime import kernel
from rbcontrol.errors import InputError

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
    """The numbers of `generator.standard_normal`, drawn faster where there are many."""
    if rows * columns < 10_000:
        return generator.standard_normal((rows, columns))
    normals = np.empty(rows * columns)
    _fill(generator, normals)
    return normals.reshape(rows, columns)


def sobol_normals(generator: np.random.Generator, rows: int, columns: int) -> Array:
    """Standard normals from scrambled Sobol points, which cover their space evenly."""
    from scipy.stats import qmc

    points = qmc.Sobol(columns, rng=generator).random_base2((rows - 1).bit_length())
    return special.ndtri(np.clip(points[:rows], 1e-12, 1 - 1e-12))


@kernel
def _fill(generator: np.random.Generator, normals: Array) -> None:
    for i in range(len(normals)):
        normals[i] = generator.standard_normal()
