"""What a title, a remark or a neighbouring cell says about the numbers is honoured or refused."""

import numpy as np
import openpyxl
import pytest

import rbcontrol as rb
from rbcontrol.files.tables.hazard import read_hazard_table
from rbcontrol.files.tables.spectra import read_spectrum_table
from rbcontrol.study.load import load_study
from tests.studies import analysis, write_study

G = 9.80665
SPECTRUM, TITLES = "0.1,0.8\n0.5,1.0\n1,0.5\n4,0.1\n", "T (s),Sa (g)\n"
CURVE = "0.1,0.2\n0.3,0.02\n0.6,0.002\n"
STORIES = "story,mass (t),stiffness (kN/m)\n1,100,2e5\n2,90,15e4\n3,80,1e5\n"
VALUES = np.round(0.3 * np.sin(np.arange(200) / 3), 4)
COLUMN = "".join(f"{each}\n" for each in VALUES)


def timed(step=0.01):
    return "".join(f"{step * i:.6g},{each}\n" for i, each in enumerate(VALUES))


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return written


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "5% damping,,2% damping,\nT (s),Sa (g),T (s),Sa (g)\n.1,1,.1,.8\n1,2,1,.5",
            {"column": [3, 4]},
        ),
        ("T (s),Sa (g),,Damping,0.02\n0.1,0.8,,,\n1,0.5,,,\n", {}),
        ("T (s),Sa (g),,\n0.1,0.8,Damping,0.02\n1,0.5,,\n", {"column": 2}),
        ("T (s),Sa (g),Damping Ratio\n0.1,0.8,0.02\n1,0.5,0.02\n", {"column": 2}),
        (
            "Period (s),Sa (g) for damping ratio,\n,0.05,0.02\n0.1,0.7,0.8\n1,0.4,0.5\n",
            {"column": 3},
        ),
        ("Site,Damping,Vs30\nA,0.02,760\n\n" + TITLES + SPECTRUM, {"damping_ratio": 0.02}),
        ("2% critical\n" + TITLES + SPECTRUM, {}),
        ("2% damping, q = 1.0\n" + TITLES + SPECTRUM, {}),
        (
            ",Vertical,Horizontal\nT (s),Sa (g),Sa (g)\n.1,1,.8\n1,2,.5\n#2% damping",
            {"column": "Horizontal"},
        ),
    ],
)
def test_a_spectrum_has_its_own_damping(file, text, options):
    found = read_spectrum_table(file(text), **options)
    assert (found.damping_ratio, found.accelerations[0]) == pytest.approx((0.02, 0.8 * G))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((f"{each}\n{TITLES}{SPECTRUM}", "Give damping_ratio") for each in ("h=0.02", "D=2%")),
        *(
            (f"{each}\n{TITLES}{SPECTRUM}", "not an elastic response spectrum")
            for each in (
                "Ductility 4",
                "Reduced by R=8",
                "q = 3.9",
                "Fourier amplitude",
                "V/H ratio",
            )
        ),
        ("T (s),Sa/R (g)\n" + SPECTRUM, "not an elastic|not known"),
        ("T (s),FAS (g)\n" + SPECTRUM, "not an elastic"),
        ("T (s),lnSa (g)\n" + SPECTRUM, "logarithms"),
        ("ln values\n" + TITLES + SPECTRUM, "logarithms"),
        ("T/Tc,Sa (g)\n" + SPECTRUM, "not a plain period"),
        ("Component: UD\n" + TITLES + SPECTRUM, "vertical"),
        (TITLES + SPECTRUM + "Note: Sa in m/s2", "a remark says m/s"),
        ("Values in percent of g\n" + TITLES + SPECTRUM, "has a factor"),
    ],
)
def test_a_spectrum_that_is_said_to_be_something_else_is_refused(file, text, message):
    with pytest.raises(rb.InputError, match=message):
        read_spectrum_table(file(text))


def test_a_column_of_units_and_a_sheets_name_count_as_remarks(file, tmp_path):
    with pytest.raises(rb.InputError, match="Leave unit out"):
        read_spectrum_table(file("T (s),Sa,Unit\n0.1,8,m/s2\n1,5,m/s2\n"), "g", column=2)
    book = openpyxl.Workbook()
    book.active.title = "Vertical 2% damping"
    for row in (["T (s)", "Sa (g)"], [0.1, 0.8], [1, 0.5]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_spectrum_table(tmp_path / "book.xlsx", column=2).damping_ratio == 0.02
    with pytest.raises(rb.InputError, match="vertical"):
        read_spectrum_table(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("title", "period"),
    [
        *((each, 0.2) for each in ("SA(5 Hz)", "SA(5Hz)", "Sa(T=200 ms)", "Sa_0_2", "SA 0.2")),
        *((each, 0.2) for each in ("SA0P2", "5 Hz spectral acc", "Spectral period: 0.2\nSa")),
        *((each, None) for each in ("SA02", "SA10", "SA 84th")),
    ],
)
def test_a_hazard_curves_period_is_read_in_its_unit_or_not_at_all(file, title, period):
    found = read_hazard_table(file(f"{title} (g),Annual rate\n{CURVE}")).period
    assert found == (period and pytest.approx(period))


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("Probabilities are in percent\nPGA (g),Probability in 50 years\n" + CURVE, 0.002002 / 50),
        ("Rates are per 1000 years\nPGA (g),Rate\n" + CURVE, 2e-4),
        ("PGA (g),Rate\n" + CURVE + "Note: rates are per 50 years", 4e-3),
        ("2% in 50 years is 0.7 g\nPGA (g),Rate\n" + CURVE, 0.2),
        ("Rates are per 50 years\nPGA (g),Annual rate\n" + CURVE, "Correct the file"),
        ("PGA (g),Return period (thousands of years)\n.1,.1\n.3,.475\n", "has a factor"),
        ("Vertical PGA (g),Annual rate\n" + CURVE, "vertical"),
    ],
)
def test_a_hazard_curves_scale(file, text, rate):
    if isinstance(rate, str):
        with pytest.raises(rb.InputError, match=rate):
            read_hazard_table(file(text))
    else:
        assert read_hazard_table(file(text)).annual_rates[0] == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORIES + "Total,270,45e4\n", "is not a story"),
        (
            STORIES.replace("\n1,", "\nRoof,").replace("\n2,", "\n1F,").replace("\n3,", "\nGF,"),
            "names",
        ),
        ("Stiffness in kN/mm\n" + STORIES, "another unit"),
        ("Masses are in kg.\n" + STORIES, "another unit"),
    ],
)
def test_a_story_table_that_contradicts_itself_is_refused(file, tmp_path, text, message):
    structure = {"kind": "shear", "table": file(text).name, "damping_ratio": 0.02}
    study = analysis(structure=structure | {"floor_order": "bottom-first"})
    with pytest.raises(rb.InputError, match=message):
        load_study(write_study(tmp_path, study))


@pytest.mark.parametrize(
    ("text", "options", "size"),
    [
        ("200\n0.01\n" + COLUMN, {"unit": "g"}, G),
        ("200\n" + COLUMN, {"unit": "g", "dt": 0.01}, G),
        ("100 samples/s\n" + COLUMN, {"unit": "g"}, G),
        ("dt = 1/100 s\n" + COLUMN, {"unit": "g"}, G),
        ("at equal intervals of 0.01 sec\n" + COLUMN + "Note: values in g", {}, G),
        ("Time (min),Acc (g)\n" + timed(0.01 / 60), {}, G),
        ("t,Acc (mg)\n" + timed(), {}, G / 1000),
        ("t,Acc (%g)\n" + timed(), {}, G / 100),
        *((f"t,{each}\n" + timed(), {}, 0.01) for each in ("acc_cms2", "Acc (cm/seg2)")),
        ("Duration: 2 s\nt,acc_mps2\n" + timed(), {}, 1),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_record_is_read_as_it_says(file, text, options, size):
    record = rb.read_record(file(text), **options)
    assert record.dt == pytest.approx(0.01, rel=1e-5)
    assert record.acceleration == pytest.approx(size * VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Number of points: 400\nt,Acc (g)\n" + timed(), "cut short"),
        ("Duration: 40 s\nt,Acc (g)\n" + timed(), "cut short"),
        ("Period (s),Sa (g)\n" + timed(), "holds a spectrum"),
        ("t,Force (kN)\n" + timed(), "acceleration file"),
        ("t,Acc (g)\n" + timed() + "2.0,-9999\n", "marks a gap"),
        ("t,Acc (g)\n" + timed() + "# accelerations are in m/s2", "a remark says"),
    ],
    ids=lambda value: value[:16],
)
def test_a_record_that_is_not_what_it_says_is_refused(file, text, message):
    with pytest.raises(rb.InputError, match=message):
        rb.read_record(file(text), unit="g")
