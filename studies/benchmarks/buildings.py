"""Seeded buildings with real hardware, and a judge that knows only the public interface."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

import rbcontrol as rb

DEVICES = ("tendons", "force", "mass damper")
FEEDBACKS = ("state", "velocity", "accelerometer")


class Case(NamedTuple):
    name: str
    model: rb.Model
    controller: object
    criterion: rb.PeakCriterion


def building(number, stories=None):
    """The device, the feedback and the uncertainty go round in turn. The rest is random."""
    rng = np.random.default_rng([2026, number])
    stories = stories or int(rng.integers(2, 21))
    device, feedback = DEVICES[number % 3], FEEDBACKS[number // 3 % 3]
    uncertain = (number + number // 3 + number // 9) % 3 == 0

    masses = rng.uniform(200, 800) * rng.uniform(0.85, 1.15, stories)  # t
    taper = np.linspace(1, rng.uniform(0.3, 0.8), stories) * rng.uniform(0.9, 1.1, stories)
    frame = rb.ShearBuilding(masses, taper, damping_ratio=rng.uniform(0.015, 0.04))
    hertz = 1 / (rng.uniform(0.08, 0.13) * (stories + 0.5))
    frame = replace(frame, stiffnesses=taper * (hertz / frame.modes().frequencies_hz[0]) ** 2)
    shaking = rb.KanaiTajimi(rng.uniform(1.5, 3), rng.uniform(0.4, 0.7), rng.uniform(0.5, 1.2))

    actuators, dampers = _hardware(device, frame, hertz, rng)
    model = rb.Model(frame, shaking, actuators, dampers=dampers)
    criterion = _criterion(model, rng)
    model = replace(model, sensors=_sensors(feedback, model, rng))
    if uncertain:
        spread = rb.Uncertain(
            "structure.stiffnesses", rng.uniform(0.05, 0.1), "lognormal", correlation=0.6
        )
        model = replace(model, uncertain=[spread])
    name = f"{stories} stories, {device}, {feedback}{', uncertain' if uncertain else ''}"
    controller = rb.StateFeedback() if feedback == "state" else rb.ObserverFeedback()
    return Case(name, model, controller, criterion)


def _hardware(device, frame, hertz, rng):
    real = {"bandwidth_hz": rng.uniform(8, 25), "delay": rng.uniform(0.002, 0.015)}
    stories = frame.floors
    if device == "mass damper":
        mass = rng.uniform(0.01, 0.03) * frame.total_mass()
        damper = rb.MassDamper(stories, mass, 0.97 * hertz, rng.uniform(0.06, 0.12))
        return [rb.ForceActuator(damper=1, **real)], [damper]
    count = int(rng.integers(1, min(stories, 3) + 1))
    places = 1 + np.arange(count) * stories // (count + (stories > 4))
    if device == "force":
        return [rb.ForceActuator(int(story), **real) for story in places], []
    cables = {"stiffness": 0.05 * frame.stiffnesses[0], "angle_degrees": rng.uniform(25, 45)}
    return [rb.Tendon(int(story), **cables, **real) for story in places], []


def _criterion(model, rng):
    """Limits near the peaks of an ideal LQR that takes a good part off the roof's motion."""
    ideal = replace(
        model, actuators=[replace(each, bandwidth_hz=None, delay=0) for each in model.actuators]
    )
    roof = [rb.Response("displacement", model.structure.floors)]
    wanted = rng.uniform(0.55, 0.75) ** (0.5 if model.dampers else 1)
    wanted *= rb.closed_loop(ideal, None, roof).rms()[0]

    def miss(exponent):
        return abs(rb.closed_loop(ideal, rb.LQR(10**exponent), roof).rms()[0] - wanted)

    exponents = np.arange(-2.0, 4.0)
    near = exponents[np.argmin([miss(each) for each in exponents])]
    weight = 10 ** optimize.minimize_scalar(miss, bounds=(near - 1, near + 1)).x
    kinds = ["drift", "actuator-force", "damper-stroke" if model.dampers else "acceleration"]
    limits = []
    for kind in kinds:
        rms = rb.closed_loop(ideal, rb.LQR(weight), rb.Limit(kind, 1).responses(ideal)).rms()
        limits.append(rb.Limit(kind, rng.uniform(4.6, 5.6) * rms.max()))
    return rb.PeakCriterion(limits, 20)


def _sensors(feedback, model, rng):
    if feedback == "state":
        return []
    stories = model.structure.floors
    floors = np.unique(np.linspace(stories, 1, int(rng.integers(2, 5))).round().astype(int))
    kind, noise = ("velocity", 1e-8) if feedback == "velocity" else ("acceleration", 1e-6)
    real = {"noise_intensity": noise * rng.uniform(1, 10), "low_pass_hz": rng.uniform(25, 60)}
    sensors = [rb.Sensor(kind, int(floor), **real) for floor in floors]
    return sensors + [rb.Sensor("damper-stroke", number=1) for _ in model.dampers]


def departed(model, rng, corner):
    """A model within the tolerances. In half of them, all stories and all actuators move alike."""
    together = rng.random() < 0.5

    def shares(count):
        drawn = np.full(count, rng.random()) if together else rng.random(count)
        return drawn.round() if corner else drawn

    frame, count, within = model.structure, len(model.actuators), model.tolerances
    stiffnesses = frame.stiffnesses * (1 + within.stiffness * (2 * shares(frame.floors) - 1))
    actuators = [
        replace(
            actuator,
            effectiveness=actuator.effectiveness * (1 + within.effectiveness * (2 * strength - 1)),
            delay=actuator.delay + within.delay * lateness,
        )
        for actuator, strength, lateness in zip(
            model.actuators, shares(count), shares(count), strict=True
        )
    ]
    frame = replace(frame, stiffnesses=stiffnesses)
    return replace(model.nominal(), structure=frame, actuators=actuators)


def unstable_corners(model, law, count, seed):
    rng, drift = np.random.default_rng(seed), [rb.Response("drift", 1)]
    loops = (rb.closed_loop(departed(model, rng, True), law, drift) for _ in range(count))
    return sum(loop.poles().real.max() >= 0 for loop in loops)


def fresh_mean(design, count, seed):
    """The mean outcrossing probability over new departures, with an unstable loop as 1."""
    rng, total = np.random.default_rng(seed), 0.0
    for _ in range(count):
        problem = design.criterion.problem(departed(design.model, rng, False), design.controller)
        try:
            total += rb.outcrossing(problem).probability
        except rb.UnstableError:
            total += 1.0
    return total / count
