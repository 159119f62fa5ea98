"""Studies, story tables and matrices as people save them, and damaged."""

import io
import time

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import rbcontrol as rb
from rbcontrol.study.load import load_study
from tests.cases import STUDIES
from tests.files.agency_records import FORMATS
from tests.files.test_records import at2, columns
from tests.files.workspaces import saved, version_7, version_73, workbook
from tests.studies import analysis, write_study

TABLE = "story,mass (t),stiffness (kN/m),damping (kN s/m)\n1,6.8,232,7.48\n2,5.897,33732,67\n"
MATRIX = "2.5,-1.25,0\n-1.25,2.5,-1.5\n0,-1.5,1.5\n"
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% remark\n"
MARKET += "3 3 5\n1 1 2.5\n2 1 -1.25\n2 2 2.5\n3 2 -1.5\n3 3 1.5\n"
ROWS = [
    ["Stories of the office"],
    ["Story", "Mass\n(t)", "Stiffness (kN/m)", "Damping (kN s/m)", "Note"],
    ["Story2", 5.897, 33732, 67, "two\nlines"],
    ["Story1", 6.8, 232, 7.48],
]
STUDY = (STUDIES / "five_story_isolated.toml").read_text("utf-8")


def from_table(folder, content, name="stories.csv", **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    data = analysis(
        structure={"kind": "shear", "table": name, **keys},
        limits=[{"response": "drift", "threshold": 1}],
    )
    return load_study(write_study(folder, data)).file.model.structure


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.encode("utf-8-sig"),
        ("Gebäude 7\n\n" + TABLE).encode("cp1252"),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", "\t").replace("\n", "\r\n\r\n"),
        TABLE.upper(),
        TABLE.replace("\n1,", "\nStory1,").replace("\n2,", "\nStory 2,") + "Base,1.5,0,0\n",
        TABLE.replace("\n1,", "\n1F,").replace("\n2,", "\nRoof,"),
        TABLE.replace("33732", '"33,732.0"'),
        TABLE.replace(",", ";").replace(".", ",").replace("33732", "33.732,0"),
        TABLE.replace(",", ";").replace(".", ",").replace("33732", "33 732"),
        TABLE.replace("m)\n", "m),note\n")
        .replace("7.48", '7.48,"soft;\n3, 4"')
        .replace("67", "67,"),
        TABLE.replace("mass (t)", "Weight (kN)")
        .replace("6.8", "66.68522")
        .replace("5.897", "57.829815"),
        TABLE.replace("33732", "3.3732D+04") + ",,,\n",
        "Floor,Name,Stiffness [MN/m],Mass [kg],c [N s/mm]\n"
        "2,Roof,33.732,5897,67\n1,Base,0.232,6800,7.48\n",
        ",story,mass,stiffness,damping\n,,t,kN/m,(kN·s/m)\n,1,6.8,232,7.48\n,2,5.897,33732,67\n",
    ],
)
def test_forms_of_one_story_table(tmp_path, content):
    building = from_table(tmp_path, content)
    found = np.array([building.masses, building.stiffnesses, building.dampings])
    assert found == pytest.approx(np.array([[6.8, 5.897], [232, 33732], [7.48, 67]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace(" (t)", ""), "'mass' has no unit"),
        (TABLE.replace("(t)", "(kN)"), "column 'mass'.*does not fit"),
        (TABLE.replace("mass", "mas"), "Did you mean 'mass'"),
        (TABLE.replace("33732", '"33,732"'), "thousands"),
        (TABLE.replace(",", ";").replace(".", ",").replace("33732", "33.732"), "thousands"),
        (TABLE.replace("2,5.897", "3,5.897"), "numbered 1 to 2"),
        (TABLE.replace("232", ""), "line 2: column 3 is empty"),
        (TABLE.replace("7.48", "").replace(",67", ","), "line 2: column 4 is empty"),
        (TABLE.replace("\n1,", "\nB1,"), "column 1 holds 'B1'"),
        (TABLE.replace("33732", '"33.732,0"'), "same decimal mark"),
        (TABLE + "Total,12.697,,\n", "line 4"),
    ],
)
def test_an_unclear_story_table_is_refused(tmp_path, content, message):
    with pytest.raises(rb.InputError, match=message):
        from_table(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "Stiffness, kN/m\n\n" + MATRIX,
        MATRIX.replace(",", ";").replace(".", ","),
        MATRIX.replace(",", "   ").replace(".", ",").replace("2,5", "0,25D1"),
        MATRIX.replace("-", "\u2212"),
        ",0,1,2\n" + "".join(f"{i},{row}\n" for i, row in enumerate(MATRIX.split())),
        MARKET,
        MARKET.upper().replace("2.5", "0.25D+01"),
        MARKET.replace(".", ",").replace("\n", "\n\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_forms_of_one_matrix(tmp_path, text, encoding):
    (tmp_path / "K.txt").write_text(text, encoding)
    assert rb.read_matrix(tmp_path / "K.txt") == pytest.approx(
        np.loadtxt(io.StringIO(MATRIX), delimiter=",")
    )


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace("\n", "\r\n").encode("cp1252"),
        STUDY.upper().replace(STUDY.split('"')[1].upper(), STUDY.split('"')[1]).encode(),
        STUDY.replace('"0.06 g"', '"0,06\u00a0g"').replace('"25 s"', '"2.5D1 s"').encode(),
    ],
)
def test_forms_of_one_study(tmp_path, content):
    (tmp_path / "study.toml").write_bytes(content)
    assert (
        load_study(tmp_path / "study.toml").resolved()
        == load_study(STUDIES / "five_story_isolated.toml").resolved()
    )


def read_story_table(path):
    return from_table(path.parent, path.read_bytes(), path.name)


SAMPLES = {
    "study.toml": (STUDY.encode(), load_study),
    "record.AT2": (at2().encode(), rb.read_record),
    "record.csv": (columns("time (s);acc (g)", "{t};{a}").encode(), rb.read_record),
    "table.csv": (TABLE.encode(), read_story_table),
    "table.xlsx": (workbook(Stories=ROWS), read_story_table),
    **{f"{name}.txt": (make().encode(), rb.read_record) for name, make in FORMATS.items()},
    "record.mat": (version_7(np.eye(9, 2)), lambda path: rb.read_record(path, "g", 0.01)),
    "K73.mat": (version_73(np.eye(3)), lambda path: rb.read_matrix(path, "K")),
    "K.txt": (b"0 0 2.5\n1 0 -1.5\n1 1 4\n2 2 3\n", rb.read_matrix),
    "STIF1.mtx": (b"1,1, 1,1, 2.5\n2,1, 1,1, -1.5\n2,1, 2,1, 4\n", rb.read_matrix),
    "K.csv": (MATRIX.encode(), rb.read_matrix),
    "K.mtx": (MARKET.encode(), rb.read_matrix),
    "K.npz": (saved(lambda stream: np.savez(stream, K=np.eye(3))), rb.read_matrix),
    "K.mat": (
        saved(
            lambda stream: scipy.io.savemat(stream, {"s": {"K": np.eye(3)}}, do_compression=True)
        ),
        rb.read_matrix,
    ),
}
DEBRIS = st.sampled_from(
    [
        b"",
        b"\n",
        b",",
        b";",
        b'"',
        b"-",
        b"\0",
        b"\xff",
        b"9" * 30,
        b"e999",
        b"nan",
        b"[",
        b"=",
        b".",
        b"\t",
        b"0",
    ]
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150)
@given(
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), DEBRIS | st.binary(max_size=4)),
        min_size=1,
        max_size=4,
    ),
    kept=st.just(1.0) | st.floats(0, 1),
)
def test_a_damaged_file_gives_a_result_or_our_error(tmp_path_factory, name, damage, kept):
    content, reader = SAMPLES[name]
    for place, removed, added in damage:
        at = int(place * len(content))
        content = content[:at] + added + content[at + removed :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content[: int(kept * len(content))])
    try:
        result = reader(path)
    except rb.InputError as error:
        assert len(str(error)) > 20
    else:
        assert result is not None


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("big.toml", "#" * 6_000_000, "5 MB at most"),
        ("deep.toml", "a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("dotted.toml", "a." * 200_000 + "a = 1", "nested"),
        ("tall.toml", STUDY.replace("masses = [", "masses = [" + "1," * 4000), "3,000 at most"),
        ("many.toml", STUDY + "[verification]\nsamples = 1_000_000_000_000", "at most"),
        (
            "huge.mtx",
            "%%MatrixMarket matrix coordinate real general\n900000 900000 1\n1 1 1\n",
            "at most",
        ),
        ("long.AT2", at2("NPTS= 900000000000, DT= .005"), "cut short"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_too_large_is_refused_before_it_is_allocated(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, "utf-8")
    reader = {"toml": load_study, "mtx": rb.read_matrix, "AT2": rb.read_record}[name.split(".")[1]]
    began = time.monotonic()
    with pytest.raises(rb.InputError, match=message):
        reader(tmp_path / name)
    assert time.monotonic() - began < 30  # a guard against a hang, not a measure of speed
