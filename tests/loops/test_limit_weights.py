"""The tuned cost."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import rbcontrol as rb
from rbcontrol.loops.closed_loop import fixed_law
from tests.cases import EXACT
from tests.studies import analysis

QUICK = {"verification": None, "baselines": ()}


def tower(force=1.0, length=1.0):
    """Ten drifts, which one common weight lets drown the damper's stroke."""
    mass = force / length
    building = rb.ShearBuilding([mass] * 10, np.linspace(2000, 800, 10) * mass, damping_ratio=0.015)
    model = rb.Model(
        building,
        rb.KanaiTajimi(2, 0.6, 0.4 * length),
        [rb.ForceActuator(damper=1)],
        [rb.Sensor("velocity", 10), rb.Sensor("damper-stroke", number=1)],
        dampers=[rb.MassDamper(10, 0.2 * mass, 0.95, 0.08)],
        tolerances=EXACT,
    )
    limits = [
        rb.Limit("drift", 0.011 * length),
        rb.Limit("damper-stroke", 0.2 * length),
        rb.Limit("actuator-force", 1.0 * force),
    ]
    return model, rb.PeakCriterion(limits, 20)


def test_it_is_near_the_optimum_of_all_gains_where_one_weight_is_not():
    model, criterion = tower()
    tuned, common = (
        rb.optimize(model, rb.LQG(cost=cost), criterion, **QUICK) for cost in ("tuned", "limits")
    )
    assert 0.3 < tuned.regulator.weight < 3 and tuned.regulator.assumed_noise != 0.03
    assert 2 * tuned.estimate.probability < common.estimate.probability
    whole = rb.optimize(model, rb.ObserverFeedback(), criterion, **QUICK)
    assert tuned.estimate.probability < 1.3 * whole.estimate.probability
    again = rb.analyze(model, tuned.regulator, criterion, verification=None)
    assert again.gains == pytest.approx(tuned.gains)


@pytest.mark.parametrize("kind", [rb.LQR, rb.LQG, rb.H2])
def test_it_does_not_depend_on_the_units(kind):
    def probability(*units):
        model, criterion = tower(*units)
        law = fixed_law(model, kind(1.0, cost="tuned"), criterion.thresholds(model))
        return criterion.estimate(model, law, 0).probability

    assert probability(1e3, 40.0) == pytest.approx(probability(), rel=1e-4)


def test_it_needs_limits_but_none_on_the_actuator():
    model, criterion = tower()
    with pytest.raises(rb.InputError, match="needs limits"):
        fixed_law(model, rb.LQR(1.0, cost="tuned"))
    free = replace(criterion, limits=criterion.limits[:2])
    designs = [
        rb.analyze(model, law, free, verification=None) for law in (rb.LQR(1.0, cost="tuned"), None)
    ]
    assert designs[0].estimate.probability < designs[1].estimate.probability


def test_a_baseline_is_exported_from_the_saved_result(tmp_path):
    task = {"kind": "analyze", "baselines": ["no-control", "lqr-or-lqg"]}
    rb.run(analysis(task=task), tmp_path)
    result = rb.load_result(tmp_path)
    saved, system = result.data["baselines"]["best LQG"], result.to_control(baseline="best LQG")
    matrices = {name: getattr(system, name).tolist() for name in "ABCD"}
    again = rb.run(analysis(controller={"kind": "state-space", **matrices}))
    assert again.estimate.probability == pytest.approx(saved["estimate"]["probability"], rel=0.02)
    result.to_mat(tmp_path / "c.mat", baseline="best LQG")
    assert scipy.io.loadmat(tmp_path / "c.mat")["K"] == pytest.approx(np.array(saved["gains"]))
    for name, words in (("best lqg", "best LQG"), ("no control", "it has none")):
        with pytest.raises(rb.InputError, match=words):
            result.to_control(baseline=name)
