import numpy as np
import pytest

import rbcontrol as rb
from tests.cases import G, shared_file

VALUES = [1.2e-3, -5.6e-3, 0.25, -0.125, 3e-4, 7e-2]
BODY = " 1.2000E-03-5.6000E-03 2.5000E-01-1.2500E-01 3.0000E-04\n 7.0000E-02\n"


def read(tmp_path, text, name="record.txt", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return rb.read_record(tmp_path / name, **options)


def at2(
    sizes="NPTS= 6, DT= .00500 SEC", quantity="ACCELERATION TIME SERIES IN UNITS OF G", body=BODY
):
    return f"PEER RECORD\nSomewhere, 1/2/2003, 140\n{quantity}\n{sizes}\n{body}"


def columns(header, line="{t},{a}", mark="."):
    rows = (line.format(t=f"{0.005 * i:.3f}", a=a, i=i + 1, ms=5 * i) for i, a in enumerate(VALUES))
    return header + "\n" + "\n".join(rows).replace(".", mark) + "\n"


@pytest.mark.parametrize(
    ("name", "options", "points", "dt", "peak"),
    [
        ("RSN175_IMPVALL.H_H-E12140.AT2", {}, 7814, 0.005, 0.1449186),
        ("NIS090.AT2", {}, 4096, 0.01, -0.502749),
        ("elcentro_header.csv", {"unit": "g"}, 1560, 0.02, -0.31882),
    ],
)
def test_public_records(name, options, points, dt, peak):
    record = rb.read_record(shared_file(f"data/records/{name}"), **options)
    assert (record.acceleration.shape, record.dt) == ((points,), dt)
    assert max(record.acceleration, key=abs) == pytest.approx(peak * G)


def test_the_public_record_with_two_components():
    path = shared_file("data/records/elcentro_two_components.txt")
    record = rb.read_record(path)
    assert record.dt == 0.005
    assert record.acceleration == pytest.approx(np.loadtxt(path, comments="%") / 100)
    assert rb.read_record(path, column=2).acceleration == pytest.approx(record.acceleration[:, 1])


@pytest.mark.parametrize(
    "text",
    [
        at2(),
        at2("6 0.0050 NPTS, DT"),
        at2("NPTS=6, dt=0.005"),
        at2("NPTS=6, DT= 5 MSEC"),
        columns("# in g, dt = 5 millisec", "{a}"),
        at2(body=BODY.rstrip() + " 0.0000E+00 0.0000E+00\n"),
        at2(body=BODY.replace("E", "D")),
        at2(body=BODY.replace(".", ",")),
        at2(quantity="ACCELERATION TIME HISTORY IN UNITS OF G, PGA= .25 G, PGV= 3.1 CM/SEC"),
        at2().lower().replace("\n", "\r\n\r\n"),
        columns("time (s),acceleration (g)"),
        columns("Station 12, 2003\n\nTIME [S],ACC [G]"),
        columns("Zeit (s);Beschleunigung (g)", "{t};{a};", ","),
        columns("t\tacc\ns\tg", "{t}\t{a}"),
        columns("# in units of g", "  {t}   {a}", ","),
        columns('"time (s)","acc (g)"', '"{t}","{a}"', ","),
        columns("% Acc. in g and dt=0.005 sec.", "{a}"),
        columns("dt = 5 ms\nacceleration (g)", "{a}", ","),
        columns("time (ms),acc_g", "{ms},{a}"),
        columns("n,time (s),acc (g),vel (cm/s)", "{i},{t},{a},1.0"),
    ],
)
def test_forms_of_one_record(tmp_path, text):
    record = read(tmp_path, text)
    assert record.dt == pytest.approx(0.005)
    assert record.acceleration == pytest.approx(np.array(VALUES) * G)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    record = read(tmp_path, columns("Séisme\ntime (s),acceleration (cm/s²)"), encoding=encoding)
    assert record.acceleration == pytest.approx(np.array(VALUES) / 100)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (at2("NPTS= 9, DT= .005"), {}, "cut short"),
        (at2()[:-5], {}, "cut short"),
        (at2(quantity="VELOCITY TIME SERIES IN UNITS OF CM/S"), {}, "holds velocity"),
        (at2(), {"unit": "m/s^2"}, "says that it is in g"),
        (at2(), {"dt": 0.01}, "time step of 0.005"),
        (columns("time,value"), {}, "Give unit"),
        (columns("time,acc (0.001 m/s2)"), {}, "Give unit"),
        (columns("time (s),velocity (cm/s)"), {"unit": "g"}, "holds velocity"),
        (columns("# in g", "{a},{a}"), {}, "Give dt"),
        (columns("# in g", "{i},{a}"), {}, "Give dt"),
        (columns("t,acc (g)").replace("0.015", "0.019"), {}, "line [56]: the times"),
        (columns("t,acc (g)").replace("0.25", ""), {}, "line 4: column 2 is empty"),
        (columns("t,acc (g)").replace("0.0012", "NaN"), {}, "line 2"),
        (columns("# in g", "{a} {a} {a} {a} {a}"), {"dt": 0.01}, "5 columns"),
        ("1,5\n2,25\n3,5\n", {"dt": 0.01, "unit": "g"}, "decimal comma"),
        (columns("t,acc (g)").replace("0.000", "#DIV/0!", 1), {}, "line 2"),
        (columns("t,acc (g)").replace("0.000", "about 0", 1), {}, "line 2"),
        *[
            (columns(f"# acceleration {unit}", "{t} {a}"), {}, "Give unit")
            for unit in (
                "(g x 1000)",
                "(g) x 10^-3",
                "(cm/s2/10)",
                "(1/10 gal)",
                "in percent of g",
                "(µm/s2)",
            )
        ],
        *[
            (columns(f"# in g, dt = {step}", "{a}"), {}, "Give dt")
            for step in ("1/200 min", "0.5 x 10^-2 s", "5000 us", "5")
        ],
        ("", {}, "no rows"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, options, message):
    with pytest.raises(rb.InputError, match=message):
        read(tmp_path, text, **options)
