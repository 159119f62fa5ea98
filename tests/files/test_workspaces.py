import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rbcontrol as rb
from tests.cases import shared_file
from tests.files.test_saved_forms import ROWS, from_table
from tests.files.workspaces import saved, version_7, version_73, workbook

K = np.array([[2.0, -1, 0], [-3, 4, 5]])


def read(folder, content, name=None, file="model.mat"):
    (folder / file).write_bytes(content)
    return rb.read_matrix(folder / file, name)


@pytest.mark.parametrize(
    ("make", "name"), [(version_7, None), (version_73, "K"), (version_73, "S")]
)
def test_a_matrix_beside_other_things(tmp_path, make, name):
    assert read(tmp_path, make(K), name) == pytest.approx(K)


@pytest.mark.parametrize("name", ["function_handles_v7", "string_v7", "string_v73"])
def test_a_matrix_added_to_what_matlab_wrote(tmp_path, name):
    content = shared_file(f"data/matlab/test_{name}.mat").read_bytes()
    with pytest.raises(rb.InputError, match="no array of numbers"):
        read(tmp_path, content)
    if name.endswith("73"):
        with h5py.File(tmp_path / "model.mat", "a") as file:
            file.create_dataset("K", data=K.T).attrs["MATLAB_class"] = np.bytes_("double")
        content = (tmp_path / "model.mat").read_bytes()
    else:
        content += saved(lambda stream: scipy.io.savemat(stream, {"K": K}))[128:]
    assert read(tmp_path, content) == pytest.approx(K)


def test_a_link_to_another_file_is_not_followed(tmp_path):
    (tmp_path / "other.mat").write_bytes(version_73(K))

    def link(file):
        file["M"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "/model/K")

    with pytest.raises(rb.InputError, match="holds no matrix 'M'"):
        read(tmp_path, version_73(K, link), "M")


def inflated_version_7():
    packed = zlib.compress(struct.pack("<II", 14, 2_100_000_000) + bytes(1000))
    return version_7(K)[:128] + struct.pack("<II", 15, len(packed)) + packed


def inflated_version_73():
    def add(file):
        for name in "abcdefgh":
            zeros = file.create_dataset(name, (6000, 6000), float, compression="gzip")
            zeros.attrs["MATLAB_class"] = np.bytes_("double")

    return version_73(K, add)


def inflated_workbook():
    stream = io.BytesIO(workbook(Stories=ROWS))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(60_000_000))
    return stream.getvalue()


@pytest.mark.parametrize("make", [inflated_version_7, inflated_version_73, inflated_workbook])
def test_what_unpacks_too_far_is_refused_before_it_is_unpacked(tmp_path, make):
    content = make()
    tracemalloc.start()
    with pytest.raises(rb.InputError, match="unpacks to more than"):
        if make is inflated_workbook:
            from_table(tmp_path, content, "stories.xlsx")
        else:
            read(tmp_path, content, "K")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_a_workbook_needs_a_sheet_only_where_two_have_stories(tmp_path):
    book = workbook(Read_me=[["Made up"]], Stories=ROWS)
    assert from_table(tmp_path, book, "s.xlsx").stiffnesses == pytest.approx([232, 33732])
    book = workbook(Old=ROWS, New=[*ROWS[:-1], ["Story1", 6.8, 1.234, 7.48]])
    with pytest.raises(rb.InputError, match="1 'Old', 2 'New'"):
        from_table(tmp_path, book, "s.xlsx")
    assert from_table(tmp_path, book, "s.xlsx", sheet="New").stiffnesses[0] == 1.234


@pytest.mark.parametrize("matrix", [np.array([[0.0, 2], [-2, 0]]), np.uint8([[1, 2], [3, 4]])])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
def test_whatever_mmwrite_writes(tmp_path, matrix, form):
    content = saved(lambda stream: scipy.io.mmwrite(stream, form(matrix)))
    assert read(tmp_path, content, file="K.mtx") == pytest.approx(matrix)


def test_a_symmetric_matrix_market_file_with_both_triangles_is_refused(tmp_path):
    text = b"%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n1 2 -1\n2 1 -1\n"
    with pytest.raises(rb.InputError, match="both triangles"):
        read(tmp_path, text, file="K.mtx")
