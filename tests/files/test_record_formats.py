import numpy as np
import pytest
import scipy.io

import rbcontrol as rb
from tests.cases import shared_file
from tests.files import agency_records as made
from tests.files.agency_records import FORMATS, MOTION, TIMES, block
from tests.files.test_records import read

EXPECTED = pytest.approx(MOTION / 100, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "points", "dt", "peaks"),
    [
        ("AOM0011801241951.EW", 10200, 0.01, [4.078]),
        ("HI.ARS1..HNE.D.20190728.160908.C.ACC.ASC", 19128, 0.005, [0.300022]),
        ("0111a.smc", 6001, 0.005, [104.4]),
        ("ce36456p_CE36456.V2", 3251, 0.02, [267.957, 256.231]),
        ("2-ECU.dat", 6000, 0.02, [2.931, 2.811]),
    ],
)
def test_public_records(name, points, dt, peaks):
    record = rb.read_record(shared_file(f"data/records/{name}"))
    assert (len(record.acceleration), record.dt, record.warnings) == (points, dt, ())
    assert 100 * np.abs(record.components).max(axis=0) == pytest.approx(peaks, rel=2e-4)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_each_format_is_read_without_options(tmp_path, name, ending):
    record = read(tmp_path, FORMATS[name]().replace("\n", ending))
    assert (record.dt, record.acceleration, record.warnings) == (0.01, EXPECTED, ())


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("options", [{"dt": 0.02}, {"unit": "g"}, {"column": 2}])
def test_no_option_overrules_a_format(tmp_path, name, options):
    with pytest.raises(rb.InputError, match=r"[Ll]eave"):
        read(tmp_path, FORMATS[name](), **options)


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "wrapped"])
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, name):
    text = FORMATS[name]()
    for end in [*range(5, len(text), 97), *range(len(text) - 40, len(text))]:
        try:
            record = read(tmp_path, text[:end])
        except rb.InputError:
            continue
        assert record.acceleration == EXPECTED


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        (made.csmip(("90 Deg", "Up", "360 Deg")), [1, 3]),
        (made.csmip(("Up", "0 Deg"), form=""), [2]),
        (made.cosmos((400, 90, 360)), [2, 3]),
        (made.cwb(), [1, 2]),
    ],
    ids=["csmip", "old csmip", "cosmos", "cwb"],
)
def test_vertical_channels_are_left_out(tmp_path, text, factors):
    record = read(tmp_path, text)
    assert record.components == pytest.approx(np.outer(MOTION, factors) / 100, abs=1e-4)


def test_any_two_components_can_be_chosen_and_a_fit_takes_no_vertical(tmp_path):
    rows = np.c_[TIMES, MOTION, 2 * MOTION, 3 * MOTION]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    titled = read(tmp_path, "time,NS (gal),UD (gal),EW (gal)\n" + text)
    chosen = read(tmp_path, text, unit="gal", column=[2, 4])
    assert titled.acceleration == pytest.approx(rows[:, [1, 3]] / 100)
    assert chosen.acceleration == pytest.approx(titled.acceleration)
    with pytest.raises(rb.InputError, match="must be vertical"):
        rb.fit_kanai_tajimi(read(tmp_path, text, unit="gal"))


@pytest.mark.parametrize(
    "text", [made.knet("U-D"), made.knet("6"), made.esm(stream="HNZ"), made.smc(tilt=0)], ids=len
)
def test_a_vertical_record_is_flagged(tmp_path, text):
    record = read(tmp_path, text)
    assert "vertical" in record.warnings[0]
    with pytest.raises(rb.InputError, match="is vertical"):
        rb.fit_kanai_tajimi(record)
    assert not read(tmp_path, text, column=1).warnings


@pytest.mark.parametrize(
    "text",
    [
        "acc (gal),time (s)\n" + "".join(f"{a},{t}\n" for t, a in zip(TIMES, MOTION, strict=True)),
        "# gal\n" + block(np.c_[MOTION, TIMES].ravel(), "12.5f", 2),
        "t,acc (gal),remark\n"
        + "".join(
            f"{t},{a},{'peak; clipped' * int(t == 1)}\n" for t, a in zip(TIMES, MOTION, strict=True)
        ),
        "# gal\n" + "".join(f"{t} {a} all is well\n" for t, a in zip(TIMES, MOTION, strict=True)),
        "Time (s)   Acceleration (gal)\n" + block(np.c_[TIMES, MOTION].ravel(), "12.5f", 2),
        "# Kobe time history in gal\nKobe 1995\n" + block(np.c_[TIMES, MOTION].ravel(), "12.5f", 2),
        "# gal\nTime   Acc UD   Acc NS\n"
        + block(np.c_[TIMES, -MOTION, MOTION].ravel(), "12.5f", 3),
        "# gal\n" + block(np.append(TIMES, MOTION), "12.5f", len(TIMES)),
    ],
    ids=range(8),
)
def test_other_columns(tmp_path, text):
    record = read(tmp_path, text)
    assert (record.dt, record.acceleration) == (0.01, EXPECTED)


def test_wrapped_values_with_a_full_last_line_are_never_taken_by_column(tmp_path):
    assert read(tmp_path, made.wrapped(200)).acceleration == pytest.approx(
        MOTION[:200] / 100, abs=1e-4
    )
    three = block(MOTION[:201], "10.4f", 3)
    with pytest.raises(rb.InputError, match="Set wrapped"):
        read(tmp_path, three, dt=0.01, unit="gal", column=1)
    assert len(read(tmp_path, three, dt=0.01, unit="gal", wrapped=True).acceleration) == 201


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (made.esm("VELOCITY", "cm/s"), "holds velocity"),
        (made.smc("3 VELOCITY"), "holds velocity"),
        (made.cosmos(unit=50), "perhaps counts"),
        (made.knet().replace("Origin Time", "Hora"), "not in a format"),
        (
            "Some agency\n" + block([1, 2, 3], "5d", 16) + block(MOTION, "10.4f", 8),
            "not in a format",
        ),
        (block(np.c_[TIMES, MOTION][:200].ravel(), "10.4f", 8), "does not know"),
        ("SAC\0\0\1\2", "not in a format"),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("options", [{}, {"dt": 0.01, "unit": "gal", "column": 1}])
def test_no_hint_leads_to_a_misreading(tmp_path, text, message, options):
    with pytest.raises(rb.InputError, match=message):
        read(tmp_path, text, **options)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"ag": MOTION, "dt": 0.01, "station": "made up"}, {}),
        ({"a_g": MOTION, "dt": 0.01, "delta": 0.5, "other": {"dt": 0.02}}, {}),
        ({"acc": MOTION, "vel": 0 * MOTION, "t": TIMES}, {}),
        ({"quake": np.vstack([TIMES, MOTION])}, {}),
        ({"r": {"x": MOTION, "fs": 100}, "s": {"x": -MOTION, "fs": 50}}, {"name": "r.x"}),
    ],
)
def test_a_record_in_a_matlab_file(tmp_path, variables, options):
    scipy.io.savemat(tmp_path / "r.mat", variables)
    record = rb.read_record(tmp_path / "r.mat", "gal", **options)
    assert (record.dt, record.acceleration) == (0.01, EXPECTED)
