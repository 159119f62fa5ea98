"""Arithmetic on many samples at once. The last axis of an array has one lane for each sample.

A row of lanes is four packs, each held in a variable of its own. In a plain loop over the lanes,
the compiler would not keep the sums in registers, which costs a factor of seven.
"""

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined
from rbcontrol.runtime.packs import WIDTH, Pack, entry, filled, load, store

LANES = 4 * WIDTH
# A sum over the lanes is kept as one pack of partial sums.
PARTIAL_SUMS = WIDTH


@inlined
def _packs(table: Array, row: int) -> tuple[Pack, Pack, Pack, Pack]:
    """Return the four packs of a row."""
    at = row * LANES
    return (
        load(table, at),
        load(table, at + WIDTH),
        load(table, at + 2 * WIDTH),
        load(table, at + 3 * WIDTH),
    )


@inlined
def _window_row(column: int, size: int, first: int, second: int) -> int:
    """Return the row of the table that a column stands for, counting through both frames."""
    return column + (first if column < size else second - size)


@inlined
def sparse_sum(
    table: Array,
    row: int,
    weights: Array,
    columns: Array,
    start: int,
    end: int,
    size: int,
    first: int,
    second: int,
) -> None:
    """Set table[row] = Σ weights[t] · window[columns[t]], for t from `start` up to `end`.

    The window is two frames of `size` rows, which begin at rows `first` and `second` of the table.
    """
    a = b = c = d = filled(0.0)
    # An unsigned index spares the test for a negative one.
    for t in range(start, end):
        weight = entry(weights, t)
        p, q, r, s = _packs(table, _window_row(columns[np.uintp(t)], size, first, second))
        a, b, c, d = a + weight * p, b + weight * q, c + weight * r, d + weight * s
    at = row * LANES
    store(table, at, a)
    store(table, at + WIDTH, b)
    store(table, at + 2 * WIDTH, c)
    store(table, at + 3 * WIDTH, d)


@inlined
def add_outer_products(
    sums: Array,
    left: Array,
    row: int,
    table: Array,
    columns: Array,
    start: int,
    end: int,
    size: int,
    first: int,
    second: int,
) -> None:
    """Add left[row] · window[columns[t]] to sums[t], summed over the lanes into partial sums.

    The terms and the window of the `table` are as in `sparse_sum`.
    """
    a, b, c, d = _packs(left, row)
    for t in range(start, end):
        p, q, r, s = _packs(table, _window_row(columns[np.uintp(t)], size, first, second))
        at = t * PARTIAL_SUMS
        store(sums, at, load(sums, at) + a * p + b * q + c * r + d * s)
