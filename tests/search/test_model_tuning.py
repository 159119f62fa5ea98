from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from tests.cases import EXACT
from tests.studies import EXACT_SECTION, analysis, command, run_study, write_study

QUICK = {"verification": None, "baselines": ()}
SIX = rb.Model(
    rb.ShearBuilding([80] * 6, [40e3] * 6, [80] * 6),
    rb.KanaiTajimi(2.5, 0.6, 0.55),
    dampers=[rb.ViscousDamper(story, 1500) for story in range(1, 7)],
    tolerances=EXACT,
)
DRIFT = rb.PeakCriterion([rb.Limit("drift", 0.02)], 20)
SHARED = {"dampers.coefficient": rb.Range(0, 9000, total=9000)}


@pytest.mark.parametrize(
    ("damper", "optimum"),
    [
        (rb.MassDamper(1, 0.05, 1.3, 0.3), (0.94040, 0.10981)),
        (rb.InerterDamper(1, 0.1, 0.6, 0.02), (0.93154, 0.15254)),
    ],
)
def test_the_closed_form_tunings(damper, optimum):
    model = rb.Model(rb.ShearBuilding([1], [4 * np.pi**2], [0]), rb.WhiteNoise(1), dampers=[damper])
    tune = {"dampers.frequency": rb.Range(0.5, 2), "dampers.damping_ratio": rb.Range(0, 1)}
    design = rb.optimize(model, None, rb.RmsCriterion([rb.Limit("displacement", 1)]), tune=tune)
    assert np.ravel(list(design.tuned.values())) == pytest.approx(optimum, rel=2e-4)


def test_the_six_story_placement():
    design = rb.optimize(SIX, None, DRIFT, tune=SHARED, verification=None)
    coefficients = design.tuned["dampers.coefficient"]
    assert design.estimate.probability < 6.5e-4
    assert coefficients.sum() == pytest.approx(9000, rel=1e-9) and not coefficients[3:].any()
    assert list(design.baselines) == ["bare building"]


@pytest.mark.parametrize(("total", "each"), [(600, 100), (54_000, 9000)])
def test_a_total_that_leaves_no_choice(total, each):
    tune = {"dampers.coefficient": rb.Range(100, 9000, total)}
    design = rb.optimize(SIX, None, DRIFT, tune=tune, **QUICK)
    assert design.tuned["dampers.coefficient"] == pytest.approx([each] * 6)


def test_a_range_that_is_far_too_wide_changes_nothing():
    braced = replace(SIX, dampers=[rb.ViscousDamper(story, 1500, 1e5) for story in (1, 2)])
    narrow, wide = (
        rb.optimize(braced, None, DRIFT, tune={"dampers.coefficient": rb.Range(0, end)}, **QUICK)
        for end in (5e4, 1e12)
    )
    assert wide.estimate.probability == pytest.approx(narrow.estimate.probability, rel=0.02)


def test_an_uncertain_number_may_be_tuned_away():
    model = replace(SIX, uncertain=[rb.Uncertain("dampers.6.coefficient", 0.1)])
    design = rb.optimize(model, None, DRIFT, tune=SHARED, **QUICK)
    assert design.tuned["dampers.coefficient"][5] < 0.1


def test_a_placement_for_a_mean_beats_that_for_the_exact_model():
    exact = rb.optimize(SIX, None, DRIFT, tune=SHARED, **QUICK).model
    doubt = [rb.Uncertain("structure.stiffnesses", 0.2, "lognormal")]
    tuned = rb.optimize(replace(SIX, uncertain=doubt), None, DRIFT, tune=SHARED, **QUICK)
    other = DRIFT.estimate(replace(exact, uncertain=doubt), tuned.controller, 0)
    assert tuned.estimate.probability < 0.9 * other.probability


@pytest.mark.parametrize("controller", [rb.StateFeedback(), rb.LQR(cost="limits")])
def test_a_damper_is_tuned_together_with_its_controller(controller):
    model = rb.Model(
        rb.ShearBuilding([1], [40], damping_ratio=0.01),
        rb.KanaiTajimi(2, 0.6, 1),
        [rb.ForceActuator(damper=1, bandwidth_hz=20)],
        dampers=[rb.MassDamper(1, 0.05, 0.6, 0.1)],
        tolerances=EXACT,
    )
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.25), rb.Limit("actuator-force", 0.3)], 20)
    design = rb.optimize(
        model, controller, criterion, tune={"dampers.frequency": rb.Range(0.5, 2)}, **QUICK
    )
    (best,) = design.tuned["dampers.frequency"]
    for hertz in (0.93 * best, 1.07 * best):
        beside = replace(model, dampers=[replace(model.dampers[0], frequency_hz=hertz)])
        other = rb.optimize(beside, controller, criterion, **QUICK)
        assert design.estimate.probability < other.estimate.probability


def test_a_tendon_is_laid_flat_where_its_force_is_limited(tmp_path):
    tendon = {"kind": "tendon", "story": 1, "stiffness": 500, "angle": "50 deg"}
    tune = {"actuators": {"angle": {"from": "20 deg", "to": "60 deg"}}}
    study = analysis(actuators=[tendon], task={"kind": "optimize", "tune": tune, "baselines": []})
    study["controller"], study["limits"][-1]["threshold"] = {"kind": "lqr"}, 30
    assert run_study(study, tmp_path)["tuned"] == {"actuators.angle": [20.0]}


def test_the_passive_baseline_is_the_best_dashpot_under_the_same_force():
    building, shaking = rb.ShearBuilding([1, 1], [400, 300], [0.4, 0.3]), rb.KanaiTajimi(2, 0.6, 1)
    tendon = rb.Tendon(2, base=0, stiffness=50, angle_degrees=60, bandwidth_hz=20)
    limits = [rb.Limit("drift", 0.025), rb.Limit("actuator-force", 8)]
    model = rb.Model(building, shaking, [tendon], tolerances=EXACT)
    design = rb.optimize(
        model, rb.LQR(), rb.PeakCriterion(limits, 10), verification=None, baselines=["passive"]
    )
    criterion = rb.PeakCriterion([limits[0], rb.Limit("damper-force", 4)], 10)
    scan = [
        rb.outcrossing(criterion.problem(rb.Model(building, shaking, dampers=[damper]))).probability
        for damper in (rb.ViscousDamper(2, c, base=0) for c in np.geomspace(1, 40, 150))
    ]
    found = design.baselines["best passive dampers"].estimate.probability
    assert found == pytest.approx(min(scan), rel=0.03)


def viscous(tune):
    dampers = [{"kind": "viscous", "stories": [1, 2], "coefficient": 10}]
    task = {"kind": "optimize"} | ({"tune": tune} if tune else {})
    return analysis(
        dampers=dampers, controller={"kind": "none"}, task=task, tolerances=EXACT_SECTION
    )


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        ({"dampers.coeficient": {"from": 0, "to": 9}}, "dampers.coefficient"),
        ({"dampers.3.coefficient": {"from": 0, "to": 9}}, "no parameter"),
        ({"dampers.coefficient": {"from": 0, "to": 9, "total": 19}}, "between 0 and 18"),
        ({"dampers.coefficient": {"from": -5, "to": 9}}, "goes too low"),
        ({"dampers.coefficient": {"from": 9, "to": 1}}, "must rise"),
        ({"dampers.coefficient": [1, 2]}, "needs a range"),
        ({"sensors.low_pass": {"from": 1, "to": 2}}, "Hz or rad/s"),
        (None, "nothing to optimize"),
    ],
)
def test_check_refuses_a_bad_tuning(tune, message, tmp_path):
    outcome = command("check", write_study(tmp_path, viscous(tune)))
    assert outcome.exit_code == 2 and message in outcome.output
