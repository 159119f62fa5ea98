"""The mean load, long durations, hazard curves by speed, and load cases."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy

import rbcontrol as rb
from rbcontrol.assessment.demands import demands
from rbcontrol.assessment.load_cases import faster
from rbcontrol.files.tables.loads import read_load_table
from rbcontrol.files.units import FORCE, LENGTH, Units
from rbcontrol.loops.feedback import NoControl
from rbcontrol.reliability.passage.crossing_sampling import Crossings, crossing_sampler
from rbcontrol.reliability.sampling import Stopping
from rbcontrol.results.table import design_cells
from rbcontrol.search.goal import Goal
from rbcontrol.stochastic.streams import Streams
from rbcontrol.study.load import load_study
from tests.studies import EXACT_SECTION, command, run_study, study_data, write_study
from tests.towers import DAMPER, ROOF, tower_in_wind

SWAY = rb.Limit("displacement", 0.15, stories=4)
COMFORT = rb.Limit("acceleration", 0.17, stories=4)
SPEEDS = rb.HazardCurve([0.7, 0.9, 1.05, 1.2, 1.45], [1, 0.1, 0.01, 1e-3, 3e-5])
QUAKE = rb.KanaiTajimi(2.5, 0.6, 0.27)


def analyzed(model, criterion, law=None):
    return rb.analyze(model, law, criterion, verification=None)


def pushed(**parts):
    """An actuator in the first story, which feeds back the drift and its velocity."""
    sensors = [rb.Sensor("displacement", 1), rb.Sensor("velocity", 1)]
    return tower_in_wind(actuators=[rb.ForceActuator(1, bandwidth_hz=8)], sensors=sensors, **parts)


def test_a_limit_sees_the_mean_under_the_controllers_static_action():
    model, law = pushed(), rb.OutputFeedback([[2e4, 5e3]])
    criterion = rb.PeakCriterion([replace(SWAY, threshold=0.15)], duration=600, correction="none")
    idle, found = analyzed(model, criterion), analyzed(model, criterion, law)
    # Statically, the gain on the drift stiffens the first story.
    stiffer = replace(model.structure, stiffnesses=[170e3, 130e3, 100e3, 70e3])
    assert found.means == pytest.approx(
        analyzed(replace(model, structure=stiffer), criterion).means
    )
    assert found.means[0] < 0.98 * idle.means[0]
    sway, speed = rb.closed_loop(model, law, [ROOF[0], rb.Response("velocity", 4)]).rms()
    levels = (0.15 - np.array([1, -1]) * found.means[0]) / sway
    rice = 600 * speed / sway / (2 * np.pi) * np.exp(-(levels**2) / 2).sum()
    assert 1e-7 < rice < 0.1
    assert found.estimate.probability == pytest.approx(-np.expm1(-rice), rel=0.005)


def test_a_mean_beyond_its_limit_fails_for_certain():
    criterion = rb.PeakCriterion([replace(SWAY, threshold=0.02)], duration=60)
    found = rb.analyze(tower_in_wind(), None, criterion, verification=rb.Sampling(samples=50))
    assert min(found.estimate.probability, found.verification.probability) > 0.97


def test_paths_that_carry_the_mean_agree_with_the_linear_sampler():
    """The one adds the mean load to each path, and the other scales the outputs for it."""
    model = tower_in_wind(0.1, dampers=[DAMPER])
    criterion = rb.PeakCriterion([replace(SWAY, threshold=0.095)], duration=30)
    linear = rb.crossing_sampling(criterion.problem(model), samples=4000)
    paths = rb.monte_carlo(criterion.simulation(model), samples=4000)
    assert 0.05 < linear.probability < 0.6
    error = np.hypot(linear.cov, paths.cov)
    assert paths.probability == pytest.approx(linear.probability, rel=3.5 * error)


def test_a_window_stands_for_a_long_wind_that_often_fails():
    criterion = rb.PeakCriterion([rb.Limit("acceleration", 0.07, stories=4)], duration=400)
    problem, stopping = criterion.problem(tower_in_wind(0.1)), Stopping(1500, None, None)
    window = crossing_sampler(problem, None)
    ours, whole = (e.estimate(stopping, Streams(0)) for e in (window, Crossings(problem, None)))
    assert window.windows > 5
    assert 0.3 < whole.probability < 0.95
    error = np.hypot(ours.cov, whole.cov)
    assert ours.probability == pytest.approx(whole.probability, rel=3.5 * error)
    assert ours.interval[0] < ours.probability < ours.interval[1] < 1


def test_the_annual_rate_moves_the_spectrum_with_the_speed():
    model, criterion = tower_in_wind(), rb.PeakCriterion([SWAY], duration=600)
    factors, rates = SPEEDS.cells(0.02)
    winds = [model.excitation.stronger(each) for each in factors]
    fragility = [
        rb.outcrossing(criterion.problem(replace(model, excitation=wind))).probability
        for wind in winds
    ]
    found = analyzed(model, replace(criterion, hazard=SPEEDS)).annual_rate
    assert found.rate == pytest.approx(rates @ fragility, rel=0.05)


def test_a_resonance_below_the_reference_speed_counts_in_the_annual_rate():
    hertz = np.geomspace(0.01, 5, 200)
    shedding = 0.02 / (1 + (hertz / 0.1) ** 2) + np.exp(-((np.log(hertz / 0.41) / 0.08) ** 2) / 2)
    force = rb.Resultant(
        "x", "force", frequencies_hz=hertz, densities=2e5 * shedding, shape=[0, 0, 0, 1]
    )
    model = replace(tower_in_wind(), excitation=rb.MeasuredLoad([force], measured_speed=25))
    curve = rb.HazardCurve([0.6, 1, 1.3], [1, 0.02, 2e-3])
    criterion = rb.PeakCriterion([rb.Limit("acceleration", 0.25, stories=4)], duration=20)
    factors, rates = curve.cells(0.01)
    fragility = [
        rb.outcrossing(criterion.problem(faster(each, model))).probability for each in factors
    ]
    assert fragility[-1] < 0.1 * max(fragility)
    criterion = replace(criterion, hazard=curve)
    found = rb.analyze(
        model, None, criterion, verification=rb.Sampling(samples=300, target_cov=None)
    )
    assert found.annual_rate_estimate.rate == pytest.approx(rates @ fragility, rel=0.02)
    # That allows for the approximation's own error on so narrow a band.
    assert found.annual_rate.rate == pytest.approx(rates @ fragility, rel=0.3)
    goal = Goal(model, criterion, criterion.thresholds(model), None, 0)
    searched = goal.objective(NoControl()).evaluate(np.zeros((0, 8))).value
    assert np.exp(searched) == pytest.approx(rates @ fragility, rel=0.1)


def test_the_peak_power_counts_the_mean_force():
    design = analyzed(pushed(), rb.PeakCriterion([SWAY], 120), rb.OutputFeedback([[2e4, 5e3]]))
    responses = [rb.Response("actuator-force", 1), rb.Response("drift-velocity", 1)]
    mean = design.controller.plant(design.model, responses).means(design.gains)[0]
    speed = rb.closed_loop(design.model, design.controller, responses).rms()[1]
    assert demands(design)[0].power > 4 * speed * abs(mean)


def test_slack_under_a_mean_load_needs_limits_on_peaks():
    model = tower_in_wind(
        actuators=[rb.Tendon(1, stiffness=2e4, angle_degrees=45, prestress=200, elastic=True)]
    )
    with pytest.raises(rb.InputError, match="limits on peaks"):
        rb.RmsCriterion([SWAY]).thresholds(model)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("frequency (Hz),S(f) [(MN m)^2/Hz]", 1e6),
        ("frequency (Hz),S 2-sided ((kN m)^2/Hz)", 2),
        ("# one-sided, not two-sided\nfrequency (Hz),S ((kN m)^2/Hz)", 1),
        ("# densities per rad/s\nfrequency (Hz),S ((kN m)^2 s)", "per Hz"),
        ("frequency (Hz),S model scale ((kN m)^2/Hz)", "full scale"),
    ],
)
def test_what_a_table_says_of_its_densities_is_honoured_or_refused(tmp_path, header, factor):
    (path := tmp_path / "tunnel.csv").write_text(f"{header}\n0.1,3\n1,5\n")
    read = partial(read_load_table, path, FORCE.times(LENGTH), Units("kN", "m"))
    if isinstance(factor, str):
        with pytest.raises(rb.InputError, match=factor):
            read()
    else:
        assert read().values == pytest.approx([3 * factor, 5 * factor])


def in_both(**quake):
    limits = [rb.Limit("drift", 0.1), rb.Limit("damper-stroke", 0.6)]
    case = rb.LoadCase(QUAKE, rb.PeakCriterion(limits, duration=20, annual_rate=0.01, **quake))
    return rb.PeakCriterion([COMFORT], duration=600, annual_rate=1, cases={"quake": case})


@pytest.mark.parametrize(
    "criterion",
    [
        rb.PeakCriterion([SWAY, rb.Limit("actuator-force", 2500)], duration=600),
        rb.PeakCriterion([SWAY], duration=600, hazard=replace(SPEEDS, minimize=True)),
        in_both(),
        in_both(max_rate=1e-6),
    ],
    ids=["mean", "speeds", "sum", "cap"],
)
def test_the_gradient_matches_differences(criterion):
    model, K = pushed(dampers=[DAMPER]), np.array([[8e3, 3e3]])
    objective = Goal(model, criterion, criterion.thresholds(model), None, 0).objective(
        rb.OutputFeedback()
    )
    objective.hold(K)
    slopes = objective.evaluate(K).gradient().by_gains
    for step in np.eye(2)[:, None] * 1e-2:
        change = objective.evaluate(K + step).value - objective.evaluate(K - step).value
        assert change / 2 == pytest.approx(np.sum(slopes * step), rel=2e-3)


def test_a_design_for_both_cases_beats_those_for_one_and_keeps_a_cap():
    model, both = tower_in_wind(dampers=[DAMPER]), in_both()
    quake, tune = both.cases["quake"], {"dampers.damping_ratio": rb.Range(0.02, 0.5)}

    def tuned(criterion, excitation=model.excitation):
        own = replace(model, excitation=excitation)
        found = rb.optimize(own, None, criterion, tune=tune, verification=None, baselines=())
        return analyzed(replace(model, dampers=found.model.dampers), both)

    best = tuned(both)
    for_wind = tuned(replace(both, cases={}, annual_rate=None))
    for_quake = tuned(replace(quake.criterion, annual_rate=None), QUAKE)
    rates = [each.rate for each in best.case_rates.values()]
    assert rates == [best.estimate.probability, 0.01 * best.cases["quake"].estimate.probability]
    assert design_cells(best)["rate_quake"] == rates[1]
    assert best.in_a_year.probability == pytest.approx(-np.expm1(-sum(rates)))
    assert best.in_a_year.probability < 0.9 * for_wind.in_a_year.probability
    assert best.in_a_year.probability < 0.9 * for_quake.in_a_year.probability

    cap = scipy.stats.gmean([rates[1], for_quake.case_rates["quake"].rate])
    assert 0.85 * cap < tuned(in_both(max_rate=cap)).case_rates["quake"].rate <= cap
    assert "above its max_rate" in analyzed(model, in_both(max_rate=1e-30)).warnings[0]


def comfort(**changes):
    data = study_data("wind_comfort", tolerances=EXACT_SECTION, verification={"method": "none"})
    dampers = data.pop("layouts")[1]["dampers"]
    return data | {"dampers": dampers, "task": {"kind": "analyze"}} | changes


def test_a_study_reports_its_load_and_its_cases(tmp_path):
    limits = [{"response": "displacement", "stories": [10], "threshold": 0.15}]
    result = run_study(comfort(limits=limits), tmp_path)
    assert 0 < result["rms"][0] < result["means"][0]
    assert list(result["case_rates"]) == ["main", "earthquake"]
    page = next(tmp_path.rglob("report.html")).read_text(encoding="utf-8")
    assert all(each in page for each in ("Load cases", "RMS about it", "across the wind"))


@pytest.mark.parametrize(
    ("path", "ends"),
    [
        ("excitation.speed", ["18 m/s", "80 km/h"]),
        ("limits.1.threshold", [0.12, 0.2]),
        ("structure.stiffnesses.1", [2e5, 4e5]),
    ],
)
def test_a_sweeps_points_have_their_own_means(path, ends):
    data = comfort(cases=[], reliability={"duration": 600})
    data["limits"] = [{"response": "displacement", "stories": [10], "threshold": 0.15}]
    together = rb.sweep(data, {path: {"from": ends[0], "to": ends[1], "points": 17}}).table
    alone = [rb.sweep(data, {path: [end]}).table["probability"][0] for end in ends]
    assert set(together["status"]) == {"ok"}
    assert np.log(together["probability"][::16]) == pytest.approx(np.log(alone), rel=0.01)


@pytest.mark.parametrize(
    ("title", "scale"), [("time (s),base moment (MN m)", 1e-3), ("time (s),M [kN m]", 1.0)]
)
def test_a_history_is_read_in_its_own_unit(tmp_path, title, scale):
    moments = 5e4 + 1e4 * np.random.default_rng(0).normal(size=4000)
    table = np.column_stack([0.25 * np.arange(4000), scale * moments])
    np.savetxt(tmp_path / "tunnel.csv", table, delimiter=",", header=title, comments="")
    load = {"kind": "measured", "resultants": [{"file": "tunnel.csv"}]}
    study = load_study(write_study(tmp_path, comfort(excitation=load)))
    (found,) = study.file.model.excitation.resultants
    assert (found.dt, found.history) == (pytest.approx(0.25), pytest.approx(moments))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"excitation": comfort()["excitation"] | {"speed": 20}}, "Give the unit, such as m/s"),
        ({"reliability": {"duration": 600}}, "annual_rate"),
        ({"cases": []}, "no effect without further load cases"),
        ({"hazard": {"accelerations": ["1 g", "2 g"], "annual_rates": [1, 0.1]}}, "Give speeds"),
        ({"dampers": []}, "applies to nothing"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, changes, message):
    outcome = command("check", write_study(tmp_path, comfort(**changes)))
    assert outcome.exit_code
    assert message in " ".join(outcome.output.split())
