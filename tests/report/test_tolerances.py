import numpy as np
import pytest

import rbcontrol as rb


def study(**changes):
    return {
        "structure": {"kind": "shear", "masses": [1], "stiffnesses": [400], "dampings": [0.5]},
        "excitation": {
            "kind": "kanai-tajimi",
            "frequency": "2.5 Hz",
            "damping_ratio": 0.6,
            "rms": 1,
        },
        "actuators": [{"kind": "force", "story": 1, "bandwidth": "10 Hz", "delay": "8 ms"}],
        "sensors": [{"response": "acceleration", "story": 1, "noise_intensity": 1e-5}],
        "limits": [
            {"response": "acceleration", "threshold": 2.5},
            {"response": "drift", "threshold": 0.08},
            {"response": "actuator-force", "threshold": 30},
        ],
        "reliability": {"duration": 20},
        "verification": {"method": "none"},
    } | changes


def test_the_gain_curve_ends_at_the_gain_margin():
    controller, task = {"kind": "state-feedback"}, {"kind": "optimize", "baselines": []}
    result = rb.run(study(controller=controller, task=task, tolerances={"tune": "never"}))
    curve, margin = result.data["gain_curve"], result.data["margins"]["gain_up"]
    assert 1 < margin < 1.9
    drawn = np.array([value is not None for value in curve["cases"]["energy"]])
    assert (drawn == (np.array(curve["factors"]) < margin)).all()


def test_a_retuned_design_says_why_and_what_it_cost(tmp_path):
    result = rb.run(
        study(controller={"kind": "state-feedback"}, task={"kind": "optimize"}), tmp_path
    )
    page, text = (tmp_path / "report.html").read_text("utf-8"), repr(result)
    for phrase in ("plain optimum is unstable", "costs a factor of", "not a proof", "Disk margin"):
        assert phrase in page and phrase in text
    assert all(each["sturdiness"]["stable"] for each in result.data["baselines"].values())
    curve = result.data["stiffness_curve"]
    assert list(curve["cases"]) == ["this design", "no control", "best LQR", "best passive dampers"]
    exact = curve["cases"]["this design"][np.abs(np.subtract(curve["factors"], 1)).argmin()]
    assert exact == pytest.approx(result.estimate.probability)


def test_a_probability_below_the_bound_on_instability_is_not_quoted():
    data = study(
        controller={"kind": "state-feedback", "gains": [[0, 5]]},
        limits=[{"response": "drift", "threshold": 0.07}],
        uncertain=[{"parameter": "structure.stiffnesses", "cov": 0.02}],
        task={"kind": "analyze", "baselines": []},
    )
    result = rb.run(data)
    assert result.estimate.probability < 1e-12
    assert "fails with a probability below 7e-7" in repr(result)
    assert "below 7e-7" in repr(rb.sweep(data, {"excitation.rms": [0.9, 1]}))
