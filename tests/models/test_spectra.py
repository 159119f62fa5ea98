import numpy as np
import pytest
from scipy import signal

import rbcontrol as rb
from rbcontrol.reliability.passage.time_grid import GridProblem
from rbcontrol.study.load import load_study
from tests.cases import STUDIES, G
from tests.studies import analysis, command


def test_the_codes_own_formulas():
    eurocode = rb.Spectrum.eurocode8(2.0, "C")([0, 0.1, 0.4, 1.2, 4.0]) / (2.0 * 1.15)
    assert eurocode == pytest.approx([1, 1.75, 2.5, 1.25, 2.5 * 0.6 * 2 / 16])
    asce = rb.Spectrum.asce7(10.0, 6.0, 4.0)([0.06, 0.5, 2.0, 6.0])
    assert asce == pytest.approx([7, 10, 3, 6 * 4 / 36])


@pytest.mark.parametrize(
    ("spectrum", "envelope"),
    [
        (rb.Spectrum.eurocode8(2.5, "A", 2), None),
        (rb.Spectrum.asce7(9.0, 5.0), rb.ExponentialEnvelope(0.2, 0.6)),
    ],
)
def test_half_of_all_oscillators_pass_the_spectrum(spectrum, envelope):
    shaking = rb.SpectrumShaking(spectrum, 15, envelope=envelope)
    assert shaking.shaping_filter().order <= 10
    for period in (0.2, 1.0, 4.0):
        stiffness = (2 * np.pi / period) ** 2
        model = rb.Model(rb.ShearBuilding([1], [stiffness], damping_ratio=0.05), shaking)
        criterion = rb.PeakCriterion([rb.Limit("drift", float(spectrum(period)) / stiffness)], 15)
        grid = GridProblem(criterion.problem(model), period / 25)
        peaks = 1 - grid.margins(np.random.default_rng(0).standard_normal((800, grid.dimension)))
        error = 1.25 * peaks.std() / 800**0.5
        assert abs(np.median(peaks) - 1) < 0.03 + 3 * error


def test_the_spectrum_of_a_record_is_that_of_scipys_simulation():
    (record,) = rb.synthetic_records(rb.KanaiTajimi(2, 0.6, 1), 6)
    spectrum, times = rb.Spectrum.of_records([record], 2.0), np.arange(1201) * record.dt
    for period in spectrum.periods[[20, 35]]:
        omega = 2 * np.pi / period
        response = signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), record.acceleration, times)
        assert spectrum(period) == pytest.approx(2 * np.abs(response[1]).max(), rel=1e-6)


def test_synthetic_records_have_the_shakings_rms_and_envelope():
    shaking = rb.KanaiTajimi(
        3, 0.6, 1.5, envelope=rb.TabulatedEnvelope([0, 4, 4.01, 8], [1, 1, 0.2, 0.2])
    )
    values = np.array([each.acceleration for each in rb.synthetic_records(shaking, 8, 200)])
    assert values[:, 200:800].std() == pytest.approx(1.5, rel=0.04)
    assert values[:, 1000:].std() == pytest.approx(0.3, rel=0.04)


def test_exported_records_read_back_and_are_not_overwritten(tmp_path):
    arguments = "records", STUDIES / "five_story_isolated.toml", "--out", tmp_path, "--count", 2
    assert command(*arguments).exit_code == 0
    record = rb.read_record(tmp_path / "record_2.csv")
    assert record.dt == 0.005 and record.acceleration.std() == pytest.approx(0.06 * G, rel=0.3)
    assert "exists already" in command(*arguments).output


def test_a_file_and_a_list_give_one_shaking_and_a_misfit_warns(tmp_path):
    (path := tmp_path / "s.csv").write_text("T (s),Sa (g)\n0.1,0.5\n0.5,0.5\n1,0.25\n")
    listed = {"periods": [0.1, 0.5, 1], "accelerations": ["0.5 g", "0.5 g", "0.25 g"]}
    studies = [
        analysis(excitation={"kind": "spectrum"} | keys) for keys in (listed, {"file": str(path)})
    ]
    first, second = (load_study(each).file.model.excitation.shaping_filter() for each in studies)
    assert pytest.approx(first.B) == second.B
    # The isolated period is 2.5 s.
    assert any("Widen period_range" in text for text in rb.run(studies[0]).warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": [1, 0.1], "accelerations": ["1 g", "1 g"]}, "Sort the spectrum"),
        ({"periods": [0.1, 1], "accelerations": ["1 g", "-1 g"]}, "accelerations"),
        ({"periods": [0.1, 1], "accelerations": [1, 1]}, "unit"),
        ({"periods": [0.1, 1, 2], "accelerations": ["1 g", "1 g"]}, "for each"),
        ({"periods": [0.1, 0.11], "accelerations": ["1 g", "1 g"]}, "range of periods"),
        ({"kind": "eurocode-8", "ground_acceleration": 0.2, "ground": "B"}, "unit"),
        ({"kind": "eurocode-8", "ground_acceleration": "0.2 g", "ground": "F"}, "ground"),
        ({"kind": "asce-7", "sds": "0.1 g", "sd1": "1 g"}, "long_period"),
        ({"file": "0.1,0.5\n1,0.2\n"}, "does not state its unit"),
        ({"file": "f (Hz),a (g)\n0.1,0.5\n0.1,0.2\n"}, "two values"),
    ],
)
def test_a_bad_spectrum_is_a_clear_error(keys, message, tmp_path):
    if "file" in keys:
        (tmp_path / "s.csv").write_text(keys["file"])
        keys = {"file": str(tmp_path / "s.csv")}
    with pytest.raises(rb.InputError, match=message):
        load_study(analysis(excitation={"kind": "spectrum"} | keys))
