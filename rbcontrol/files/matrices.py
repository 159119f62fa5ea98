"""Matrices from MATLAB, NumPy, Matrix Market and text files."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbcontrol._checks import Array, finite_array, suggest
from rbcontrol.errors import InputError
from rbcontrol.files.tables import parse_table
from rbcontrol.files.text import PathName, is_number, plain, read_bytes, read_text, to_number

MOST_MEGABYTES = 1000
MOST_SIDE = 6000
_MOST_NESTING = 8
CONTAINERS = (".mat", ".npz")
SUFFIXES = (*CONTAINERS, ".npy", ".mtx", ".mm", ".csv", ".tsv", ".txt", ".dat")


def read_matrix(path: PathName, name: str | None = None) -> Array:
    """A matrix from .mat, .npz, .npy, Matrix Market, CSV or plain text.

    `name` picks one from a .mat or .npz file, as "K" or "model.K"; letter case need not match.

    Returns the numbers at `path` as a dense array, in the file's own units.
    """
    path = Path(path)
    if path.suffix.lower() in CONTAINERS:
        return pick_matrix(read_container(path), name, path)
    if name is not None:
        raise InputError(f"{path} holds one matrix without a name, so '{name}' has no effect.")
    if path.suffix.lower() == ".npy":
        return _checked(
            _guarded(_npy, io.BytesIO(read_bytes(path, MOST_MEGABYTES)), path), str(path)
        )
    text = read_text(path, MOST_MEGABYTES)
    if text.lstrip()[:14].lower() == "%%matrixmarket":
        return _checked(_guarded(_matrix_market, text, path), str(path))
    return _text_matrix(text, str(path))


def read_container(path: Path) -> dict[str, Any]:
    """Everything in a .mat or .npz file, by dotted name."""
    reader = _mat if path.suffix.lower() == ".mat" else _npz
    return _guarded(reader, io.BytesIO(read_bytes(path, MOST_MEGABYTES)), path)


def matching_names(contents: dict[str, Any], name: str) -> list[str]:
    for fold in (str, str.lower):
        for matches in (str.__eq__, lambda key, wanted: key.endswith(f".{wanted}")):
            if found := [key for key in contents if matches(fold(key), fold(name))]:
                return found
    return []


def pick_matrix(contents: dict[str, Any], name: str | None, path: Path) -> Array:
    found = list(contents) if name is None else matching_names(contents, name)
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


def _guarded(reader: Any, source: Any, path: Path) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(source, path)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{path} is in MATLAB's format 7.3. Save it with the option '-v7'."
        ) from None
    except Exception as error:  # these libraries raise errors of every kind on a damaged file
        raise InputError(
            f"{path} is damaged, or not of the type that its name says: {error}"
        ) from None


def _mat(stream: io.BytesIO, path: Path) -> dict[str, Any]:
    import scipy.io

    listed = scipy.io.whosmat(stream)
    small = [
        name for name, shape, kind in listed if kind == "sparse" or math.prod(shape) <= MOST_SIDE**2
    ]
    loaded = scipy.io.loadmat(stream, variable_names=small)
    # One that is too large stands in by its shape, and is refused only if it is asked for.
    loaded |= {name: np.broadcast_to(0.0, shape) for name, shape, _ in listed if name not in small}
    return {key: item for name, _, _ in listed for key, item in _fields(loaded[name], name, 0)}


def _fields(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if value.dtype.names and value.size == 1 and depth < _MOST_NESTING:
        for field in value.dtype.names:
            yield from _fields(value[field].item(), f"{name}.{field}", depth + 1)
    elif value.dtype.kind in "fiubc":
        yield name, value


def _npy(stream: Any, path: Path) -> Array:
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
        if sum(member.file_size for member in archive.infolist()) > 2e6 * MOST_MEGABYTES:
            raise InputError(f"{path} unpacks to more than {2 * MOST_MEGABYTES:,} MB.")
        arrays = {
            name.removesuffix(".npy"): _npy(archive.open(name), path) for name in archive.namelist()
        }
    if {"format", "shape", "data"} <= arrays.keys():  # written by scipy.sparse.save_npz
        import scipy.sparse

        _check_shape(tuple(arrays["shape"].tolist()), path)
        sparse = scipy.sparse.load_npz(io.BytesIO(stream.getvalue()))
        getattr(sparse, "check_format", bool)(True)
        return {path.stem: sparse}
    return arrays


def _matrix_market(text: str, path: Path) -> Any:
    """SciPy reads 1.5D+03 as 1.5 and 1,5 as 1, so it is given only numbers that we have checked."""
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
    words = banner.lower().replace("integer", "real").split()
    if width == 1 and len(rows) - 1 != (
        size[0] * size[1] if words[4] == "general" else size[0] * (size[0] + 1) // 2
    ):
        raise InputError(f"{path} does not hold as many entries as its size announces.")
    clean = "\n".join(
        [" ".join(["%%MatrixMarket", *words[1:]]), " ".join(map(str, size)), *entries, ""]
    )
    return scipy.io.mmread(io.BytesIO(clean.encode()))


def _text_matrix(text: str, name: str) -> Array:
    table = parse_table(text, name, square=True)
    _check_shape((len(table.cells), table.width), name)
    # A data frame is saved with its row and column numbers, and an empty corner.
    if table.cells[0][0] == "" and len(table.cells) > 1:
        table.cells[0][0] = "0"
        labelled = table.numbers()
        if (np.diff(labelled[0, 1:]) == 1).all() and (np.diff(labelled[1:, 0]) == 1).all():
            return labelled[1:, 1:]
        table.cells[0][0] = ""
    return table.numbers()
