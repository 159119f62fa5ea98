from dataclasses import replace

import control
import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.stability.margins import margins
from rbcontrol.loops.closed_loop import fixed_law
from tests.cases import five_story

SHAKING = rb.KanaiTajimi(2.0, 0.6, 1.0)
DRIFT = [rb.Response("drift", 1)]


def sensed_frame(**actuator):
    sensors = [rb.Sensor("acceleration", i, noise_intensity=1e-3) for i in (1, 2)]
    building = rb.ShearBuilding([1, 2], [190, 170], [0.4, 0.3])
    return rb.Model(building, SHAKING, [rb.ForceActuator(1, **actuator)], sensors)


def test_delay_and_lag_have_their_transfer_function():
    A, B, C, D = rb.ForceActuator(1, delay=0.05, bandwidth_hz=4, effectiveness=0.9).dynamics()
    s = 12j
    assert control.ss(A, B, C, D)(s) == pytest.approx(
        0.9 * np.exp(-0.05 * s) / (1 + s / (8 * np.pi)), rel=1e-5
    )


def test_a_tuned_damper_is_one_more_story():
    plain = rb.ShearBuilding([10], [400], [1])
    damped = rb.Model(plain, SHAKING, dampers=[rb.MassDamper(1, 0.5, 6 / (2 * np.pi), 0.1)])
    taller = rb.Model(
        rb.ShearBuilding([10, 0.5], [400, 18], [1, 0.6]), SHAKING, [rb.ForceActuator(2)]
    )
    active, law = (
        replace(damped, actuators=[rb.ForceActuator(damper=1)]),
        rb.StateFeedback([[3, 1, -0.2, 0.4]]),
    )
    for model, controller in ((damped, None), (active, law)):
        found = rb.closed_loop(model, controller, [*DRIFT, rb.Response("damper-stroke", 1)]).rms()
        assert found == pytest.approx(
            rb.closed_loop(taller, controller, [*DRIFT, rb.Response("drift", 2)]).rms()
        )


def test_a_state_space_controller_is_the_loop_that_python_control_closes():
    model, _ = five_story()
    filtered = rb.closed_loop(model, rb.OutputFeedback([[20]]), DRIFT).rms()
    bare = replace(model, sensors=[replace(model.sensors[0], low_pass_hz=None)])
    butterworth = control.tf([-20 * np.pi**2], [1, np.sqrt(2) * np.pi, np.pi**2])
    assert rb.closed_loop(bare, control.ss(butterworth), DRIFT).rms() == pytest.approx(filtered)


def test_lqg_h2_and_the_exported_controller_are_one_loop():
    model = sensed_frame(bandwidth_hz=8, delay=0.01)
    lqg = rb.closed_loop(model, rb.LQG(0.3), DRIFT).rms()
    assert rb.closed_loop(model, rb.H2(0.3), DRIFT).rms() == pytest.approx(lqg, rel=1e-6)
    assert rb.closed_loop(
        model, fixed_law(model, rb.LQG(0.3)).to_control(), DRIFT
    ).rms() == pytest.approx(lqg)
    assert lqg < 0.5 * rb.closed_loop(model, None, DRIFT).rms()


def test_h_infinity_has_the_lower_peak_gain():
    model = sensed_frame(bandwidth_hz=8)
    limits = [rb.Limit("drift", 0.02), rb.Limit("actuator-force", 2.0)]
    peaks = []
    for regulator in (rb.H2, rb.HInfinity):
        problem = rb.PeakCriterion(limits, 10).problem(model, regulator(1.0, cost="limits"))
        scaled = replace(problem.system, C=problem.system.C / problem.thresholds[:, None])
        peaks.append(control.linfnorm(scaled.to_control())[0])
    assert peaks[1] < peaks[0]


def test_margins_of_velocity_feedback_have_a_closed_form():
    model = rb.Model(rb.ShearBuilding([1], [100], [0.5]), SHAKING, [rb.ForceActuator(1)])
    found = margins(model, rb.StateFeedback([[0, 3.0]]))
    half = np.sqrt(3.0**2 - 0.5**2) / 2
    assert found.delay == pytest.approx(np.arccos(-0.5 / 3) / (half + np.hypot(half, 10)), rel=1e-6)
    assert (found.damping_ratio, found.gain_up, found.gain_down) == pytest.approx(
        (0.175, np.inf, 0)
    )
    assert margins(model, rb.StateFeedback([[0, -0.1]])).gain_up == pytest.approx(5, rel=1e-3)


def test_a_small_gain_margin_is_warned_of():
    model = rb.Model(rb.ShearBuilding([1], [100], [0.5]), SHAKING, [rb.ForceActuator(1)])
    assert "10% in the actuators" in margins(model, rb.StateFeedback([[0, -0.5 / 1.1]])).warnings[0]


def test_the_delay_margin_is_where_a_delay_destabilizes():
    model = replace(sensed_frame(), actuators=[rb.ForceActuator(1), rb.ForceActuator(2)])
    law = fixed_law(model, rb.LQR(0.5))
    margin = margins(model, law).delay
    growth = [
        rb.closed_loop(
            replace(
                model,
                actuators=[replace(a, delay=f * margin, pade_order=6) for a in model.actuators],
            ),
            law,
            DRIFT,
        )
        .poles()
        .real.max()
        for f in (0.99, 1.01)
    ]
    assert growth[0] < 0 < growth[1]
