"""Matrices from MATLAB, NumPy, Matrix Market and text files."""

import io
import math
import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.entry_lists import as_entry_list
from rbcontrol.files.foreign import refuse_foreign
from rbcontrol.files.matlab import read_matlab
from rbcontrol.files.tables.parsing import RaggedError, parse_table
from rbcontrol.files.text import (
    PathName,
    check_archive,
    damage_explained,
    is_number,
    plain,
    read_bytes,
    read_text,
    to_number,
)
from rbcontrol.runtime.checks import Array, finite_array, suggest

MOST_MEGABYTES = 1000
MOST_SIDE = 6000
_MOST_UNPACKED_MEGABYTES = 2000
CONTAINERS = (".mat", ".npz")
SUFFIXES = (*CONTAINERS, ".npy", ".mtx", ".mm", ".csv", ".tsv", ".txt", ".dat", ".out")
_EXPORT = "Export the matrix as Matrix Market, as full rows, or as lines of 'row column value'."
# A table with more rows than this of another length has a format of its own.
_FEW_ROWS = 2


def read_matrix(path: PathName, name: str | None = None, *, like: PathName | None = None) -> Array:
    """Return the matrix at `path` as a dense array, in the file's own units.

    The file may be .mat, .npz, .npy, Matrix Market, CSV, plain text, or a list of entries. `name`
    picks one matrix from a .mat or .npz file, as "K" or "model.K", in any letter case. A list of
    masses lacks the degrees of freedom that have none, so read it `like` the file of the stiffness
    matrix, whose numbering it then takes.
    """
    path = Path(path)
    if path.suffix.lower() in CONTAINERS:
        return pick_matrix(read_container(path), name, path)
    if name is not None:
        raise InputError(f"{path} holds one matrix without a name, so '{name}' has no effect.")
    stiffness = None
    if like is not None and Path(like).suffix.lower() not in CONTAINERS:
        stiffness = read_as_written(Path(like))
    return understood(read_as_written(path), stiffness)


class Written(NamedTuple):
    """The numbers of a file. If it `is_table`, they may be a list of entries."""

    numbers: Array
    name: str
    is_table: bool


def read_as_written(path: Path) -> Written:
    if path.suffix.lower() in CONTAINERS:
        return Written(pick_matrix(read_container(path), None, path), str(path), False)
    if path.suffix.lower() == ".npy":
        stream = io.BytesIO(read_bytes(path, MOST_MEGABYTES))
        with damage_explained(path):
            return Written(_checked(_npy(stream), str(path)), str(path), False)
    refuse_foreign(path, _EXPORT)
    text = read_text(path, MOST_MEGABYTES)
    if text.lstrip()[:14].lower() == "%%matrixmarket":
        with damage_explained(path):
            return Written(_checked(_matrix_market(text, path), str(path)), str(path), False)
    return Written(_text_matrix(text, str(path)), str(path), True)


def node_labels(written: Written) -> Array | None:
    """Return the node and the degree of freedom of each row, if the file names those."""
    entries = as_entry_list(written.numbers, written.name) if written.is_table else None
    return entries.labels() if entries is not None and entries.rows.shape[1] > 1 else None


def understood(written: Written, stiffness: Written | None = None) -> Array:
    """Return the matrix, also from a list of entries, which is numbered as `stiffness` is."""
    numbers, name, is_table = written
    leader = None
    if stiffness is not None and stiffness.is_table:
        leader = as_entry_list(stiffness.numbers, stiffness.name)
    entries = as_entry_list(numbers, name, known=leader is not None) if is_table else None
    if entries is None:
        return numbers
    labels = (leader or entries).labels()
    if len(numbers) == 1 and numbers.size == len(labels):
        raise InputError(
            f"{name} may be one entry of a list, or a diagonal. Write a diagonal as a column."
        )
    _check_shape((len(labels),) * 2, name)
    return _checked(entries.matrix(labels), name)


def read_container(path: Path) -> dict[str, Any]:
    """Return every array of numbers in a .mat or .npz file, by dotted name."""
    data = read_bytes(path, MOST_MEGABYTES)
    with damage_explained(path):
        if path.suffix.lower() == ".mat":
            return read_matlab(data, path, MOST_SIDE**2, _MOST_UNPACKED_MEGABYTES)
        return _npz(io.BytesIO(data), path)


def matching_names(contents: dict[str, Any], name: str) -> list[str]:
    for fold in (str, str.lower):
        for matches in (str.__eq__, lambda key, wanted: key.endswith(f".{wanted}")):
            if found := [key for key in contents if matches(fold(key), fold(name))]:
                return found
    return []


def pick_matrix(contents: dict[str, Any], name: str | None, path: Path) -> Array:
    found = list(contents) if name is None else matching_names(contents, name)
    if not contents:
        raise InputError(f"{path} holds no array of numbers. Save the matrices themselves.")
    if not found:
        raise InputError(f"{path} holds no matrix '{name}'. {suggest(name, list(contents)[:60])}")
    if len(found) > 1:
        raise InputError(f"{path} holds {', '.join(found[:20])}. Say which one is meant.")
    return _checked(contents[found[0]], f"{found[0]} in {path}")


def _checked(value: Any, name: str) -> Array:
    _check_shape(np.shape(value), name)
    if getattr(value, "dtype", np.dtype(float)).kind not in "fiub":
        raise InputError(f"{name} must hold real numbers.")
    return finite_array(value, name, 2)


def _check_shape(shape: tuple[int, ...], name: object) -> None:
    if math.prod(shape) > MOST_SIDE**2 or (len(shape) > 1 and min(shape) > MOST_SIDE):
        raise InputError(
            f"{name} is {' × '.join(map(str, shape))}, and a matrix may be {MOST_SIDE:,} × "
            f"{MOST_SIDE:,} at most. Condense the model before exporting it."
        )


def _npy(stream: Any) -> Array:
    version = np.lib.format.read_magic(stream)
    read = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, kind = read(stream)
    if math.prod(shape) > MOST_SIDE**2 or kind.kind not in "fiub":
        return np.broadcast_to(np.zeros((), float if kind.kind in "fiub" else object), shape)
    stream.seek(0)
    return np.load(stream, allow_pickle=False)


def _npz(stream: io.BytesIO, path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(stream) as archive:
        check_archive(archive, _MOST_UNPACKED_MEGABYTES, path)
        arrays = {
            name.removesuffix(".npy"): _npy(archive.open(name)) for name in archive.namelist()
        }
    if {"format", "shape", "data"} <= arrays.keys():  # written by scipy.sparse.save_npz
        import scipy.sparse

        _check_shape(tuple(arrays["shape"].tolist()), path)
        sparse = scipy.sparse.load_npz(io.BytesIO(stream.getvalue()))
        getattr(sparse, "check_format", bool)(True)
        return {path.stem: sparse}
    return arrays


def _matrix_market(text: str, path: Path) -> Any:
    """Return the matrix in a Matrix Market text.

    SciPy reads 1.5D+03 as 1.5 and 1,5 as 1, so it is given only numbers that we have checked.
    """
    import scipy.io

    banner, *lines = plain(text).strip().split("\n")
    rows = []
    for number, line in enumerate(lines, 2):
        if line.strip() and not line.lstrip().startswith("%"):
            if not all(map(is_number, line.split())):
                raise InputError(f"{path}, line {number}: '{line[:60]}' is not a row of numbers.")
            rows.append([to_number(word) for word in line.split()])
    width = 3 if "coordinate" in banner.lower() else 1
    if any(len(row) != width or not all(map(float.is_integer, row[:-1])) for row in rows[1:]):
        raise InputError(
            f"{path}: each entry must be {'row, column and' * (width > 1)} one real value."
        )
    size = [int(value) for value in rows[0]]
    _check_shape(tuple(size[:2]), path)
    if width > 1 and size[2] != len(rows) - 1:
        raise InputError(f"{path} announces {size[2]:,} entries but holds {len(rows) - 1:,}.")
    entries = (" ".join([*(str(int(i)) for i in row[:-1]), repr(row[-1])]) for row in rows[1:])
    words = re.sub(r"(unsigned-)?integer|double", "real", banner.lower()).split()
    listed = {"general": size[0] * size[1], "skew-symmetric": size[0] * (size[0] - 1) // 2}
    if width == 1 and len(rows) - 1 != listed.get(words[4], size[0] * (size[0] + 1) // 2):
        raise InputError(f"{path} does not hold as many entries as its size announces.")
    if width > 1:
        _check_places({(row[0], row[1]) for row in rows[1:] if row[2]}, words[4], path)
    clean = "\n".join(
        [" ".join(["%%MatrixMarket", *words[1:]]), " ".join(map(str, size)), *entries, ""]
    )
    return scipy.io.mmread(io.BytesIO(clean.encode()))


def _check_places(places: set[tuple[float, float]], symmetry: str, path: Path) -> None:
    if any(0 in place for place in places):
        raise InputError(
            f"{path} counts from 0, and Matrix Market from 1. Remove its first line, and it is "
            "read as a plain list."
        )
    if symmetry != "general" and any(i != j and (j, i) in places for i, j in places):
        raise InputError(
            f"{path} is marked '{symmetry}' but lists both triangles, which would count twice. "
            "Mark it 'general', or list one triangle."
        )


def _text_matrix(text: str, name: str) -> Array:
    try:
        table = parse_table(text, name, square=True)
    except RaggedError as error:
        if error.count <= _FEW_ROWS:
            raise
        raise InputError(
            f"{name} is not in a format that rbcontrol knows. {error.finding} {_EXPORT}"
        ) from None
    _check_shape((len(table.cells), table.width), name)
    # A data frame is saved with its row and column numbers, and an empty corner.
    if table.cells[0][0] == "" and len(table.cells) > 1:
        table.cells[0][0] = "0"
        labelled = table.numbers()
        if (np.diff(labelled[0, 1:]) == 1).all() and (np.diff(labelled[1:, 0]) == 1).all():
            return labelled[1:, 1:]
        table.cells[0][0] = ""
    return table.numbers()
