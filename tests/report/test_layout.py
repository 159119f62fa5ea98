"""What a reader needs to find their way through a report."""

import re

import pytest

import rbcontrol as rb
from rbcontrol.report.blocks import Table
from tests.studies import analysis

SPATIAL = {
    "units": {"force": "kN", "length": "m"},
    "structure": {
        "kind": "3d",
        "masses": [400],
        "inertias": [40e3],
        "stiffnesses_x": [60e3],
        "stiffnesses_y": [50e3],
        "stiffnesses_torsion": [9e6],
        "eccentricities_x": [2],
        "damping_ratio": 0.03,
    },
    "excitation": {"kind": "kanai-tajimi", "frequency": "2.5 Hz", "damping_ratio": 0.6, "rms": 0.5},
    "actuators": [
        {"kind": "force", "story": 1, "direction": "x", "point": [0, 9]},
        {"kind": "force", "story": 1, "direction": "y", "point": [15, 0]},
    ],
    "limits": [
        {"response": "drift", "threshold": 0.03, "direction": "y", "points": [[15, 9]]},
        {"response": "actuator-force", "threshold": 900},
    ],
    "reliability": {"duration": 10},
    "controller": {"kind": "lqr", "cost": "limits"},
    "verification": {"method": "none"},
    "task": {"kind": "optimize", "choose": 1, "baselines": []},
}


@pytest.fixture(scope="module")
def chosen(tmp_path_factory):
    out = tmp_path_factory.mktemp("chosen")
    return rb.run(SPATIAL, out), (out / "report.html").read_text("utf-8")


def test_the_contents_lead_to_every_chapter(chosen):
    links = re.findall(r'<a href="#([\w-]+)">(.*?)</a>', chosen[1])
    assert len(links) > 4 and links == re.findall(r'<h2 id="([\w-]+)">(.*?)</h2>', chosen[1])


def test_a_chosen_actuator_keeps_its_number_everywhere(chosen):
    result, page = chosen
    assert result.data["placements"][0]["actuators"] == [2]
    assert "actuator 2 force" in page and "actuator 1" not in page.lower()
    assert list(result.data["faults"]) == ["actuator 2"]


def test_the_plan_has_each_part_at_its_place(chosen):
    lines = chosen[0].plot("plan").axes[0].lines
    places = {line.get_label(): line.get_xydata()[0].tolist() for line in lines}
    assert places["actuator"] == [15, 0] and places["limited point"] == [15, 9]
    assert places["centre of stiffness"] == [2, 0]


def test_the_worst_departure_is_drawn_and_not_listed():
    building = rb.ShearBuilding([1] * 12, [3000] * 12, damping_ratio=0.03)
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.02, [1])], 10)
    model = rb.Model(building, rb.KanaiTajimi(2.5, 0.6, 0.8))
    design = rb.analyze(model, None, criterion, verification=None)
    bars = [each.get_width() / 100 for each in design.plot("departure").axes[0].patches]
    assert bars == pytest.approx(list(design.sturdiness.worst_departure["stiffness"].values()))
    assert not re.search(r"(\d+, ){4}", design._repr_html_())


def test_a_sweep_opens_with_its_range_and_plots_annual_rates():
    hazard = {"factors": [0.25, 1, 4], "annual_rates": [1e-1, 2e-3, 1e-5]}
    result = rb.sweep(analysis(hazard=hazard), {"excitation.rms": [0.4, 0.6]})
    assert "Over 2 points, the annual rate of failure ranges from" in repr(result)
    assert result.plot().axes[0].lines[0].get_ydata().tolist() == result.table["annual_rate"]
    assert "100 % once in 500 years" in dict(result.data["assumptions"])["Hazard"]


def test_a_wide_table_is_split_and_loses_no_cell():
    header = ["name", *(f"column {i}" for i in range(30))]
    rows = [[f"row {k}", *(f"{k}.{i:08}" for i in range(30))] for k in range(3)]
    pieces = Table("", header, rows).pieces()
    assert len(pieces) > 2 and all(each.header[0] == "name" for each in pieces)
    assert [cell for each in pieces for cell in each.rows[1][1:]] == rows[1][1:]
