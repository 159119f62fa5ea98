"""Answers show themselves, plot, report and export, as a notebook needs."""

import sys

import nbformat
import numpy as np
import pytest
import scipy.io
from nbclient import NotebookClient

import rbcontrol as rb
from tests.cases import STUDIES

BUILDING = rb.ShearBuilding([40, 30], [60e3, 40e3], damping_ratio=0.02)
MODEL = rb.Model(
    BUILDING, rb.KanaiTajimi(2.5, 0.6, 0.8), [rb.ForceActuator(1)], [rb.Sensor("velocity", 2)]
)
CRITERION = rb.PeakCriterion([rb.Limit("drift", 0.008)], 10)
LAW = rb.OutputFeedback([[150.0]])


@pytest.fixture(scope="module")
def design():
    return rb.analyze(MODEL, LAW, CRITERION, verification=None)


def test_the_shipped_notebook_runs_and_every_answer_shows_itself(tmp_path):
    notebook = nbformat.read(STUDIES / "first_design.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("<table" in each.get("text/html", "") for each in shown) == 4
    assert sum("image/svg+xml" in each for each in shown) == 5
    assert "Gain" in (tmp_path / "first_design" / "report.html").read_text("utf-8")


def test_a_design_labels_its_gains_and_exports_them(design, tmp_path):
    assert "floor 2 velocity" in repr(design) and "150 F s/L" in design._repr_html_()
    assert design.to_pandas("gains").to_numpy().tolist() == [["floor 2 velocity", 150.0]]
    assert design.to_pandas("limits")["rms"].tolist() == design.rms.tolist()
    assert design.table["probability"] == [design.estimate.probability]
    design.to_mat(tmp_path / "law.mat", units=("kN", "m"))
    saved = scipy.io.loadmat(tmp_path / "law.mat")
    assert saved["K"] == 150 and saved["units"] == "kN, m, s"


def test_a_designs_curve_passes_through_its_own_estimate(design):
    axes = design.plot(units=("kN", "m")).axes[0]
    assert axes.get_xlabel() == "Gain (kN s/m)"
    assert np.interp(150, *axes.lines[0].get_data()) == pytest.approx(design.estimate.probability)


def test_a_spectrum_is_drawn_in_the_models_own_units_where_those_have_no_name():
    shaking = rb.SpectrumShaking(rb.Spectrum([0.1, 0.5, 2], [5.0, 6.0, 1.5]), duration=10)
    found = rb.analyze(rb.Model(BUILDING, shaking), None, CRITERION, verification=None)
    assert found.plot("spectrum").axes[0].get_ylabel() == "Pseudo-acceleration (L/s²)"


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda design: design.plot("gian_curve"), "gain_curve"),
        (lambda design: design.to_pandas("gain"), "gains"),
        (lambda design: design.plot(units="kN"), "force and length"),
        (lambda design: design.plot(units=("m", "kN")), "does not fit"),
        (lambda design: design.to_control(baseline="best LQG"), "no baseline"),
    ],
)
def test_a_wrong_name_says_what_there_is(design, call, advice):
    with pytest.raises(rb.InputError, match=advice):
        call(design)


def test_pandas_is_optional(design, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(rb.RbcontrolError, match="Install it"):
        design.to_pandas()


def test_a_comparison_and_a_replay_export_their_own_numbers(tmp_path):
    layouts = {"idle": rb.Layout(MODEL), "active": rb.Layout(MODEL, LAW)}
    found = rb.compare(layouts, CRITERION, verification=None)
    assert found.table["layout"] == list(layouts) and found.to_control().D == -150
    assert "Layout active is best" in found.write_report(tmp_path).read_text("utf-8")

    (record,) = rb.synthetic_records(MODEL.excitation, 3, 1)
    replay = rb.replay(MODEL, LAW, record, [rb.Response("drift", 1)])
    assert replay.to_pandas()["story 1 drift"].abs().max() == replay.peaks[0]
    replay.to_mat(tmp_path / "replay.mat")
    assert np.array_equal(scipy.io.loadmat(tmp_path / "replay.mat")["histories"], replay.histories)
    assert "story 1 drift" in replay.write_report(tmp_path).read_text("utf-8")
