"""Spectra and hazard curves as people and programs save them."""

import numpy as np
import openpyxl
import pytest

import rbcontrol as rb
from rbcontrol.study.load import load_study
from rbcontrol.study.outline import outline
from tests.cases import shared_file
from tests.yielding import frame_study

G = 9.80665
PERIODS, SA = np.array([0.05, 0.2, 0.5, 1.0, 2.0, 4.0]), np.array([0.4, 0.9, 0.8, 0.42, 0.2, 0.06])
OMEGA = 2 * np.pi / PERIODS
LEVELS, RATES = np.array([0.05, 0.16, 0.3, 0.8]), np.array([2.5e-2, 2.1e-3, 4e-4, 6e-6])
ABSCISSAS = {
    **dict.fromkeys(["period (s)", "T [s]", "T", "Period sec", "period_s", "Periode / s"], PERIODS),
    **dict.fromkeys(["frequency (Hz)", "f(1/s)", "freq_hz", "Frequenz [Hz]"], 1 / PERIODS),
    **dict.fromkeys(["omega (rad/s)", "ω [1/s]", "frequency (rad/s)"], OMEGA),
    "period (ms)": 1000 * PERIODS,
}
ORDINATES = {
    **dict.fromkeys(["Sa (g)", "PSA[g]", "Sa/g", "sa_g", "Sa(T) in g", "Sd (g)"], SA),
    **dict.fromkeys(["acceleration (m/s²)", "Se [m/s^2]"], G * SA),
    "Sa (%g)": 100 * SA,
    "PSA (cm/s/s)": 100 * G * SA,
    "PSV(m/s)": G * SA / OMEGA,
    "Sd (mm)": 1000 * G * SA / OMEGA**2,
}
LEVEL_COLUMNS = {"PGA (g)": LEVELS, "pga_g": LEVELS, "PGA [cm/s2]": 100 * G * LEVELS}
CURVES = {
    **dict.fromkeys(["annual rate", "MAFE", "Annual frequency of exceedance (1/yr)"], RATES),
    **dict.fromkeys(["return period (years)", "TR"], 1 / RATES),
    "probability in 50 years": -np.expm1(-50 * RATES),
    "PoE in 30 yr (%)": -100 * np.expm1(-30 * RATES),
    "annual probability of exceedance": -np.expm1(-RATES),
}


def written(folder, text, name="table.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def rows(*columns, mark=","):
    return "\n".join(
        mark.join(f"{each:.10g}" for each in row) for row in zip(*columns, strict=True)
    )


def saved(folder, columns, rng):
    """The titled columns, in one of the ways in which a program or a spreadsheet saves them."""
    columns = [list(columns.items())[i] for i in rng.permutation(2)]
    order = slice(None, None, rng.choice([1, -1]))
    grid = [
        [title for title, _ in columns],
        *zip(*(v[order].tolist() for _, v in columns), strict=True),
    ]
    if is_turned := rng.random() < 0.2:
        grid = list(zip(*grid, strict=True))
    if rng.random() < 0.4 and not is_turned:
        grid.insert(3, [])
    grid = [["Site 12 of the harbour"], []] * rng.integers(2) + grid
    if rng.random() < 0.25:
        book = openpyxl.Workbook()
        book.active.append(["Read the other sheet"])
        sheet = book.create_sheet("Data")
        for row in grid:
            sheet.append(row)
        book.save(folder / "table.xlsx")
        return folder / "table.xlsx"
    mark = rng.choice([",", ";", "\t"])
    text = "\r\n".join(
        mark.join(
            each if isinstance(each, str) else f"{each:.10e}".replace(".", ",", int(mark == ";"))
            for each in row
        )
        for row in grid
    )
    (folder / "table.csv").write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return folder / "table.csv"


@pytest.mark.parametrize("seed", range(6))
def test_a_spectrum_is_the_same_in_any_form(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for across, up in zip(ABSCISSAS, rng.permutation([*ORDINATES] * 2), strict=False):
        path = saved(tmp_path, {across: ABSCISSAS[across], str(up): ORDINATES[up]}, rng)
        found = rb.read_spectrum(path)
        assert found.periods == pytest.approx(PERIODS), (across, up)
        assert found.accelerations == pytest.approx(G * SA), (across, up)


@pytest.mark.parametrize("seed", range(6))
def test_a_hazard_curve_is_the_same_in_any_form(tmp_path, seed):
    rng, spectrum = np.random.default_rng(seed), rb.Spectrum.eurocode8(0.16 * G, "A")
    for title, values in CURVES.items():
        levels = str(rng.choice(list(LEVEL_COLUMNS)))
        path = saved(tmp_path, {levels: LEVEL_COLUMNS[levels], title: values}, rng)
        found = rb.read_hazard_curve(path, spectrum)
        assert found.factors == pytest.approx(LEVELS / 0.16), (levels, title)
        assert found.annual_rates == pytest.approx(RATES), (levels, title)


@pytest.mark.parametrize(
    ("head", "across", "options"),
    [
        ("# frequency in Hz\n# units: g", 1 / PERIODS, {}),
        ("# periods (ms)", 1000 * PERIODS, {"unit": "g"}),
        ("Period,Sa\ns,g", PERIODS, {}),
        ("x,y", PERIODS, {"unit": "g"}),
        ("", 1 / PERIODS, {"unit": "g", "abscissa": "Hz"}),
        ("# 2 % in 50 years, 5 % damped\nT (s),Sa (g)", PERIODS, {}),
    ],
)
def test_remarks_and_keys_say_what_titles_do_not(tmp_path, head, across, options):
    found = rb.read_spectrum(written(tmp_path, f"{head}\n{rows(across, SA)}"), **options)
    assert (*found.periods, found.damping_ratio) == pytest.approx((*PERIODS, 0.05))
    assert found.accelerations == pytest.approx(G * SA)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (f"frequency,Sa (g)\n{rows(1 / PERIODS, SA)}", {}, "Give abscissa"),
        (f"# by frequency\n{rows(1 / PERIODS, SA)}", {"unit": "g"}, "Give abscissa"),
        (rows(1 / PERIODS, SA), {"unit": "g"}, "looks like a spectrum by frequency"),
        (rows(SA, PERIODS), {"unit": "g"}, "neither rises nor falls"),
        (f"T,Sa (g)\n{rows(1000 * PERIODS, SA)}", {}, "in ms"),
        (f"# frequency in Hz\nT (s),Sa (g)\n{rows(PERIODS, SA)}", {}, "a remark says Hz"),
        (f"T (s),Sa (g)\n{rows(PERIODS, SA)}\n# Units: cm/s2", {}, "a remark says cm"),
        (f"T (s),Sa (g)\n{rows(PERIODS, SA)}", {"unit": "m/s^2"}, "Leave unit out"),
        (f"T (s),Sv (m/s)\n{rows(PERIODS, SA)}", {}, "only pseudo-velocities"),
        (f"T (s),PSV (g)\n{rows(PERIODS, SA)}", {}, "cannot be in g"),
        (f"# Velocity spectrum\n{rows(PERIODS, SA)}", {"unit": "g"}, "cannot be in g"),
        (f"T (s),Sa (g) x 1000\n{rows(PERIODS, SA)}", {}, "has a factor"),
        (f"T (s),Sa/PGA\n{rows(PERIODS, SA)}", {}, "has a factor"),
        (f"T (s),ln Sa (g)\n{rows(PERIODS, SA)}", {}, "logarithms"),
        (f"T (s),Sa (0.01 g)\n{rows(PERIODS, SA)}", {}, "unit"),
        (f"f (Hz),PSD (g)\n{rows(PERIODS, SA)}", {}, "not an elastic response spectrum"),
        (f"# Vertical\nT (s),Sa (g)\n{rows(PERIODS, SA)}", {}, "vertical"),
        (f"T (s),Sa 2% (g)\n{rows(PERIODS, SA)}", {}, "Give damping_ratio"),
        (f"# Damping 2 %\nT (s),Sa (g)\n{rows(PERIODS, SA)}", {"damping_ratio": 0.05}, "0.02"),
        (f"T (s),Sa (g),84th (g)\n{rows(PERIODS, SA, SA)}", {}, r"2 'Sa \(g\)', 3 '84th"),
        (f"T (s),Sa (g)\n{rows(PERIODS, SA)}\n{rows(PERIODS, 2 * SA)}", {}, "two values"),
        (f"T (s),Sa (g)\n{rows(PERIODS, SA)}".replace("0.8", "n/a"), {}, "line 4"),
        (f"PGA (g),annual rate\n{rows(LEVELS, RATES)}", {}, "periods or frequencies"),
        ('{"periods": [0.1, 1]}', {}, "JSON.* CSV"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, text, options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.read_spectrum(written(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"T (s),Sa (g),84th (g)\n{rows(PERIODS, 2 * SA, SA)}", {"column": "84th"}),
        (rows(SA, 2 * SA, PERIODS), {"column": [3, 1], "unit": "g"}),
        (f"T (s),f (Hz),PSV (m/s),PSA (g)\n{rows(PERIODS, 1 / PERIODS, 3 * SA, SA)}", {}),
        (
            f"# Sa (g) by damping\nT (s),0.02,0.05\n{rows(PERIODS, 2 * SA, SA)}",
            {"damping_ratio": 0.05},
        ),
        (
            f"Units: g\nRare\n{rows(PERIODS, 2 * SA)}\nDesign\n{rows(PERIODS, SA)}",
            {"block": "design"},
        ),
        (
            f"T (s),Sa (g)\n# Damping 5 %\n{rows(PERIODS, SA)}\n# Damping 2 "
            f"%\n{rows(PERIODS, 2 * SA)}",
            {"block": 1},
        ),
        (f"T (s),Sa (g)\n{rows(PERIODS[:3], SA[:3])}\n# the tail\n{rows(PERIODS[3:], SA[3:])}", {}),
        (
            f"lon,lat,{','.join(f'{p}~SA({t})' for p in (0.1, 0.02) for t in PERIODS)}\n"
            + rows(*np.transpose([[9, 45, *SA, *SA], [8, 44, *SA / 2, *SA]])),
            {"row": 2, "block": "0.02"},
        ),
    ],
)
def test_one_of_several_is_picked(tmp_path, text, options):
    found = rb.read_spectrum(written(tmp_path, text), **options)
    assert found.accelerations == pytest.approx(G * SA) and found.damping_ratio == 0.05


def study(folder, excitation, **changes):
    data = frame_study(nonlinear=[], excitation=excitation, reliability={"duration": 10}, **changes)
    return load_study(data, folder=folder)


def test_a_spectrum_is_fitted_at_its_own_damping(tmp_path):
    written(tmp_path, f"# Damping 2 %\n{rows(PERIODS, SA, mark=' ')}")
    excitation = {"kind": "spectrum", "file": "table.csv", "unit": "g", "period_range": [0.3, 1.5]}
    loaded = study(tmp_path, excitation | {"start": "rest"})
    records = rb.synthetic_records(loaded.file.model.excitation, 10, 100)
    oscillator = rb.Model(
        rb.ShearBuilding([1], [4 * np.pi**2], damping_ratio=0.02), rb.WhiteNoise(1)
    )
    peaks = np.log(
        [rb.replay(oscillator, None, e, rb.Response("drift", 1)).peaks[0] for e in records]
    )
    error = 1.25 * peaks.std() / 10  # of a median
    assert np.median(peaks) == pytest.approx(
        np.log(0.42 * G / (4 * np.pi**2)), abs=3 * error + 0.03
    )
    assert load_study(loaded.resolved()).file.model.excitation.spectrum.damping_ratio == 0.02


def test_interpolation_is_linear_on_request_and_warns_where_it_matters():
    table = [1, 5, 7.5, 10], [1.08, 0.3, 0.17, 0.1]
    unsaid, linear = rb.Spectrum(*table), rb.Spectrum(*table, interpolation="linear")
    assert (unsaid(6), linear(6)) == pytest.approx((0.2324, 0.248), rel=1e-3)
    assert "+7%" in unsaid.doubts_at(np.array([6.0]))[0]
    assert not unsaid.doubts_at(np.array([5.0])) and not linear.doubts_at(np.array([6.0]))


EUROCODE = {
    "kind": "eurocode-8",
    "ground_acceleration": "0.16 g",
    "ground": "A",
    "period_range": [0.5, 1],
}


def test_eurocode_warns_beyond_its_end(tmp_path):
    warnings = outline(study(tmp_path, EUROCODE | {"period_range": [3, 5]})).warnings
    assert any("ends at 4 s" in each for each in warnings)


OPENQUAKE = "#,,,,\"kind='mean', investigation_time=50.0, imt='SA(1.0)'\"\nlon,lat,depth,"
OPENQUAKE += ",".join(f"poe-{each}" for each in (0.001, *LEVELS))
OPENQUAKE += "\n" + rows(*np.transpose([[1, 2, 0, 1, *-np.expm1(-50 * RATES)]]))
USGS = f"name,lon,lat,0.01,{','.join(map(str, LEVELS))},2\n"
USGS += f"Aville,1,2,{'0.1,' * 5}0\nBeeton,3,4,{RATES[0]},{','.join(map(str, RATES))},0.0"
TYPED = {"accelerations": [f"{each} g" for each in LEVELS], "reference": "0.16 g"}


@pytest.mark.parametrize(
    ("text", "hazard"),
    [
        (OPENQUAKE, {}),
        (USGS, {"row": "beeton", "period": 0}),
        (rows(LEVELS, RATES), {"unit": "g", "form": "annual-rates", "reference": "0.16 g"}),
        (
            "# Probabilities in 50 years\nSA(1 s) "
            f"(g),mean\n{rows(LEVELS, -np.expm1(-50 * RATES))}",
            {},
        ),
        (None, TYPED | {"return_periods": (1 / RATES).tolist()}),
        (None, TYPED | {"probabilities": (-np.expm1(-50 * RATES)).tolist(), "years": 50}),
        (
            None,
            {
                "factors": [0.01, *(LEVELS / 0.16).tolist(), 9],
                "annual_rates": [0.025, *RATES.tolist(), 0],
            },
        ),
    ],
)
def test_a_study_takes_a_hazard_curve_and_its_reference(tmp_path, text, hazard):
    if text is not None:
        hazard = hazard | {"file": written(tmp_path, text).name}
    loaded = study(tmp_path, EUROCODE, hazard=hazard)  # which has 0.16 g at both 0 and 1 s
    for each in (loaded, load_study(loaded.resolved())):
        assert each.file.criterion.hazard.factors == pytest.approx(LEVELS / 0.16)
        assert each.file.criterion.hazard.annual_rates == pytest.approx(RATES)


def test_the_reference_follows_the_spectrum_through_a_sweep(tmp_path):
    hazard = {"file": written(tmp_path, OPENQUAKE).name}
    data = study(tmp_path, EUROCODE, hazard=hazard).resolved()
    table = rb.sweep(data, {"excitation.scale": [1, 2]}).table
    assert table["annual_rate"][0] == pytest.approx(table["annual_rate"][1], rel=0.01)


@pytest.mark.parametrize(
    ("text", "hazard", "words"),
    [
        (USGS, {}, "1 'Aville 1 2', 2 'Beeton 3 4'"),
        (USGS, {"row": 2}, "Give its period"),
        (OPENQUAKE, {"reference": "0.4 g"}, "Leave reference out"),
        (OPENQUAKE, {"years": 1}, "Leave years out"),
        (OPENQUAKE, {"period": 0.2}, "Leave period out"),
        (OPENQUAKE.replace("SA(1.0)", "PGV"), {}, "curve of PGV"),
        (rows(LEVELS, RATES), {"unit": "g"}, "Give form"),
        (rows(RATES, LEVELS), {"unit": "g", "form": "annual-rates"}, "does not look like"),
        (f"PGA (g),probability\n{rows(LEVELS, RATES)}", {}, "Give years"),
        (f"PGA,annual rate\n{rows(LEVELS, RATES)}", {}, "give unit"),
        (f"PGA (g),annual rate x 10^-3\n{rows(LEVELS, RATES)}", {}, "has a factor"),
        (f"PGA (g),rate of occurrence\n{rows(LEVELS, RATES)}", {}, "no curve of exceedance"),
    ],
)
def test_a_hazard_curve_is_never_guessed(tmp_path, text, hazard, words):
    with pytest.raises(rb.InputError, match=words):
        study(tmp_path, EUROCODE, hazard=hazard | {"file": written(tmp_path, text).name})


def test_shares_that_a_spreadsheet_shows_in_per_cent(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["PGA (g)", "Probability in 50 years (%)"])
    for row, (level, rate) in enumerate(zip(LEVELS, RATES, strict=True), 2):
        book.active.append([level, -np.expm1(-50 * rate)])
        book.active.cell(row, 2).number_format = "0.0%"
    book.save(tmp_path / "curve.xlsx")
    assert rb.read_hazard_curve(tmp_path / "curve.xlsx", G).annual_rates == pytest.approx(RATES)


@pytest.mark.parametrize("read", [rb.read_spectrum, lambda path: rb.read_hazard_curve(path, 1.0)])
def test_they_keep_the_limit_on_size(tmp_path, read):
    with pytest.raises(rb.InputError, match="5 MB at most"):
        read(written(tmp_path, "0.1,0.2\n" * 700_000))


@pytest.mark.parametrize(
    ("name", "options", "points", "peak"),
    [
        ("ASCE722.txt", {"unit": "g", "block": "design"}, 22, 1.52),
        ("ASCE722.txt", {"unit": "g", "block": 2}, 22, 2.29),
        ("oq_uhs.csv", {}, 10, 0.0370),
    ],
)
def test_public_spectra(name, options, points, peak):
    found = rb.read_spectrum(shared_file(f"data/spectra/{name}"), **options)
    assert (len(found.periods), found.accelerations.max() / G) == pytest.approx(
        (points, peak), rel=1e-3
    )


def test_a_public_spectrum_by_frequency():
    found = rb.read_spectrum(shared_file("data/spectra/WUS_M7.5_R75_Frequencies.txt"))
    assert found(np.array([0.01, 10])) / G == pytest.approx([1.000188, 0.062407], rel=1e-5)


def test_public_hazard_curves():
    usgs = rb.read_hazard_curve(shared_file("data/hazard/usgs_total.csv"), G, row="Oakland")
    assert usgs.rate(np.array([0.103, 0.397])) == pytest.approx([1.28698458e-3, 9.5753336e-7])
    path = shared_file("data/hazard/openquake_curve.csv")
    found = rb.read_hazard_curve(path, rb.Spectrum.eurocode8(0.1 * G, "A"), row=2)
    assert found.rate(np.ones(1)) == pytest.approx(-np.log(1 - 0.5241547) / 50)
