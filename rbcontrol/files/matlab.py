"""The arrays of numbers in a MATLAB file. Whatever else a workspace holds is passed over."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.text import check_unpacked

_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15
_HDF5_VERSION = 2
_MOST_NESTING, _MOST_VARIABLES = 8, 100_000
# This many packed bytes unpack to ten megabytes at most.
_PIECE = 10_000
_NUMERIC = (
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
)


def read_matlab(data: bytes, path: Path, most_entries: int, most_megabytes: int) -> dict[str, Any]:
    """Return the arrays by dotted name. One of over `most_entries` has only its shape."""
    import scipy.io

    version = scipy.io.matlab.matfile_version(io.BytesIO(data))[0]
    if version == _HDF5_VERSION:
        return _from_hdf5(data, path, most_entries, most_megabytes)
    arrays: dict[str, Any] = {}
    for piece in _variables(data, path, most_megabytes) if version else [data]:
        try:
            listed = scipy.io.whosmat(io.BytesIO(piece))
        except TypeError:  # an object, such as a string or an ss
            continue
        for name, shape, kind in listed:
            if kind not in (*_NUMERIC, "sparse", "struct") or name.startswith("__"):
                continue
            if kind != "sparse" and math.prod(shape) > most_entries:
                arrays[name] = np.broadcast_to(0.0, shape)
            else:
                value = scipy.io.loadmat(io.BytesIO(piece), variable_names=[name])[name]
                arrays.update(_fields(value, name, 0))
    return arrays


def _variables(data: bytes, path: Path, most_megabytes: int) -> list[bytes]:
    """Return a file for each variable, so that one which SciPy cannot read costs no other."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    pieces, at, unpacked = list[bytes](), _HEADER_BYTES, 0
    while at + _TAG_BYTES <= len(data) and len(pieces) < _MOST_VARIABLES:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        end = at + _TAG_BYTES + size
        if end > len(data):
            raise InputError(f"{path} is cut short. Save it again.")
        if kind == _COMPRESSED:
            for size in _unpacked_sizes(data[at + _TAG_BYTES : end], order):
                check_unpacked(unpacked + size, most_megabytes, path)
        unpacked += size
        pieces.append(data[:_HEADER_BYTES] + data[at:end])
        at = end
    return pieces


def _unpacked_sizes(packed: bytes, order: str) -> Iterator[int]:
    """Yield the size that a variable announces, and then a running count of unpacked bytes."""
    stream = zlib.decompressobj()
    yield struct.unpack(f"{order}II", stream.decompress(packed, _TAG_BYTES))[1]
    count, rest = 0, stream.unconsumed_tail
    for start in range(0, len(rest), _PIECE):
        count += len(stream.decompress(rest[start : start + _PIECE]))
        yield count


def _fields(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    is_plain = type(value) is np.ndarray or hasattr(value, "toarray")
    if not is_plain:
        return
    if value.dtype.names and value.size == 1 and depth < _MOST_NESTING:
        for field in value.dtype.names:
            yield from _fields(value[field].item(), f"{name}.{field}", depth + 1)
    elif value.dtype.kind in "fiubc":
        yield name, value


def _from_hdf5(data: bytes, path: Path, most_entries: int, most_megabytes: int) -> dict[str, Any]:
    """Return the arrays of a version 7.3 file.

    MATLAB stores by columns, so each array is the transpose of its dataset.
    """
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        members = dict(islice(_members(file, "", 0), _MOST_VARIABLES))
        sparse = {name: dict(_links(it)) for name, it in members.items() if hasattr(it, "keys")}
        dense = {name: item for name, item in members.items() if name not in sparse}
        small = {name: item for name, item in dense.items() if item.size <= most_entries}
        wanted = [*small.values(), *(part for parts in sparse.values() for part in parts.values())]
        if any(dataset.external or dataset.is_virtual for dataset in wanted):
            raise InputError(
                f"{path} refers to other files, which a file saved by MATLAB never does. Save it "
                "again from MATLAB."
            )
        check_unpacked(sum(dataset.nbytes for dataset in wanted), most_megabytes, path)

        arrays = {name: np.broadcast_to(0.0, item.shape[::-1]) for name, item in dense.items()}
        arrays |= {name: np.transpose(item[()]) for name, item in small.items()}
        for name, parts in sparse.items():
            with suppress(TypeError):  # complex numbers
                arrays[name] = _sparse(parts, int(members[name].attrs["MATLAB_sparse"]))
    return arrays


def _sparse(parts: dict[str, Any], rows: int) -> Any:
    """Return a sparse matrix from its columns. One of zeros has no values or row numbers."""
    import scipy.sparse

    values, places, starts = (
        np.asarray(parts[key][()] if key in parts else []).astype(kind)
        for key, kind in (("data", float), ("ir", np.int64), ("jc", np.int64))
    )
    matrix = scipy.sparse.csc_array((values, places, starts), shape=(rows, len(starts) - 1))
    matrix.check_format(True)
    return matrix


def _links(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield the members that the file itself holds. A link may lead to any other file."""
    import h5py

    for key in group:
        if isinstance(group.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
            yield key, group[key]


def _members(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, item in _links(group):
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind == "struct" and hasattr(item, "keys") and depth < _MOST_NESTING:
            yield from _members(item, f"{prefix}{key}.", depth + 1)
        elif kind in _NUMERIC and not item.attrs.get("MATLAB_empty", 0):
            yield prefix + key, item
