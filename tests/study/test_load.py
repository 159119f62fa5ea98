import pytest

import rbcontrol as rb
from rbcontrol.files import units
from rbcontrol.study.load import load_study
from tests.studies import analysis, study_data


def probability(data):
    file = load_study(data).file
    return rb.outcrossing(file.criterion.problem(file.model, file.controller.build())).probability


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("0.06 g", units.ACCELERATION, 0.588399),
        ("50 Gal", units.ACCELERATION, 0.5),
        ("2 m/s²", units.ACCELERATION, 2),
        ("2 M/S2", units.ACCELERATION, 2),
        ("500 g", units.MASS, 0.5),
        ("5.9 t", units.MASS, 5900),
        ("2 mt", units.MASS, 2000),
        ("40 MG", units.MASS, 40_000),
        ("1 tonf-s²/m", units.MASS, 9806.65),
        ("50 mg", units.ACCELERATION, 0.4903325),
        ("2 Mm", units.LENGTH, 0.002),
        ("3 kilonewtons/yard", units.STIFFNESS, 3280.8399),
        ("1 lb", units.MASS, 0.45359237),
        ("1 lb", units.FORCE, 4.4482216),
        ("1 lb-s^2/in", units.MASS, 175.12684),
        ("3 KN/MM", units.STIFFNESS, 3e6),
        ("3 MN/m", units.STIFFNESS, 3e6),
        ("7 kN·s/m", units.DAMPING, 7000),
        ("7 kNs/m", units.DAMPING, 7000),
        ("0,5 mm", units.LENGTH, 5e-4),
        ("1.5D+1 ms", units.TIME, 0.015),
        ("5 %", units.RATIO, 0.05),
    ],
)
def test_quantities_convert(text, dimension, value):
    assert units.Units().convert(text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["2 kN", "1,234 m", "2 m**9**9**9", "m", "2 parsnips", "1e999 m", True]
)
def test_unclear_lengths_are_refused(text):
    with pytest.raises(rb.InputError):
        units.Units().convert(text, units.LENGTH)


@pytest.mark.parametrize("text", ["40 mg", "2 ut", "3 Gg", "5 mN s^2/m", "2 tons", "1 PN s^2/m"])
def test_a_prefix_that_nobody_means_is_refused(text):
    with pytest.raises(rb.InputError):
        units.Units().convert(text, units.MASS)


def test_hertz_and_radians_per_second_differ():
    assert units.hertz("6.2831853 rad/s") == pytest.approx(units.hertz("1 Hz"))


@pytest.mark.parametrize(
    ("force", "length", "tonne"), [("N", "m", 1e3), ("kN", "mm", 1e-3), ("lb", "in", 5.710147)]
)
def test_a_study_gives_the_same_in_any_units(force, length, tonne):
    data = analysis(25 * tonne, units={"force": force, "length": length})
    for key, unit in (("masses", "t"), ("stiffnesses", "kN/m"), ("dampings", "kN s/m")):
        data["structure"][key] = [f"{value} {unit}" for value in data["structure"][key]]
    data["sensors"][0]["noise_intensity"] = "1e-4 m^2/s^3"
    assert probability(data) == pytest.approx(probability(analysis()), rel=1e-6)


def test_the_resolved_study_loads_as_itself():
    study = load_study(
        study_data(controller={"kind": "output-feedback", "bounds": [0, float("inf")]})
    )
    assert load_study(study.resolved()).resolved() == study.resolved()


def test_all_errors_come_at_once_with_their_keys():
    data = study_data(titel="x")
    data["excitation"]["frequency"] = 2.5
    data["limits"][1]["treshold"] = "1 m"
    data["limits"][2]["threshold"] = "2 m"
    data["structure"]["masses"][0] = -1
    data["controller"]["kind"] = "output feedback"
    with pytest.raises(rb.InputError) as caught:
        load_study(data)
    for expected in (
        "6 errors",
        "titel: Unknown key. Did you mean 'title'?",
        "excitation.frequency: Give the unit, Hz or rad/s",
        "limits.2.treshold: Unknown key. Did you mean 'threshold'?",
        "limits.3.threshold: The unit 'm' is unknown or does not fit. Expected a unit like m/s²",
        "structure: masses must be above zero",
        "Did you mean 'output-feedback'?",
    ):
        assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"actuators": [{"kind": "force", "story": 9}]}, "actuators.1: There is no story 9"),
        (
            {"limits": [{"response": "drift", "stories": [7], "threshold": 1}]},
            "limits.1: There is no story 7",
        ),
        (
            {"controller": {"kind": "state-feedback", "gains": [[1]]}},
            "controller: gains must be 1 × 12",
        ),
        ({"controller": {"kind": "output-feedback"}}, "no gains to analyze"),
        ({"controller": {"kind": "lqr", "gains": [[1]]}}, "controller.gains: Unknown key"),
        (
            {"controller": {"kind": "output-feedback", "gains": [[1]], "bounds": [0, 2]}},
            "no effect",
        ),
        ({"limits": {"response": "drift"}}, "two brackets"),
        (
            {"structure": {"kind": "shear", "masses": [1], "stiffnesses": [9], "damping_ratio": 2}},
            'write "2 %"',
        ),
        ({"limits": [{"response": "drift", "threshold": "1.5 %"}]}, "stories' heights"),
        ({"units": {"force": "m"}}, "units.force"),
    ],
)
def test_sections_must_fit_together(changes, message):
    with pytest.raises(rb.InputError, match=message):
        load_study(analysis(**changes))


def test_a_misspelled_path_to_tune_is_named_before_its_units_are_blamed():
    task = {"kind": "optimize", "tune": {"dampers.damping_rato": {"from": "2 %", "to": "9 %"}}}
    with pytest.raises(rb.InputError, match=r"damping_rato.*Did you mean 'damping_ratio'"):
        rb.run(study_data(task=task))


def test_a_limit_on_comfort_may_be_in_milli_g():
    assert units.Units().convert("15 milli-g", units.ACCELERATION) == pytest.approx(0.015 * 9.80665)
