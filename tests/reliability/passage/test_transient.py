from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rbcontrol as rb
from rbcontrol.dynamics.buildup import Buildup
from studies.benchmarks.loops import envelopes, loop
from tests.cases import EXACT, at_levels, oscillator, random_building


def test_variances_follow_the_differential_equation():
    system, n = random_building(5, 2).system, 6
    factors = np.array([[0.2], [1.0], [0.7], [0.0], [0.1]])
    found, P = Buildup(system.A, system.E, system.C, factors, 0.4).variances, np.zeros(n * n)
    for strength, variances in zip(factors[:, 0], found, strict=True):

        def rates(_, P, E=strength * system.E):
            AP = system.A @ P.reshape(n, n)
            return (AP + AP.T + E @ E.T).ravel()

        P = solve_ivp(rates, (0, 0.4), P, rtol=1e-9, atol=1e-14).y[:, -1]
        assert variances == pytest.approx(np.diag(system.C @ P.reshape(n, n) @ system.C.T), 1e-5)


def test_a_long_duration_forgets_its_start():
    problem = at_levels(oscillator(0.1), 4.5, 2000.0)
    from_rest = rb.outcrossing(replace(problem, start="rest"))
    assert from_rest.probability == pytest.approx(rb.outcrossing(problem).probability, rel=0.02)


@pytest.mark.parametrize("number", range(30, 33))
def test_the_approximation_is_near_sampling_under_both_envelopes(number):
    for envelope in envelopes(number):
        problem = loop(number, envelope)
        ratio = rb.outcrossing(problem).probability / rb.crossing_sampling(problem).probability
        assert 0.6 < ratio < 1.6


def test_a_gain_tuned_under_an_envelope_is_as_good_as_the_best_of_a_scan():
    shaking = rb.KanaiTajimi(2.0, 0.6, 1.0, envelope=rb.ExponentialEnvelope(0.3, 0.9))
    model = rb.Model(
        rb.ShearBuilding([1], [40], damping_ratio=0.01),
        shaking,
        [rb.ForceActuator(1, bandwidth_hz=15)],
        [rb.Sensor("drift-velocity", 1)],
        tolerances=EXACT,
    )
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.1), rb.Limit("actuator-force", 1.0)], 12)
    gain = rb.optimize(model, rb.OutputFeedback(), criterion, verification=None, baselines=()).gains

    def sampled(factor):
        problem = criterion.problem(model, rb.OutputFeedback(factor * gain))
        return rb.crossing_sampling(problem, target_cov=0.007).probability

    assert sampled(1) < 1.05 * min(map(sampled, (0.8, 0.9, 0.95, 1.05, 1.1, 1.25)))
