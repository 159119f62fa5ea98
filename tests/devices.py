"""One of each nonlinear device in a small frame, and a second way to step them."""

from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

import rbcontrol as rb
from tests.cases import EXACT

TIMES = np.arange(0, 2.001, 0.01)
GROUND = 4 * np.sin(8 * TIMES) * np.sin(np.pi * TIMES / 2) + 1.5 * np.sin(19 * TIMES)
RECORD = rb.Record(0.01, GROUND)
CORNERS = [(6, 4), (-5, 4), (-5, -3), (6, -3)]


def on_one_story(stiffness=60.0, **parts):
    """A unit mass."""
    building = rb.ShearBuilding([1], [stiffness], [0.2])
    return rb.Model(building, rb.KanaiTajimi(2, 0.6, 1.2), tolerances=EXACT, **parts)


def integrated(device, states, stiffness=60.0, **options):
    """The drift and the device's force in `on_one_story`, by SciPy.

    `device(x, v, own states)` returns the force that resists, and the rates of its states.
    """

    def rates(time, y):
        force, own = device(y[0], y[1], y[2:])
        ground = np.interp(time, TIMES, GROUND)
        return [y[1], -ground - stiffness * y[0] - 0.2 * y[1] - force, *own]

    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-9, "max_step": 0.005} | options
    y = solve_ivp(rates, TIMES[[0, -1]], np.zeros(2 + states), t_eval=TIMES, **options).y
    return np.array([(each[0], device(each[0], each[1], each[2:])[0]) for each in y.T])


def errors(model, controller, force, expected):
    """The largest error in each of the drift and the force, over its peak."""
    found = rb.replay(model, controller, RECORD, [rb.Response("drift", 1), rb.Response(force, 1)])
    assert not found.warnings
    ours = found.histories * [1, -1 if force == "actuator-force" else 1]
    return np.abs(ours - expected).max(axis=0) / np.abs(expected).max(axis=0)


def seeded(kind, seed, force=1.0, length=1.0):
    """Two stories with that device in the first, and a law, in units that are scaled so."""
    draw = np.random.default_rng(seed).uniform
    k, ground = force / length, rb.KanaiTajimi(2, 0.6, 1.5 * length)
    building = rb.ShearBuilding(k * draw(0.8, 1.2, 2), k * draw(150, 250, 2), k * draw(0.3, 1, 2))
    brace = None if "rigid" in kind else k * draw(300, 900)
    drive = {"delay": 0.004, "pade_order": 1, "bandwidth_hz": draw(5, 15), "fail_safe": 0.4}
    if "fluid" in kind:
        exponent = (0.15, 0.35, 1.6)[seed % 3]
        size = draw(1, 3) * force / length**exponent
        parts = {"dampers": [rb.ViscousDamper(1, size, brace, exponent=exponent)]}
    elif "friction" in kind:
        parts = {"dampers": [rb.FrictionDamper(1, force * draw(0.5, 1.5), brace)]}
    elif kind == "variable":
        ends = k * draw(0.1, 1), k * draw(8, 20)
        device = rb.VariableDamper(1, coefficients=ends, capacity=1.5 * force, **drive)
        parts = {"actuators": [device]}
    elif kind == "mr":
        size = {"rated_force": force * draw(2, 4), "rated_stroke": length * draw(0.03, 0.06)}
        parts = {"actuators": [rb.MRDamper(1, voltages=(0.1, 2), **size, **drive)]}
    else:
        stiff = k * np.array([0, draw(400, 600)])
        building = replace(building, stiffnesses=stiff)
        points = None
        if "3D" in kind:
            points, masses = length * np.array(CORNERS), building.masses
            inertias, torsion = 15 * length**2 * masses, 20 * length**2 * stiff
            building = rb.Building3D(masses, inertias, stiff, stiff, torsion, damping_ratio=0.02)
        bearings = rb.LeadRubberBearings(force * draw(0.2, 0.4), k * draw(4, 8), points=points)
        if "pendulum" in kind:
            gravity = 9.81 * length
            bearings = rb.FrictionPendulums(
                draw(0.03, 0.08), period=2, gravity=gravity, points=points
            )
        parts = {"bearings": [bearings]}
    gains = k * draw(-1, 1, (1, 4)) * [40, 20, 3, 3] + k * np.array([0, 0, 5, 0])
    law = rb.StateFeedback(gains) if "actuators" in parts else None
    return rb.Model(building, ground, tolerances=EXACT, **parts), law


KINDS = (
    *("fluid", "rigid fluid", "friction", "rigid friction"),
    *("variable", "mr", "lead-rubber", "3D pendulum"),
)
