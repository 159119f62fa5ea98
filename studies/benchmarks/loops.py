"""Seeded closed loops, with drift and acceleration limits, to try the approximations on."""

from dataclasses import replace

import numpy as np
from scipy import optimize

import rbcontrol as rb


def loop(number, envelope=None, start=None, exponents=(-8, -2)):
    """3 to 20 stories with 1 to 15 % damping. Every second one has an LQR, with lag and delay."""
    rng = np.random.default_rng([1492, number])
    stories, damping = int(rng.integers(3, 21)), np.exp(rng.uniform(np.log(0.01), np.log(0.15)))
    masses = rng.uniform(0.8, 1.2, stories)
    taper = np.linspace(1, rng.uniform(0.3, 0.9), stories) * rng.uniform(0.85, 1.15, stories)
    frame = rb.ShearBuilding(masses, taper, damping_ratio=damping)
    hertz = 1 / (rng.uniform(0.07, 0.15) * stories)
    frame = replace(frame, stiffnesses=taper * (hertz / frame.modes().frequencies_hz[0]) ** 2)
    shaking = rb.KanaiTajimi(rng.uniform(1, 4), rng.uniform(0.3, 0.8), 1.0, envelope=envelope)
    model, controller = rb.Model(frame, shaking), None
    kinds = [["drift"], ["acceleration"], ["drift", "acceleration"]][int(rng.integers(3))]
    if number % 2:
        places = rng.choice(stories, 2, replace=False) + 1
        real = {"bandwidth_hz": rng.uniform(20, 40), "delay": rng.uniform(0, 0.004)}
        model = replace(model, actuators=[rb.ForceActuator(int(i), **real) for i in places])
        controller, kinds = rb.LQR(10 ** rng.uniform(0.5, 2)), [*kinds, "actuator-force"]

    # Each kind has one threshold, as in a code, or one near each response's own RMS.
    limits, is_even = [], rng.random() < 0.5
    for kind in kinds:
        responses = rb.Limit(kind, 1).responses(model)
        rms = rb.closed_loop(model, controller, responses).rms()
        own = rms * rng.uniform(1, 1.15, len(rms)) if is_even else np.full(len(rms), rms.max())
        limits.append(rb.Limit(kind, list(own * rng.uniform(1, 1.1))))
    duration = rng.uniform(10, 40) if envelope is None else 30.0
    problem = rb.PeakCriterion(limits, duration, start=start).problem(model, controller)
    wanted = np.log(10) * rng.uniform(*exponents)

    def scaled(factor):
        return replace(problem, thresholds=factor * problem.thresholds)

    def miss(factor):
        return rb.outcrossing(scaled(factor)).log_probability - wanted

    return scaled(optimize.brentq(miss, 0.3, 10, xtol=1e-3))


def envelopes(number):
    """An exponential one and a plateau, from brief to long."""
    rng = np.random.default_rng([1493, number])
    decay = rng.uniform(0.08, 0.35)
    return (
        rb.ExponentialEnvelope(decay, decay * rng.uniform(1.5, 5)),
        rb.PlateauEnvelope(rng.uniform(1, 5), rng.uniform(2, 15), rng.uniform(0.1, 0.6)),
    )
