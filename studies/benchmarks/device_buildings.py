"""Seeded buildings with the devices that are installed, with real lag, delay and sensors."""

from dataclasses import replace

import numpy as np
from yielding_buildings import DURATION, Case, peak_sizes, random_frame, random_shaking

import rbcontrol as rb

HARDWARE = ("fluid", "friction", "variable, state", "variable, sensors", "MR, sensors", "actuator")
BASES = ("fixed", "lead-rubber", "pendulums")
CORNERS = [(14, 9), (-12, 9), (-12, -8), (14, -8)]


def device_building(number):
    """The hardware and the base go round in turn, and every fourth is in 3D. The rest is random."""
    rng = np.random.default_rng([2031, number])
    hardware, base = HARDWARE[number % 6], BASES[(number + number // 6) % 3]
    is_solid, is_fixed = number % 4 == 3, base == "fixed" and hardware != "actuator"
    frame = random_frame(int(rng.integers(3, 5 if is_solid else 7)), rng)
    mass, omega = frame.total_mass(), 2 * np.pi * frame.modes().frequencies_hz[0]
    stiffness, bearings = frame.stiffnesses[0], []
    if not is_fixed:
        frame, period = frame.isolated(frame.masses[0], 0, 0.1 * mass), rng.uniform(2.4, 3.4)
        mass, omega = frame.total_mass(), 2 * np.pi / period
        stiffness, share = mass * omega**2, rng.uniform(0.02, 0.04)
        points, count = (CORNERS, 4) if is_solid else (None, 1)
        bearings = [rb.FrictionPendulums(share, period=period, points=points)]
        if base == "lead-rubber":
            strength = share * 9.81 * mass / count
            bearings = [rb.LeadRubberBearings(strength, stiffness / count, points=points)]
    bare = rb.Model(_solid(frame) if is_solid else frame, random_shaking(rng), bearings=bearings)

    # A dashpot in each place, of a size that helps, shows what the limits and the sizes may be.
    places = [(1, "x"), (1, "y")] if is_solid else [(1, "x"), (2, "x")][: 1 + is_fixed]
    size = rng.uniform(0.3, 0.5) * stiffness / omega
    damped = replace(bare, dampers=[rb.ViscousDamper(i, size, direction=way) for i, way in places])
    kinds = [rb.Limit("drift", 1, None if is_fixed else [1]), rb.Limit("acceleration", 1)]
    limits = [
        replace(each, threshold=rng.uniform(1, 1.1) * peak_sizes(damped, [each], 0.98).max())
        for each in kinds
    ]
    force, stroke = (
        peak_sizes(damped, [rb.Limit(f"damper-{kind}", 1)], 0.5).max()
        for kind in ("force", "stroke")
    )
    name = f"{frame.floors} floors{' in 3D' * is_solid}, {bearings[0].kind if bearings else base}"
    case = Case(f"{name}, {hardware}", bare, None, rb.PeakCriterion(limits, DURATION), None)
    if hardware in ("fluid", "friction"):
        return _passive(case, hardware, places, force, size, 2 * frame.stiffnesses.max(), rng)
    real = {"bandwidth_hz": rng.uniform(6, 20), "delay": rng.uniform(0.003, 0.012), "pade_order": 2}
    device, own = rb.ForceActuator, {"capacity": force}
    if "variable" in hardware:
        device, own = rb.VariableDamper, {"coefficients": (0.15 * size, 4 * size)}
    elif "MR" in hardware:
        device, own = rb.MRDamper, {"rated_force": 3 * force, "rated_stroke": 2 * stroke}
    model = replace(bare, actuators=[device(i, direction=way, **real, **own) for i, way in places])
    if "state" in hardware or hardware == "actuator":
        return case._replace(model=model, controller=rb.StateFeedback())
    noisy = {"noise_intensity": 1e-6 * rng.uniform(1, 10), "low_pass_hz": rng.uniform(20, 40)}
    ways = {way for _, way in places}
    sensors = [
        rb.Sensor("acceleration", floor, direction=way, **noisy)
        for floor in (1, frame.floors)
        for way in sorted(ways)
    ]
    return case._replace(model=replace(model, sensors=sensors), controller=rb.ObserverFeedback())


def _solid(frame):
    masses, k = frame.masses, frame.stiffnesses
    off = np.full(len(k), 0.8)
    return rb.Building3D(
        masses, 80 * masses, k, 1.2 * k, 110 * k, damping_ratio=0.02, eccentricities_y=off
    )


def _passive(case, hardware, places, force, size, brace, rng):
    if hardware == "friction":
        dampers = [rb.FrictionDamper(i, 0.1 * force, brace, direction=way) for i, way in places]
        tune = {"dampers.slip_force": rb.Range(0, 3 * force)}
    else:
        exponent = rng.uniform(0.25, 0.6)
        usual = force / (force / size) ** exponent
        dampers = [
            rb.ViscousDamper(i, 0.2 * usual, brace, direction=way, exponent=exponent)
            for i, way in places
        ]
        tune = {"dampers.coefficient": rb.Range(0, 4 * usual)}
    return case._replace(model=replace(case.model, dampers=dampers), tune=tune)
