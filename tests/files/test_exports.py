"""Stories, matrices and records as other programs export them."""

import itertools

import numpy as np
import openpyxl
import pytest

import rbcontrol as rb
from rbcontrol.study.load import load_study
from tests.cases import shared_file
from tests.files import agency_records
from tests.yielding import frame_study

DOFS = ["x", "y", "rotation"]
SPRINGS = ("Story3", 35e3), ("Story2", 50e3), ("Story1", 60e3)
STIFFNESS = [
    ["TABLE:  Story Stiffness"],
    ["Story", "Output Case", "Case Type", "Step Type", "Shear X", "Stiff X", "Stiff Y"],
    [None, None, None, None, "kN", "kN/m", "kN/m"],
    *([name, "EQX", "LinStatic", None, 9.5, k, 0] for name, k in SPRINGS),
    *([name, "EQY", "LinStatic", None, 0, 0, 2 * k] for name, k in SPRINGS),
]
MASS = [
    ["TABLE:  Mass Summary by Story"],
    ["Story", "UX", "UY", "UZ"],
    [None, "kg", "kg", "kg"],
    *(
        [name, m, m, 0]
        for name, m in (("Story3", 3e4), ("Story2", 4e4), ("Story1", 4.2e4), ("Base", 900))
    ),
]
ETABS = {
    "table": "model.xlsx",
    "sheet": ["Story Stiffness", "Mass Summary by Story"],
    "columns": {"stiffness": "Stiff X", "mass": "UX"},
    "where": {"Output Case": "EQX"},
}


def save_workbook(folder, *sheets):
    book = openpyxl.Workbook()
    for name, grid in zip(ETABS["sheet"], sheets, strict=False):
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append(row)
    book.save(folder / "model.xlsx")


def structure(folder, **keys):
    keys = {"kind": "shear", "damping_ratio": 0.02} | keys
    data = frame_study(nonlinear=[], structure={k: v for k, v in keys.items() if v is not None})
    return load_study(data, folder=folder).file.model.structure


def test_the_sheets_of_etabs(tmp_path):
    save_workbook(tmp_path, STIFFNESS, MASS)
    found = structure(tmp_path, **ETABS)
    assert [*found.masses, *found.stiffnesses] == pytest.approx([42, 40, 30, 60e3, 50e3, 35e3])


def test_the_same_as_two_files_with_stories_that_have_names(tmp_path):
    for name, grid in (("k.csv", STIFFNESS), ("m.csv", MASS)):
        text = "\n".join(";".join("" if e is None else str(e) for e in row) for row in grid)
        (tmp_path / name).write_text(text.replace("Story2", "Mezzanine").replace("9.5", "9"))
    keys = ETABS | {"table": ["k.csv", "m.csv"], "sheet": None}
    with pytest.raises(rb.InputError, match="floor_order"):
        structure(tmp_path, **keys)
    assert structure(tmp_path, **keys, floor_order="top-first").masses == pytest.approx(
        [42, 40, 30]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sheet": None}, "2 'Story Stiffness', 3 'Mass Summary by Story'"),
        ({"columns": None}, "pick the ones to use.* 'Stiff X'"),
        ({"where": None}, "'Output Case' is EQX, EQY"),
        ({"where": {"Output Case": "Wind"}}, "It has EQX, EQY"),
        ({"columns": {"stiffness": "Stiff", "mass": "UX"}}, "more than one column"),
        (
            {"columns": {"stiffness": "Stiff X", "mass": "Mass X"}},
            "no single column 'Mass X'.* 2 'UX'",
        ),
        ({"floor_order": "bottom-first"}, "the rows are not bottom-first"),
    ],
)
def test_a_refusal_lists_what_there_is(tmp_path, change, words):
    save_workbook(tmp_path, STIFFNESS, MASS)
    with pytest.raises(rb.InputError, match=words):
        structure(tmp_path, **ETABS | change)


HEADER = ["story", "mass (t)", "stiffness (kN/m)"]
LOWER = [[2, 40, 5e4], [1, 40, 6e4]]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (
            [HEADER, ["=A3+1", "=B3", "=C3"], ["=A4+1", "=B4", "=C4"], *LOWER],
            "stored value in cell A2",
        ),
        ([HEADER, [3, "=B3", "=C3"], *LOWER], "stored value in cell B2"),
        ([HEADER, *LOWER[::-1], ["=A3+1", "=B3", "=C3"]], "cell A4"),
        ([HEADER, ["#SPILL!", 30, 3e4], *LOWER], "#SPILL! in cell A2"),
        ([HEADER, ["#SPILL!"], *LOWER], "#SPILL! in cell A2"),
        ([HEADER, ["Roof", "tbd", "tbd"], *LOWER], "Correct that row"),
        ([HEADER, [None, "kg", "kN/m"], *LOWER], "Correct that row"),
        ([["Stiffness x 1000"], HEADER, *LOWER], "a factor"),
        ([["Stories are numbered from the roof"], HEADER, *LOWER], "from the top"),
        ([["Units: kip, in"], HEADER, *LOWER], "other units"),
    ],
)
def test_no_story_and_no_remark_of_a_workbook_is_lost(tmp_path, grid, words):
    save_workbook(tmp_path, grid)
    with pytest.raises(rb.InputError, match=words):
        structure(tmp_path, table="model.xlsx")


def test_rows_far_down_a_sheet_are_read(tmp_path):
    save_workbook(tmp_path, [HEADER, *LOWER, *[[]] * 6000, [3, 30, 3e4]])
    assert structure(tmp_path, table="model.xlsx").floors == 3


def exported(building, grouped_by, floor_order, dofs=DOFS):
    """Its M and K in that order."""
    entries = np.arange(3 * building.floors).reshape(-1, 3)[:, [DOFS.index(each) for each in dofs]]
    entries = entries[:: -1 if floor_order == "top-first" else 1]
    order = (entries.T if grouped_by == "direction" else entries).ravel()
    return [each[np.ix_(order, order)] for each in building.matrices()[::2]]


def test_grouped_by_direction_gives_the_reference():
    sizes = [[each] * 2 for each in (100, 4000, 1e5, 1.3e5, 6e6)]
    M, K = exported(rb.Building3D(*sizes, damping_ratio=0.02), "direction", "bottom-first")
    own = rb.MatrixStructure(M, K, damping_ratio=0.02, floor_dofs=DOFS, grouped_by="direction")
    problem = rb.PeakCriterion([rb.Limit("drift", 0.022)], 20).problem(
        rb.Model(own, rb.KanaiTajimi(2.5, 0.6, 0.8))
    )
    assert rb.outcrossing(problem).probability == pytest.approx(0.199, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_building_is_the_same_in_any_order_and_the_advice_leads_there(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 7))
    sizes = [size * rng.uniform(0.7, 1.3, count) for size in (100, 4000, 1e5, 1.3e5, 6e6)]
    off = {f"eccentricities_{way}": rng.uniform(-1, 1, count) for way in "xy"}
    building, shaking = rb.Building3D(*sizes, damping_ratio=0.02, **off), rb.KanaiTajimi(2, 0.6, 1)
    responses = [rb.Response("drift", i + 1, way, (5, 3)) for i in range(count) for way in "xy"]
    expected = rb.closed_loop(rb.Model(building, shaking), None, responses).rms()
    turned = ["rotation", "x", "y"]
    for order in itertools.product(
        ("floor", "direction"), ("bottom-first", "top-first"), (DOFS, turned)
    ):
        told, (M, K) = {"floor_dofs": DOFS}, exported(building, *order)
        for _ in range(4):
            own = rb.MatrixStructure(M, K, damping_ratio=0.02, **told)
            for advice in own.warnings:
                if 'grouped_by = "direction"' in advice:
                    told["grouped_by"] = "direction"
                elif 'floor_dofs = ["rotation", "x", "y"]' in advice:
                    told["floor_dofs"] = turned
                else:
                    assert "reverse order" in advice and order[1] == "top-first"
                    told["floor_order"] = "top-first"
        assert not own.warnings
        assert rb.closed_loop(rb.Model(own, shaking), None, responses).rms() == pytest.approx(
            expected
        )


def abaqus(folder):
    """A support at node 1 and floors at nodes 2 and 3, after an internal node."""
    K = {(-1, -1): 9e9, (1, 1): 1e36, (2, 1): -230, (2, 2): 380, (3, 2): -150, (3, 3): 150}
    for name, entries in (("model.sti", K), ("model.mas", {(n, n): 1 for n in (-1, 1, 2, 3)})):
        (folder / name).write_text(
            "".join(f"{i},1, {j},1, {v:.6e}\n" for (i, j), v in entries.items())
        )
    return {"kind": "matrices", "K": "model.sti", "M": "model.mas", "floor_dofs": ["x"]}


def test_floors_are_named_by_node_in_files_of_any_name(tmp_path):
    found = structure(tmp_path, **abaqus(tmp_path), floor_nodes=[2, 3])
    ours, theirs = (
        rb.closed_loop(rb.Model(each, rb.WhiteNoise(1)), None, rb.Response("drift", 2)).rms()
        for each in (found, rb.ShearBuilding([1, 1], [230, 150], damping_ratio=0.02))
    )
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"floor_entries": [2, 3], "influence": [0, 1, 1, 1]}, "Floor 1 cannot move in x"),
        ({"floor_entries": [1, 3], "influence": [0, 1, 1, 1]}, "1 is node -1"),
        ({"floor_nodes": [1, 2]}, "Floor 1 cannot move in x"),
        ({"floor_nodes": [2, 7]}, "no node 7. It has -1, 1, 2, 3"),
        ({"floor_nodes": [2, 3], "node_dofs": [3]}, "no degree of freedom 3, but 1"),
    ],
)
def test_a_floor_that_is_none_is_an_error(tmp_path, keys, words):
    with pytest.raises(rb.InputError, match=words):
        structure(tmp_path, **abaqus(tmp_path), **keys)


VALUES = "\n".join(f"{np.sin(0.9 * i) / 9:.6f}" for i in range(100))
AT2 = (
    "PEER RECORD\nQuake, 1/1/1990, Station, {}\nACCELERATION IN UNITS OF G\nNPTS= 100, "
    "DT= .01 SEC\n" + VALUES
)


def record(folder, text, name="record.txt", **options):
    (folder / name).write_text(text, "utf-8")
    return rb.read_record(folder / name, **options)


@pytest.mark.parametrize(
    ("text", "name", "is_vertical"),
    [
        *(
            (AT2.format(mark), "a.AT2", True)
            for mark in ("V", "VRT", "UP (USGS STATION 117)", "HLZ")
        ),
        *((AT2.format(mark), "a.AT2", False) for mark in ("L", "230", "N76W")),
        (AT2.format(""), "RSN1_X-UP.AT2", True),
        *(
            (f"{remark}\ndt = 0.01\nunits: g\n{VALUES}", "a.txt", is_vertical)
            for remark, is_vertical in {
                "Orientation : UP": True,
                "# Component: Z": True,
                "# CE.123.BNZ.--": True,
                "# The vertical component": True,
                "# Orientation : NS, scaled up": False,
                "# Direction: UNKNOWN": False,
            }.items()
        ),
    ],
)
def test_every_usual_mark_of_a_vertical_channel(tmp_path, text, name, is_vertical):
    assert any("vertical" in each for each in record(tmp_path, text, name).warnings) == is_vertical


@pytest.mark.parametrize(
    "remark",
    [
        "Time Increment (s) : 0.005",
        "# Sampling rate: 200 Hz",
        "# 200 samples/sec",
        "SAMPLING_INTERVAL_S: 0.005",
        "# data at 0.005 sec intervals",
        "# sample period = 5 ms",
        "# DELTA = 0.005",
    ],
)
def test_every_usual_mark_of_a_time_step(tmp_path, remark):
    for text in (f"{remark}\n{VALUES}", f"{VALUES}\n# {remark}"):
        assert record(tmp_path, text, unit="g").dt == 0.005
        with pytest.raises(rb.InputError, match="Leave dt out"):
            record(tmp_path, text, unit="g", dt=0.01)


def test_a_cosmos_channel_is_vertical_by_its_code_alone(tmp_path):
    text = agency_records.cosmos((-999,)).replace("5 remarks", "<SCNL>1234.BNZ.CE.--")
    assert "vertical" in record(tmp_path, text).warnings[0]


def test_an_smc_file_of_unknown_type_with_wide_fields(tmp_path):
    lines = agency_records.smc("0 UNKNOWN").split("\n")[:29]
    lines[16] = lines[16][:60] + f"{8:10d}{-32768:10d}"
    text = "\n".join(lines) + "\n" + agency_records.block(agency_records.MOTION, "14.7E", 5)
    found = record(tmp_path, text.replace("remark", "ACCELERATION"))
    assert found.acceleration == pytest.approx(agency_records.MOTION / 100, abs=1e-7)
    with pytest.raises(rb.InputError, match="Give unit"):
        record(tmp_path, text)


def test_the_hint_for_untitled_columns_works(tmp_path):
    text = "\n".join(f"{i / 100} {e} {e} {e}" for i, e in enumerate(VALUES.split()))
    with pytest.raises(rb.InputError, match=r"such as \[2, 3\]"):
        rb.fit_kanai_tajimi(record(tmp_path, text, unit="g"))
    assert rb.fit_kanai_tajimi(record(tmp_path, text, unit="g", column=[2, 3])).rms > 0


def test_a_record_in_a_workbook_that_ends_in_a_far_zero(tmp_path):
    values = [*map(float, VALUES.split()), 0.0]
    grid = [[i / 100, each, -each] for i, each in enumerate(values)]
    save_workbook(tmp_path, [["time (s)", "north (g)", "east (g)"], *grid, [600, 0, 0]])
    found = rb.read_record(tmp_path / "model.xlsx", column="east")
    assert found.dt == 0.01 and found.acceleration == pytest.approx(-9.80665 * np.array(values))


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (
            rb.read_matrix,
            "DMIG    KAAX           0       6\nDMIG*   KAAX   1   3\n",
            "Nastran's DMIG",
        ),
        (
            rb.read_matrix,
            "A title\n   5   1   1   3\nRSA    3    3    5    0\n(16I5)\n",
            "Harwell–Boeing",
        ),
        (rb.read_matrix, "1 2 3\n4\n5 6\n7 8 9 1\n2 3\n4 5 6 7 8\n", "not in a format"),
        (rb.read_record, "Corrected accelerogram 2018_X GNS Science\nSite X\n1 2\n", "GeoNet"),
        (rb.read_record, "Some agency\n1 2 3\n4 5\n6 7 8 9\nEnd\n", "not in a format"),
    ],
)
def test_a_format_that_we_do_not_read_is_not_called_damaged(tmp_path, read, text, words):
    (tmp_path / "export.txt").write_text(text)
    with pytest.raises(rb.InputError, match=words) as caught:
        read(tmp_path / "export.txt")
    assert not any(word in str(caught.value) for word in ("is damaged", "cut short", "Complete"))


def test_a_duration_or_a_step_too_long_for_paths_is_refused():
    model = rb.Model(
        rb.ShearBuilding([1], [40], [0.6]), rb.WhiteNoise(1), nonlinear=[rb.ElastoPlastic(0.1)]
    )
    limits = [rb.Limit("drift", 0.9)]
    with pytest.raises(rb.InputError, match="that of one event"):
        rb.analyze(model, None, rb.PeakCriterion(limits, 1e7))
    with pytest.raises(rb.InputError, match="too long to follow"):
        rb.PeakCriterion(limits, 100).simulation(model, dt=1)


def test_an_output_that_holds_the_grounds_acceleration_is_told_so():
    relative = rb.StateSpaceStructure([[0, 1], [-40, -0.6]], [0, -1], [[-40, -0.6]], F=[[-1]])
    criterion = rb.PeakCriterion([rb.Limit("output", 9)], 10)
    with pytest.raises(rb.InputError, match="its row of F is not zero"):
        rb.analyze(rb.Model(relative, rb.KanaiTajimi(2, 0.6, 1)), None, criterion)


@pytest.mark.parametrize(
    ("name", "unit", "points", "dt", "peak"),
    [
        ("records/A-CAT090.AT2.smc", None, 1646, 0.02, 0.41355),
        ("twenty-story/elcentro.mat", "m/s^2", 2502, 0.02, 3.417),
    ],
)
def test_public_records(name, unit, points, dt, peak):
    found = rb.read_record(shared_file(f"data/{name}"), unit)
    assert (len(found.times), found.dt, abs(found.acceleration).max()) == pytest.approx(
        (points, dt, peak), rel=1e-4
    )


def test_public_exports():
    M, K = (
        rb.read_matrix(shared_file(f"data/exports/steelframe_rigid_X_cantilever_Y_{e}.txt"))
        for e in "MK"
    )
    assert (
        "grouped by direction"
        in rb.MatrixStructure(M, K, damping_ratio=0.02, floor_dofs=DOFS).warnings[0]
    )
    told = rb.MatrixStructure(M, K, damping_ratio=0.02, floor_dofs=DOFS, grouped_by="direction")
    assert told.modes().frequencies_hz[:3] == pytest.approx([1.7316, 3.2347, 3.4175], abs=1e-4)
    assert not told.warnings
    assert rb.read_matrix(shared_file("data/exports/model_STIF1.mtx")).shape == (14, 14)
    with pytest.raises(rb.InputError, match="DMIG"):
        rb.read_matrix(shared_file("data/exports/test_case.pch1"))
    with pytest.raises(rb.InputError, match="GeoNet"):
        rb.read_record(shared_file("data/records/20180212_211557_WPWS_20.V2A"))
