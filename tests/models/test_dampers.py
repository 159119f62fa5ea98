from dataclasses import replace

import control
import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.study.load import load_study
from tests.studies import analysis

M, K = np.diag([2.0, 1.0]), np.array([[700.0, -300], [-300, 300]])
FRAME = rb.ShearBuilding(np.diag(M), [400, 300], [0, 0])
OMEGA = np.array([2.0, 9.0, 23.0])


def tuned_stiffness(s, mass=0.2, omega=2 * np.pi * 1.5):
    """Of a spring and dashpot side by side, and of the inertia in series with them."""
    return mass * (omega**2 + 2 * 0.1 * omega * s), mass * s**2


def in_series(first, second):
    return first * second / (first + second)


# Each damper's force over its story's drift, and the share of that drift which is its stroke.
DEVICES = {
    "viscous": (lambda story: rb.ViscousDamper(story, 5.0), lambda s: (5 * s, 5 * s)),
    "braced": (
        lambda story: rb.ViscousDamper(story, 5.0, 90.0),
        lambda s: (in_series(5 * s, 90), 5 * s),
    ),
    "inerter": (
        lambda story: rb.InerterDamper(story, 0.2, 1.5, 0.1),
        lambda s: (in_series(*tuned_stiffness(s)), tuned_stiffness(s)[0]),
    ),
}


@pytest.mark.parametrize("story", [1, 2])
@pytest.mark.parametrize("kind", DEVICES)
def test_responses_follow_the_dynamic_stiffness(kind, story):
    make, stiffnesses = DEVICES[kind]
    kinds = [("acceleration", 2), ("damper-force", 1), ("damper-stroke", 1), ("base-shear", 1)]
    model = rb.Model(FRAME, rb.WhiteNoise(1.0), dampers=[make(story)])
    system = rb.closed_loop(model, None, [rb.Response(*each) for each in kinds]).to_control()
    drift = np.array([[1, 0], [-1, 1]])[story - 1]
    for s in 1j * OMEGA:
        whole, own = stiffnesses(s)
        x = np.linalg.solve(M * s**2 + K + whole * np.outer(drift, drift), -np.diag(M))
        force, absolute = whole * drift @ x, s**2 * x + 1
        expected = [absolute[1], force, force / own, np.diag(M) @ absolute]
        assert np.abs(control.evalfr(system, s)).ravel() == pytest.approx(np.abs(expected), 1e-4)


@pytest.mark.parametrize("kind", DEVICES)
def test_each_works_with_regulators_reductions_and_uncertainty(kind):
    model = rb.Model(
        replace(FRAME, dampings=[0.5, 0.4]),
        rb.KanaiTajimi(2, 0.6, 1),
        [rb.ForceActuator(1, bandwidth_hz=20)],
        dampers=[DEVICES[kind][0](2)],
    )
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.06), rb.Limit("damper-force", 3)], 10)
    exact = rb.analyze(model, rb.LQR(1.0), criterion, verification=None)
    path = "dampers.inertance" if kind == "inerter" else "dampers.coefficient"
    nearly = replace(model, uncertain=[rb.Uncertain(path, 1e-4)])
    averaged = criterion.estimate(nearly, exact.controller, 0)
    assert averaged.log_probability == pytest.approx(exact.estimate.log_probability, abs=0.1)
    assert rb.Reduction(2, "modal").apply(model, criterion.thresholds(model)).projection


def test_a_study_lists_them_and_a_sweep_varies_one():
    dampers = [
        {"kind": "Viscous", "stories": [1, 2], "coefficient": ["10 kN s/m", 20]},
        {"story": 6, "mass": 1, "frequency": "0.4 Hz", "damping_ratio": 0.1},
        {
            "kind": "inerter",
            "story": 1,
            "inertance": "2 t",
            "frequency": "1 Hz",
            "damping_ratio": 0.1,
        },
    ]
    study = load_study(analysis(dampers=dampers))
    assert [each.kind for each in study.file.model.dampers] == [
        "viscous",
        "viscous",
        "mass",
        "inerter",
    ]
    assert load_study(study.resolved()).fingerprint() == study.fingerprint()
    table = rb.sweep(analysis(dampers=dampers[:1]), {"dampers.2.coefficient": [20, 900]}).table
    assert table["probability"][0] == pytest.approx(
        rb.run(analysis(dampers=dampers[:1])).estimate.probability
    )
