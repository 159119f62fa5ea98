"""Every figure of a nonlinear model is from its paths. Out of yielding's reach, they are linear."""

from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.demands import demands
from rbcontrol.study.load import load_study
from tests.cases import within_sampling_error
from tests.yielding import DRIFT, actuated, damped, frame, frame_study, limited

FAR, LAW = rb.ElastoPlastic(50.0), rb.StateFeedback([[0, 0, 4, 0]])


def counted(model, law, criterion, samples=20_000):
    return rb.monte_carlo(criterion.simulation(model, law), samples=samples, rng=7)


def test_the_estimate_is_of_the_model_that_yields():
    criterion = limited(0.09)
    design, truth = (
        rb.analyze(damped(), None, criterion, verification=None),
        counted(damped(), None, criterion, 60_000),
    )
    assert within_sampling_error(design.estimate, truth.probability, truth.cov)
    assert design.estimate.shares.sum() == pytest.approx(1) and design.estimate.shares[0] > 0.5
    by_name = rb.analyze(
        damped(), None, replace(criterion, method="outcrossing"), verification=None
    )
    assert by_name.estimate.probability < truth.probability / 20
    assert "elastic model" in by_name.warnings[0]


def test_intervals_of_estimates_hold_the_truth():
    criterion = limited(0.08)
    truth = counted(damped(), None, criterion, 100_000).probability
    intervals = np.array([criterion.estimate(damped(), None, seed).interval for seed in range(30)])
    # With 95 % each, fewer than 24 hold about once in 2,000 runs.
    assert np.sum((intervals[:, 0] < truth) & (truth < intervals[:, 1])) >= 24


def test_sizes_and_the_mean_within_tolerances_are_the_linear_ones_out_of_reach():
    criterion, parts = replace(limited(0.035), duration=8), {"tolerances": rb.Tolerances(0.3)}
    linear, far = (
        rb.analyze(
            actuated(capacity, law=law, dampers=damped().dampers, **parts),
            LAW,
            criterion,
            verification=None,
        )
        for capacity, law in ((None, None), (1e3, FAR))
    )
    assert far.rms == pytest.approx(linear.rms, rel=0.06)
    assert far.forces == pytest.approx(linear.forces, rel=0.06)
    for ours, theirs in zip(demands(far), demands(linear), strict=True):
        assert ours[1:4] == pytest.approx(theirs[1:4], rel=0.07)
        assert 0.75 < ours.power / theirs.power < 1.1  # the linear power errs on the high side
    for name in ("mean", "worst"):
        ours, theirs = getattr(far.sturdiness, name), getattr(linear.sturdiness, name)
        assert ours.kind == "sample estimate"
        assert within_sampling_error(ours, theirs.probability, bias=0.3)
    assert far.sturdiness.most_harmful == linear.sturdiness.most_harmful


def test_a_saturated_actuator_is_sized_at_its_capacity_and_never_passes_it():
    criterion = replace(DRIFT, limits=[*DRIFT.limits, rb.Limit("actuator-force", 0.3)])
    design = rb.analyze(actuated(0.3), LAW, criterion, verification=None)
    assert demands(design)[0].force == pytest.approx(0.3) and design.forces[0] < 0.3
    truth = counted(actuated(0.3), LAW, DRIFT)
    assert within_sampling_error(design.estimate, truth.probability, truth.cov)


def test_a_fault_is_judged_on_the_model_that_yields():
    (fault,) = rb.faults(actuated(), LAW, DRIFT).values()
    truth = counted(frame(), None, DRIFT)
    assert within_sampling_error(fault.estimate, truth.probability, truth.cov, bias=0.1)


def test_elasticities_agree_with_differences_of_counted_failures():
    found = rb.sensitivities(damped(), None, DRIFT).elasticities

    def slope(model_at):
        passages = [DRIFT.simulation(model_at(factor), dt=0.02) for factor in (1.1, 1 / 1.1)]
        up, down = (rb.monte_carlo(each, samples=60_000).probability for each in passages)
        return np.log(up / down) / np.log(1.21)

    stronger = slope(lambda x: replace(damped(), excitation=rb.KanaiTajimi(2, 0.6, 1.2 * x)))
    assert found["excitation.rms"] == pytest.approx(stronger, rel=0.15)
    assert found["nonlinear.1.yield_drift"] == pytest.approx(
        slope(lambda x: damped(law=rb.ElastoPlastic(0.02 * x, 0.05))), abs=0.5
    )
    # Lengths all scale together.
    lengths = [value for name, value in found.items() if name.endswith(("rms", "drift"))]
    assert sum(lengths) == pytest.approx(0, abs=0.01 * stronger)


def test_an_uncertain_strength_is_sampled_and_ranked():
    doubts = [
        rb.Uncertain("excitation.rms", 0.25, "lognormal"),
        rb.Uncertain("nonlinear.1.hardening", 0.1),
    ]
    model, criterion = damped(uncertain=doubts), replace(DRIFT, duration=2)
    found = rb.sensitivities(model, None, criterion)
    assert found.total["excitation.rms"] > 0.9 > 0.1 > found.total["nonlinear.1.hardening"]
    assert found.shifts["excitation.rms"] > 0.5


def test_the_annual_rate_from_one_run_is_the_linear_one_out_of_reach():
    curve = rb.HazardCurve([0.3, 1, 4], [5e-2, 2e-3, 1e-5])
    criterion, sampling = replace(limited(0.05), hazard=curve), rb.Sampling(target_cov=0.07)
    linear, far = (
        rb.analyze(damped(law=law), None, criterion, verification=sampling) for law in (None, FAR)
    )
    ours, theirs = far.annual_rate, linear.annual_rate
    for each in (ours, far.annual_rate_estimate):
        assert within_sampling_error(each, theirs.probability, theirs.cov, bias=0.03)
    assert ours.median == pytest.approx(theirs.median, rel=0.05)
    assert ours.contributing == pytest.approx(theirs.contributing, rel=0.2)
    assert not ours.warnings

    short = replace(criterion, hazard=rb.HazardCurve([0.3, 0.8], [5e-2, 5e-3]))
    warnings = rb.analyze(damped(law=FAR), None, short, verification=None).warnings
    assert any("upper end" in text for text in warnings)


def test_ductility_is_drift_over_each_storys_yield_drift():
    model = frame(rb.ElastoPlastic(0.005, 0.05, ratio=True))
    assert model.nonlinear[0].yield_drift == pytest.approx((0.02, 0.015))
    passages = [
        replace(DRIFT, limits=[limit]).simulation(model, dt=0.01)
        for limit in (rb.Limit("ductility", 3), rb.Limit("drift", [0.06, 0.045]))
    ]
    normals = np.random.default_rng(0).standard_normal((8, 300))
    assert passages[0].margins(normals) == pytest.approx(passages[1].margins(normals))


def test_the_residual_drift_is_where_the_building_comes_to_rest():
    passage = replace(DRIFT, limits=[rb.Limit("residual-drift", 0.01)]).simulation(
        damped(), dt=0.01
    )
    normals = 1.5 * np.random.default_rng(0).standard_normal((8, 300))
    long = replace(DRIFT, duration=30).simulation(damped(), dt=0.01)
    at_rest = long.histories(np.pad(normals, ((0, 0), (0, 2700))))[:, -1]
    assert np.abs(at_rest).max() > 0.01
    assert 1 - passage.margins(normals) == pytest.approx(
        np.abs(at_rest).max(axis=1) / 0.01, abs=0.01
    )


def test_a_study_takes_ratios_lists_and_the_new_limits():
    limits = [
        {"response": "residual-drift", "threshold": "0.5 %"},
        {"response": "ductility", "threshold": 4},
    ]
    for given in ("0.5 %", ["0.5 %", "0.5 %"], ["20 mm", 0.015]):
        law = {"kind": "elasto-plastic", "yield_drift": given}
        study = load_study(frame_study(nonlinear=[law], limits=limits))
        for each in (study, load_study(study.resolved())):
            assert each.file.model.nonlinear[0].yield_drift == pytest.approx((0.02, 0.015))
    names = [each["name"] for each in rb.run(study.resolved()).data["limits"]]
    assert names[1:3] == ["story 2 residual drift ratio", "story 1 ductility"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nonlinear": [{"kind": "elasto-plastic", "yield_drift": [1, 2, 3]}]}, "3 yield drifts"),
        (
            {"nonlinear": [{"kind": "elasto-plastic", "yield_drift": ["1 %", "2 mm"]}]},
            "every one as",
        ),
        (
            {"nonlinear": [{"kind": "elasto-plastic", "yield_drift": "50 %"}]},
            "fraction of the story's height",
        ),
        (
            {"nonlinear": [], "limits": [{"response": "ductility", "threshold": 3}]},
            "does not yield",
        ),
        ({"sensors": [{"response": "residual-drift", "story": 1}]}, "No sensor can read"),
    ],
)
def test_bad_yielding_is_refused(changes, words):
    with pytest.raises(rb.InputError, match=words):
        load_study(frame_study(**changes))


def test_a_sweep_samples_the_model_that_yields_unless_asked_not_to():
    task = {"kind": "sweep", "vary": {"excitation.rms": [1.0, 1.2]}}
    sampled = rb.run(frame_study(task=task))
    truth = counted(frame(), None, DRIFT).probability
    assert (
        sampled.table["probability"][1] == pytest.approx(truth, rel=0.25) and not sampled.warnings
    )
    elastic = rb.run(frame_study(task=task, reliability={"duration": 3, "method": "outcrossing"}))
    assert "elastic model" in elastic.warnings[0] and set(elastic.table["kind"]) == {
        "approximation"
    }


def test_a_report_has_sampled_curves_and_says_so(tmp_path):
    actuator = {"kind": "force", "story": 1, "capacity": 1.2, "bandwidth": "15 Hz"}
    study = frame_study(
        actuators=[actuator],
        controller={"kind": "state-feedback", "gains": [[0, 0, 4, 0]]},
        verification={"target_cov": 0.2},
        task={"kind": "analyze", "baselines": ["no-control"]},
    )
    result = rb.run(study, tmp_path)
    curve, idle = result.data["gain_curve"], result.data["baselines"]["no control"]["verification"]
    assert not curve["cases"] and curve["sampled_factors"][0] == 0
    assert curve["sampled"][0]["probability"] == pytest.approx(idle["probability"], rel=0.5)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "sampled on the nominal nonlinear model" in page and "nominal linear" not in page
