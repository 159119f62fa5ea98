"""Scrambled Sobol points, which cover the unit cube evenly.

Importing scipy.stats takes longer than a small study does. So the usual sizes are built here, from
a table that `make_table` gives. Its direction numbers are those of Joe and Kuo, "Constructing Sobol
sequences with better two-dimensional projections", as SciPy scrambles them.
"""

import functools
from importlib import resources

import numpy as np
from scipy import special

from rbcontrol.runtime.checks import Array

_BITS, _SEED = 30, 1992
_TABLE_DOUBLINGS, _TABLE_COLUMNS = 15, 64


def make_table() -> Array:
    """Return the contents of sobol_directions.npy.

    Row 0 is the first point, and row k + 1 is the direction that point 2^k brings in.
    """
    points = _from_scipy(2**_TABLE_DOUBLINGS, _TABLE_COLUMNS, _SEED)
    bits, firsts = (points * 2**_BITS).astype(np.uint32), 2 ** np.arange(_TABLE_DOUBLINGS)
    return np.vstack([bits[0], bits[firsts] ^ bits[firsts - 1]])


@functools.cache
def _table() -> Array:
    with resources.files(__package__).joinpath("sobol_directions.npy").open("rb") as file:
        return np.load(file)


def _from_table(rows: int, columns: int, first: Array | None) -> Array | None:
    """Return the points in Gray's order, as SciPy has them, or None if the table is too small."""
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
    """Return scrambled Sobol points that are the same at every call."""
    points = _from_table(rows, columns, None)
    return _from_scipy(rows, columns, _SEED) if points is None else points


def sobol_normals(generator: np.random.Generator, rows: int, columns: int) -> Array:
    """Return Sobol points as normals. A random shift of all makes each row standard normal."""
    points = _from_table(rows, columns, generator.integers(2**_BITS, size=columns))
    if points is None:
        points = _from_scipy(rows, columns, generator)
    return special.ndtri(np.clip(points, 1e-12, 1 - 1e-12))
