"""Small MATLAB and Excel files."""

import io
import struct

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matlab_object(name, kind):
    """As MATLAB saves a string or an ss: a name, a type system, a class and a reference."""
    reference = saved(lambda stream: scipy.io.savemat(stream, {"r": np.uint32([[1], [2]])}))[128:]
    names = b"".join(element(1, word.encode()) for word in (name, "MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)


def version_7(K):
    variables = {"model": {"K": K, "name": "frame"}, "notes": np.array(["a", 1], object)}
    whole = saved(lambda stream: scipy.io.savemat(stream, variables, do_compression=True))
    return whole[:128] + matlab_object("title", "string") + whole[128:] + matlab_object("G", "ss")


def version_73(K, more=lambda file: None):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        model = file.create_group("model")
        model.create_dataset("K", data=K.T, compression="gzip")
        sparse, own = file.create_group("S"), scipy.sparse.csc_array(K)
        sparse["data"], sparse["ir"], sparse["jc"] = own.data, own.indices, own.indptr
        sparse.attrs["MATLAB_sparse"] = len(K)
        file["title"] = np.uint32([[1, 2]])
        kinds = {"model": "struct", "model/K": "double", "S": "double", "title": "string"}
        for name, kind in kinds.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        more(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)
