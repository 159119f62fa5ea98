"""Scrambled Sobol points, which cover the unit cube evenly.

Importing scipy.stats takes longer than a small study does. So the usual sizes are built here, from
a table: row 0 is the first point of SciPy's Sobol(64, rng=1992), in 30 bits, and row k + 1 is the
direction that its point 2^k brings in.
"""

import functools
from importlib import resources

import numpy as np
from scipy import special

from rbcontrol.runtime.checks import Array

_BITS, _SEED = 30, 1992


@functools.cache
def _table() -> Array:
    with resources.files(__package__).joinpath("sobol_directions.npy").open("rb") as file:
        return np.load(file)


def _from_table(rows: int, columns: int, first: Array | None) -> Array | None:
    """In Gray's order, as SciPy has them. None if the table is too small."""
    table, doublings = _table(), (rows - 1).bit_length()
    if columns > table.shape[1] or doublings >= len(table):
        return None
    points = table[:1, :columns] if first is None else first[None]
    for direction in table[1 : doublings + 1, :columns]:
        points = np.vstack([points, points[::-1] ^ direction])
    return points[:rows] / 2**_BITS


def _from_scipy(rows: int, columns: int, rng: int | np.random.Generator) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(columns, rng=rng).random_base2((rows - 1).bit_length())[:rows]


def fixed_sobol_points(rows: int, columns: int) -> Array:
    """The same at every call."""
    points = _from_table(rows, columns, None)
    return _from_scipy(rows, columns, _SEED) if points is None else points


def sobol_normals(generator: np.random.Generator, rows: int, columns: int) -> Array:
    """Each row is standard normal, since all points are shifted at random."""
    points = _from_table(rows, columns, generator.integers(2**_BITS, size=columns))
    if points is None:
        points = _from_scipy(rows, columns, generator)
    return special.ndtri(np.clip(points, 1e-12, 1 - 1e-12))
