from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.study.load import load_study
from tests.studies import analysis

HEIGHTS = np.array([4.0, 3.0, 3.5])
MODEL = rb.Model(
    rb.ShearBuilding([2, 1.5, 1], [900, 700, 400], [3, 2, 1], heights=HEIGHTS),
    rb.KanaiTajimi(2, 0.6, 1),
)


def rows(kind, model=MODEL):
    return rb.closed_loop(model, None, rb.Limit(kind, 0.01).responses(model)).C


def test_each_follows_from_the_drifts():
    drifts, A = rows("drift"), rb.closed_loop(MODEL, None, [rb.Response("drift", 1)]).A
    assert rows("drift-ratio") == pytest.approx(drifts / HEIGHTS[:, None])
    assert rows("drift-velocity") == pytest.approx(drifts @ A)
    frame = MODEL.structure
    carried = frame.stiffnesses[:, None] * drifts + frame.dampings[:, None] * drifts @ A
    assert rows("story-shear") == pytest.approx(carried, abs=1e-9)
    assert rows("base-shear") == pytest.approx(carried[:1], abs=1e-9)


def test_a_list_has_one_threshold_for_each_story():
    criterion = rb.PeakCriterion([rb.Limit("drift", [0.03, 0.01], [3, 1])], 10)
    problem = criterion.problem(MODEL)
    assert dict(zip(problem.system.rms().round(9), problem.thresholds, strict=True)) == {
        rb.closed_loop(MODEL, None, [rb.Response("drift", story)]).rms()[0].round(9): threshold
        for story, threshold in ((3, 0.03), (1, 0.01))
    }
    with pytest.raises(rb.InputError, match="2"):
        rb.PeakCriterion([rb.Limit("drift", [0.03, 0.01])], 10).problem(MODEL)


def test_a_drift_ratio_needs_heights():
    with pytest.raises(rb.InputError, match="heights"):
        rows("drift-ratio", replace(MODEL, structure=replace(MODEL.structure, heights=None)))


def test_heights_come_from_a_table_but_elevations_do_not_pass_for_them(tmp_path):
    def heights(first, second):
        text = f"story,mass (t),stiffness (kN/m),height (mm)\n2,5,2e4,{second}\n1,5,3e4,{first}\n"
        (tmp_path / "t.csv").write_text(text)
        structure = {"kind": "shear", "table": str(tmp_path / "t.csv"), "damping_ratio": 0.02}
        limits = [{"response": "drift-ratio", "threshold": ["1 %", "0.5 %"]}]
        return load_study(analysis(structure=structure, limits=limits)).file.model.structure.heights

    assert heights(4000, 3000) == pytest.approx([4, 3])
    with pytest.raises(rb.InputError, match="heights"):
        heights(4000, 7000)
