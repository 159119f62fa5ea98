from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.search.goal import make_goal
from rbcontrol.search.guards.penalty import Guards
from rbcontrol.study.load import load_study
from tests.devices import RECORD, errors, integrated, on_one_story
from tests.yielding import DRIFT, frame, frame_study

VALVE = rb.VariableDamper(1, coefficients=(0.5, 8), bandwidth_hz=5)
LAW = rb.StateFeedback([[-25, 3]])


def test_the_coefficient_follows_the_clipped_law_with_its_lag():
    def valve(x, v, raised):
        asked = np.clip((3 * v - 25 * x) / v, 0.5, 8) if v else 0.5
        force = np.clip((0.5 + raised[0]) * v, -1.2, 1.2)
        return force, [2 * np.pi * 5 * (asked - 0.5 - raised[0])]

    model = on_one_story(actuators=[replace(VALVE, capacity=1.2)])
    assert errors(model, LAW, "actuator-force", integrated(valve, 1, method="RK23")).max() < 5e-3


def test_without_lag_it_gives_what_is_asked_wherever_it_can():
    def valve(x, v, _):
        return np.sign(v) * np.clip(np.sign(v) * (3 * v - 25 * x), 0.5 * abs(v), 8 * abs(v)), []

    model = on_one_story(actuators=[replace(VALVE, bandwidth_hz=None)])
    assert errors(model, LAW, "actuator-force", integrated(valve, 0)).max() < 5e-3


@pytest.mark.parametrize("fail_safe", [0, 0.6, None], ids=["off", "fixed", "clipped"])
def test_the_mr_damper_is_spencers(fail_safe):
    newton, centimetre = 4 / 3000, 0.05 / 2.5

    def spencer(x, v, own):
        (y, z, w), asked = own, (3 * v - 25 * x) / newton
        x, v = x / centimetre, v / centimetre
        alpha, c0, c1 = 140 + 695 * w, 21 + 3.5 * w, 283 + 2.95 * w
        dy = (alpha * z + c0 * v + 46.9 * (x - y)) / (c0 + c1)
        force, r = c1 * dy + 5 * x, v - dy
        # The switch is a little soft, or the integration would chatter without end.
        on = np.clip((asked - force) * np.tanh(force) / 2 + 0.5, 0, 1)
        voltage = 2.25 * (on if fail_safe is None else fail_safe)
        dz = -363 * abs(r) * z * abs(z) - 363 * r * z * z + 301 * r
        return newton * force, [dy, dz, -190 * (w - voltage)]

    device = rb.MRDamper(1, rated_force=4, rated_stroke=0.05, fail_safe=fail_safe)
    law, expected = LAW if fail_safe is None else None, integrated(spencer, 3)
    assert errors(on_one_story(actuators=[device]), law, "actuator-force", expected).max() < 0.01


def test_without_a_controller_it_is_a_dashpot_at_its_fail_safe_setting():
    resting = frame(None, actuators=[replace(VALVE, fail_safe=0.4)])
    dashpot, drift = frame(None, dampers=[rb.ViscousDamper(1, 3.5)]), rb.Response("drift", 2)
    ours, theirs = (rb.replay(each, None, RECORD, drift).peaks for each in (resting, dashpot))
    assert ours == pytest.approx(theirs, rel=2e-3)
    assert rb.closed_loop(resting, None, drift).rms() == pytest.approx(
        rb.closed_loop(dashpot, None, drift).rms()
    )


def test_an_observer_is_told_the_force_that_acts():
    sensors = [rb.Sensor("acceleration", 2, low_pass_hz=20), rb.Sensor("drift", 1)]
    model = frame(None, actuators=[VALVE], sensors=sensors, sample_rate_hz=200)
    law = fixed_law(model, rb.LQG(1.0, assumed_noise=0.3))

    def estimation_errors(law):
        """They do not depend on what the device does, if the observer knows of that."""
        system = nonlinear_loop(model, law, [rb.Response("drift", 1)])
        eye, first = np.eye(system.rates.shape[1]), system.states - law.observer.order
        system = replace(system, outputs=eye[[1]] - eye[[first + 1]])
        noise = np.random.default_rng(0).standard_normal((1, 300, 1))
        return Stepper(system, 0.01, 8).histories(noise, np.full((300, 1), 10.0))

    idle = estimation_errors(replace(law, gains=0 * law.gains))
    assert estimation_errors(law) == pytest.approx(idle, abs=2e-3 * np.abs(idle).max())
    design = rb.analyze(model, law, DRIFT, verification=None)
    assert design.to_control().input_labels[-1] == "actuator 1 force"


def test_gains_that_no_actuator_could_bear_need_no_guard():
    model = frame(None, actuators=[VALVE], tolerances=rb.Tolerances(faults=True, gain_margin=2))
    law = rb.StateFeedback([[-900, 0, -50, 0]])
    assert not Guards(make_goal(model, DRIFT, 0), law, np.random.default_rng(0)).guards
    design = rb.analyze(model, law, replace(DRIFT, duration=2), verification=None)
    assert design.sturdiness.stable and design.margins.gain_up == np.inf


def study(**device):
    valve = {"kind": "variable-damper", "story": 1, "coefficients": [0.2, 12], "bandwidth": "8 Hz"}
    return frame_study(
        structure={
            "kind": "shear",
            "masses": [1, 1],
            "stiffnesses": [40, 900],
            "dampings": [0.2, 2],
        },
        nonlinear=[],
        actuators=[valve | device if "kind" not in device else device],
        limits=[
            {"response": "drift", "threshold": [0.11, 0.02]},
            {"response": "acceleration", "threshold": 3.1},
        ],
        controller={"kind": "state-feedback"},
        task={"kind": "optimize", "baselines": ["no-control"]},
    )


def test_tuned_gains_beat_every_fixed_setting_which_is_what_a_dead_controller_leaves(tmp_path):
    result = rb.run(study() | {"verification": {"target_cov": 0.1}})
    data = result.data
    off, on, fixed = (
        data["baselines"][name] for name in ("device off", "device on", "best fixed setting")
    )
    ours = data["verification"]["interval"]
    assert ours[1] < fixed["verification"]["interval"][0]
    assert fixed["verification"]["interval"][1] < min(
        e["verification"]["interval"][0] for e in (off, on)
    )
    assert (off["tuned"], on["tuned"]) == tuple({"actuators.1.coefficient": [c]} for c in (0.2, 12))
    ((name, dead),) = data["faults"].items()
    share = (fixed["tuned"]["actuators.1.coefficient"][0] - 0.2) / 11.8
    assert f"{share:.0%}" in name
    assert dead["estimate"]["probability"] == pytest.approx(
        fixed["verification"]["probability"], rel=4 * dead["estimate"]["cov"]
    )
    path = data["failing_path"]
    stroke, force = (np.array(each) for each in path["loops"]["actuator 1"].values())
    assert path["ratio"] >= 1 and (force[1:] + force[:-1]) @ np.diff(stroke) > 0
    result.write_report(tmp_path)
    assert "a path that fails" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ({"coefficients": [12, 0.2]}, "below the second"),
        ({"coefficients": [-1, 5]}, "at least 0"),
        ({"coefficients": [5]}, "the least and the largest"),
        ({"fail_safe": 3400}, "fraction of the device's range"),
        ({"kind": "mr-damper", "story": 1, "voltages": [0, "10 V"]}, "raise rated_force"),
        ({"kind": "mr-damper", "story": 1, "capacity": 3}, "rated_force"),
    ],
)
def test_nonsense_is_refused(device, words):
    with pytest.raises(rb.InputError, match=words):
        load_study(study(**device))


def test_the_mr_damper_is_its_prototype_in_any_units():
    data = study(kind="mr-damper", story=1) | {"units": {"force": "kN", "length": "mm"}}
    (device,) = load_study(data).file.model.actuators
    assert (device.rated_force, device.rated_stroke) == pytest.approx((3, 25))
