import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.study import sweep_margins
from rbcontrol.study.load import load_study
from rbcontrol.study.outline import outline
from tests.cases import five_story_problem
from tests.studies import analysis, run_study, study_data


def alone(**changes):
    data = analysis(task={"kind": "analyze", "baselines": []})
    for path, value in changes.items():
        section, key = path.split("__")
        (data[section][0] if isinstance(data[section], list) else data[section])[key] = value
    file = load_study(data).file
    return rb.outcrossing(file.criterion.problem(file.model, file.controller.built)).probability


def test_a_grid_is_each_study_run_alone():
    vary = {
        "excitation.rms": {"from": "0.04 g", "to": "0.08 g", "points": 5},
        "excitation.frequency": {
            "from": "0.5 Hz",
            "to": "12.56637061436 rad/s",
            "points": 3,
            "scale": "log",
        },
        "limits.1.threshold": ["350 mm", 0.4],
        "actuators.delay": [0, "50 ms", 0.1],
    }
    table = rb.sweep(analysis(), vary).table
    assert table["excitation.frequency"][:18:6] == pytest.approx([0.5, 1, 2])
    for rms, hertz, limit, delay, found in list(
        zip(*map(table.get, [*vary, "probability"]), strict=True)
    )[::4]:
        expected = alone(
            excitation__rms=rms,
            excitation__frequency=f"{hertz} Hz",
            limits__threshold=limit,
            actuators__delay=delay,
        )
        assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "path",
    [
        "structure.stiffnesses.1",
        "structure.dampings.1",
        "reliability.duration",
        "controller.gains.1.1",
    ],
)
def test_points_that_are_assembled_together_match_those_alone(path):
    together = rb.sweep(analysis(), {path: {"from": 20, "to": 60, "points": 33}}).table
    apart = rb.sweep(analysis(), {path: together[path][::4]}).table
    assert together["probability"][::4] == pytest.approx(apart["probability"], rel=1e-7)
    assert len(set(together["probability"])) == 33


def test_a_latin_hypercube_fills_every_stratum():
    vary = {
        "structure.masses.1": {"from": 5, "to": 9},
        "reliability.correction": ["none", "energy"],
    }
    table = rb.sweep(analysis(), vary, latin_hypercube=20).table
    assert sorted(np.floor((np.array(table["structure.masses.1"]) - 5) * 5)) == list(range(20))
    assert table["reliability.correction"].count("none") == 10


def test_a_bad_point_says_why_and_the_sweep_goes_on(tmp_path):
    vary = {"controller.gains": [[[25]], [[-500]]], "structure.masses.2": [5.897, -1]}
    result = run_study(analysis(task={"kind": "sweep", "vary": vary}), tmp_path)
    table = rb.load_result(tmp_path / "out").table
    assert table["status"] == ["ok", "invalid", "unstable", "invalid"]
    assert table["probability"] == [
        pytest.approx(rb.outcrossing(five_story_problem(25)).probability),
        None,
        None,
        None,
    ]
    assert "above zero" in table["message"][1] and "pole" in table["message"][2]
    assert len(result["warnings"]) == 2


def test_check_warns_of_a_bad_point():
    data = analysis(task={"kind": "sweep", "vary": {"excitation.rms": [0.5, -1]}})
    assert "will have no result" in outline(load_study(data)).warnings[0]


def test_retuning_from_a_neighbour_finds_what_tuning_from_scratch_does():
    levels = ["0.05 g", "0.06 g", "0.07 g", "0.08 g"]
    table = rb.sweep(study_data(), {"excitation.rms": levels}).table
    assert table["gain_1_1"][1] == pytest.approx(24.6, rel=0.01)
    scratch = rb.sweep(study_data(), {"excitation.rms": levels[:1]}).table
    assert table["probability"][0] == pytest.approx(scratch["probability"][0], rel=1e-3)


def test_verified_points_have_intervals():
    table = rb.sweep(analysis(verification={"samples": 300}), {"seed": [1, 2]}, verify=True).table
    assert table["kind"] == ["sample estimate"] * 2
    assert table["probability"][0] != table["probability"][1]
    assert table["interval_low"][0] < table["probability"][0] < table["interval_high"][0]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"excitation.rsm": [1]}, "Did you mean 'rms'"),
        ({"exitation.rms": [1]}, "Did you mean 'excitation'"),
        ({"limits.0.threshold": [1]}, "count from 1"),
        ({"excitation.frequency": [1, 2]}, "Hz or rad/s"),
        ({"excitation.rms": []}, "Expected a list"),
        ({"excitation.rms": {"from": 1, "to": 2}}, "points"),
        ({"seed": {"from": 0, "to": 9, "points": 3, "scale": "log"}}, "above zero"),
        (
            {
                path: {"from": 1, "to": 2, "points": 2000}
                for path in ("excitation.rms", "reliability.duration")
            },
            "4,000,000 points",
        ),
        ({}, "at least one path"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(tmp_path, vary, message):
    with pytest.raises(rb.InputError, match=message):
        rb.sweep(analysis(), vary, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("controller", [None, {"kind": "lqg", "weight": 10}])
def test_the_table_has_each_points_own_margins_and_effort(controller):
    data = analysis() if controller is None else analysis(controller=controller)
    vary = {"excitation.rms": [0.4, 0.8] * 9, "actuators.delay": [0.02, 0.05]}
    if controller is not None:
        vary["excitation.rms"] = [0.4, 0.8]
    table = rb.sweep(data, vary).table
    for row in (0, 3):
        data["excitation"]["rms"] = table["excitation.rms"][row]
        data["actuators"][0]["delay"] = table["actuators.delay"][row]
        file = load_study(data).file
        design = rb.analyze(file.model, file.controller.built, file.criterion, verification=None)
        found = [table[name][row] for name in ("effort", "delay_margin", "disk_margin")]
        assert found == pytest.approx(
            [design.effort, design.margins.delay, design.margins.disk], rel=1e-3
        )


def test_margins_are_left_out_of_many_loops_unless_asked_for(monkeypatch):
    monkeypatch.setattr(sweep_margins, "MOST_LOOPS", 2)
    task = {"kind": "sweep", "vary": {"actuators.delay": [0.01, 0.02, 0.03]}}
    result = rb.run(analysis(task=task))
    assert "disk_margin" not in result.table and "no margins" in result.warnings[-1]
    assert "disk_margin" in rb.run(analysis(task=task | {"margins": True})).table


def test_percentages_are_factors_on_the_studys_own_values():
    stiffnesses = np.array(analysis()["structure"]["stiffnesses"])
    vary = {"structure.stiffnesses": ["90 %", "110 %"], "excitation.frequency": ["200 %"]}
    by_value = {
        "structure.stiffnesses": [(factor * stiffnesses).tolist() for factor in (0.9, 1.1)],
        "excitation.frequency": ["2 Hz"],
    }
    found, expected = (rb.sweep(analysis(), each).table for each in (vary, by_value))
    assert found["structure.stiffnesses"] == [90, 110]
    assert found["probability"] == pytest.approx(expected["probability"])
    ratios = rb.sweep(analysis(), {"excitation.damping_ratio": ["40 %"]}).table
    assert ratios["excitation.damping_ratio"] == [0.4]


@pytest.mark.parametrize(
    "block",
    [
        {"kind": "force", "stories": [1, 2, 3]},
        {"kind": "tendon-layout", "layout": "C", "stiffness": 0.25, "angle": "30 deg"},
    ],
)
def test_one_of_the_actuators_of_a_block_can_be_varied(block):
    count = 6 if "layout" in block else 3
    gains = np.where(np.arange(count) == 2, 1.0, 0.1)[:, None]

    def swept(gains, vary):
        controller = {"kind": "output-feedback", "gains": gains.tolist()}
        limits = [{"response": "drift", "threshold": 0.5}]
        study = analysis(actuators=[block], controller=controller, limits=limits)
        return rb.sweep(study, vary).table["probability"]

    halved = swept(gains, {"actuators.3.effectiveness": [0.5]})
    assert halved == pytest.approx(swept(np.minimum(gains, 0.5), {"seed": [0]}))
    assert swept(gains, {"actuators.1.effectiveness": [0.5]}) == pytest.approx(
        swept(gains / 2, {"seed": [0]})
    )
    with pytest.raises(rb.InputError, match="block of its own"):
        swept(gains, {"actuators.1.delay": [0], "actuators.3.delay": [0]})
