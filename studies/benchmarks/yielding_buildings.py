"""Seeded buildings that yield or stand on bilinear isolators, with dampers or real actuators."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rbcontrol as rb

HARDWARE = ("dampers", "state", "accelerometers")
DURATION = 12


class Case(NamedTuple):
    name: str
    model: rb.Model
    controller: object
    criterion: rb.PeakCriterion
    tune: dict | None


def yielding_building(number):
    """The kind of building and its hardware go round in turn. The rest is random."""
    rng = np.random.default_rng([2029, number])
    is_isolated, hardware = number % 2 == 1, HARDWARE[number // 2 % 3]
    stories = int(rng.integers(3, 6 if is_isolated else 8))
    bare = _isolated(stories, rng) if is_isolated else _yielding(stories, rng)

    # A dashpot in each place, of a size that helps, shows what the limits and capacities may be.
    frame = bare.structure
    places = [1] if is_isolated else [1, 2] if hardware != "dampers" else range(1, stories + 1)
    omega = 2 * np.pi * frame.modes().frequencies_hz[0]
    size = rng.uniform(0.06, 0.12) * frame.stiffnesses[0] / omega * (1 + (len(places) == 2))
    damped = replace(bare, dampers=[rb.ViscousDamper(story, size) for story in places])
    criterion = rb.PeakCriterion(_limits(damped, is_isolated, rng), DURATION)

    name = f"{stories} stories, {'isolated' if is_isolated else 'yielding'}, {hardware}"
    if hardware == "dampers":
        total = size * len(places)
        tune = {"dampers.coefficient": rb.Range(0, total, total)}
        if is_isolated:
            drift = bare.nonlinear[0].yield_drift
            tune = {
                "dampers.coefficient": rb.Range(0, 8 * size),
                "nonlinear.1.yield_drift": rb.Range(drift / 5, 3 * drift),
            }
        return Case(name, damped, None, criterion, tune)
    capacity = rng.uniform(0.7, 1.1) * peak_sizes(damped, [rb.Limit("damper-force", 1)], 0.5).max()
    real = {"bandwidth_hz": rng.uniform(10, 25), "delay": rng.uniform(0.002, 0.012)}
    actuators = [
        rb.ForceActuator(story, capacity=capacity, pade_order=2, **real) for story in places
    ]
    model = replace(bare, actuators=actuators)
    if hardware == "state":
        return Case(name, model, rb.StateFeedback(), criterion, None)
    noisy = {"noise_intensity": 1e-6 * rng.uniform(1, 10), "low_pass_hz": rng.uniform(20, 40)}
    sensors = [rb.Sensor("acceleration", floor, **noisy) for floor in (1, 2, frame.floors)]
    return Case(name, replace(model, sensors=sensors), rb.ObserverFeedback(), criterion, None)


def random_frame(stories, rng):
    masses = rng.uniform(200, 700) * rng.uniform(0.85, 1.15, stories)  # t
    taper = np.linspace(1, rng.uniform(0.4, 0.8), stories) * rng.uniform(0.9, 1.1, stories)
    omega = 2 * np.pi / (rng.uniform(0.1, 0.14) * (stories + 0.5))
    unit = rb.ShearBuilding(masses, taper, damping_ratio=0.02).modes().frequencies_hz[0]
    stiffnesses = taper * (omega / (2 * np.pi * unit)) ** 2
    return rb.ShearBuilding(masses, stiffnesses, 2 * rng.uniform(0.015, 0.03) / omega * stiffnesses)


def random_shaking(rng):
    return rb.KanaiTajimi(rng.uniform(1.5, 2.5), rng.uniform(0.5, 0.7), rng.uniform(0.9, 1.4))


def _yielding(stories, rng):
    model = rb.Model(random_frame(stories, rng), random_shaking(rng))
    rms = rb.closed_loop(model, None, rb.Limit("drift", 1).responses(model)).rms()
    drifts = rng.uniform(1.0, 1.4) * np.sqrt(rms * rms.max()) * rng.uniform(0.92, 1.08, stories)
    return replace(model, nonlinear=[rb.ElastoPlastic(drifts, rng.uniform(0.02, 0.08))])


def _isolated(stories, rng):
    frame, hardening = random_frame(stories, rng), rng.uniform(0.08, 0.14)
    slab = frame.masses[0]
    mass, omega = frame.total_mass() + slab, 2 * np.pi / rng.uniform(2.4, 3.4)
    stiffness = mass * omega**2 / hardening
    bearings = rb.ElastoPlastic(
        rng.uniform(0.04, 0.08) * 9.81 * mass / stiffness, hardening, stories=[1]
    )
    building = frame.isolated(slab, stiffness, 0.04 * mass * omega)
    return rb.Model(building, random_shaking(rng), nonlinear=[bearings])


def peak_sizes(model, limits, share):
    """Of each response: the size that this share of plain paths stays below."""
    paths = rb.PeakCriterion(limits, DURATION).simulation(model)
    normals = np.random.default_rng(0).standard_normal((512, paths.dimension))
    return np.quantile(np.abs(paths.histories(normals)).max(axis=1), share, axis=0)


def _limits(model, is_isolated, rng):
    kinds = [rb.Limit("drift", 1, [1]), rb.Limit("acceleration", 1)]
    return [
        replace(each, threshold=rng.uniform(1, 1.1) * peak_sizes(model, [each], 0.98).max())
        for each in (kinds if is_isolated else [rb.Limit("drift", 1)])
    ]
