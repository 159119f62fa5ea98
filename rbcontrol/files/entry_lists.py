"""Sparse matrices as lists of entries: row, column, value; or node, dof, node, dof, value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array

_LARGEST_LABEL = 2**31


@dataclass(frozen=True, eq=False)
class EntryList:
    """`rows` and `columns` have a label for each value: a number, or a node and a dof.

    `size` is the one that a first line announces, if there is such a line.
    """

    name: str
    rows: Array
    columns: Array
    values: Array
    size: int | None = None

    def labels(self) -> Array:
        """Return the label of each degree of freedom in turn, as far as this list shows them."""
        used = np.unique(np.vstack([self.rows, self.columns]), axis=0)
        if used.shape[1] > 1:
            return used
        first = min(int(used.min()), 1)
        if self.size is not None and first and used.max() < self.size:
            raise InputError(
                f"{self.name} does not show whether it counts from 0 or from 1. Pass the "
                "stiffness matrix's file as the argument 'like', or list the missing diagonal "
                "entries as 0."
            )
        last = int(used.max()) if self.size is None else first + self.size - 1
        return np.arange(first, min(last, first + 10**7) + 1)[:, None]

    def matrix(self, labels: Array | None = None) -> Any:
        """Return the sparse matrix, in the order of `labels`. A lone triangle is mirrored."""
        import scipy.sparse

        labels = self.labels() if labels is None else labels
        rows, columns = (self._places(each, labels) for each in (self.rows, self.columns))
        filled = self.values != 0
        rows, columns, values = rows[filled], columns[filled], self.values[filled]
        if len(np.unique(rows * len(labels) + columns)) < len(values):
            raise InputError(f"{self.name} lists an entry twice. Add such entries up first.")
        matrix = scipy.sparse.coo_array((values, (rows, columns)), shape=(len(labels),) * 2)
        # Abaqus lists a triangle in an order of its own, so each entry is judged by its mirror.
        off = (matrix - scipy.sparse.diags_array(matrix.diagonal())).tocsr()
        is_triangle = not (off != 0).multiply(off.T != 0).count_nonzero()
        return matrix + off.T if is_triangle else matrix

    def _places(self, own: Array, labels: Array) -> Array:
        if own.shape[1] == labels.shape[1]:
            distinct, places = np.unique(np.vstack([labels, own]), axis=0, return_inverse=True)
            if len(distinct) == len(labels):
                return places.ravel()[len(labels) :]
        raise InputError(
            f"{self.name} has entries outside the stiffness matrix, or outside its own size. "
            "Export all matrices from one model, in one form."
        )


def as_entry_list(table: Array, name: str, known: bool = False) -> EntryList | None:
    """Return the table as a list of entries, or None where it is or may be a matrix itself.

    `known` says that a list is expected. Unless one is, a list must hold a positive diagonal, as
    mass and stiffness matrices do.
    """
    count, width = table.shape
    labels, size = table[:, :-1], None
    is_whole = (labels == labels.round()).all() and (np.abs(labels) < _LARGEST_LABEL).all()
    if width not in (3, 5) or not is_whole:
        return None
    if count == width and np.allclose(table, table.T, rtol=1e-4, atol=0):
        return None
    if width == 3 and count > 1 and _begins_with_sizes(table):
        size, table = int(table[0, 0]), table[1:]
    rows, columns = np.hsplit(table[:, :-1].astype(np.int64), 2)
    values, on_diagonal = table[:, -1], (rows == columns).all(axis=1)
    if min(rows[:, -1].min(), columns[:, -1].min()) < (width == 5):
        return None
    used = np.unique(np.vstack([rows, columns])[np.tile(values != 0, 2)], axis=0)
    has_diagonal = len(np.unique(rows[on_diagonal & (values > 0)], axis=0)) == len(used) > 0
    is_distinct = len(np.unique(table[values != 0, :-1], axis=0)) == np.count_nonzero(values)
    is_pattern = np.isin(table, (-1, 0, 1)).all()  # such as an influence matrix
    if known or (has_diagonal and is_distinct and not is_pattern):
        return EntryList(name, rows, columns, values, size)
    return None


def _begins_with_sizes(table: Array) -> bool:
    """Whether the first line holds the numbers of rows, of columns and of entries."""
    rows, columns, entries = table[0]
    return bool(rows == columns >= table[1:, :2].max() and entries == len(table) - 1)
