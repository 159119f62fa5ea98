"""Dyke, Spencer, Sain and Carlson's frame with an MR damper, beside their table.

From "Modeling and control of magnetorheological dampers for seismic response reduction" (1996), in
N, cm and s. Give it the north-south record of El Centro 1940 with a peak of 0.349 g, as columns of
time and g. The version with a peak of 0.319 g gives other peaks.

    python dyke_mr_frame.py elcentro_NS.dat
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_are

import rbcontrol as rb
from rbcontrol.dynamics.block import Block

# Floors 1 to 3, drifts 2 and 3, accelerations 1 to 3, and the damper's force.
PUBLISHED = {
    "uncontrolled": [0.538, 0.820, 0.962, 0.319, 0.201, 856, 1030, 1400],
    "off": [0.211, 0.357, 0.455, 0.153, 0.103, 420, 480, 717, 258],
    "on": [0.076, 0.196, 0.306, 0.158, 0.110, 281, 494, 767, 979],
    "clipped-optimal": [0.114, 0.185, 0.212, 0.090, 0.101, 696, 739, 703, 941],
}
RESPONSES = [
    *(rb.Response("displacement", floor) for floor in (1, 2, 3)),
    *(rb.Response("drift", story) for story in (2, 3)),
    *(rb.Response("acceleration", floor) for floor in (1, 2, 3)),
    rb.Response("actuator-force", 1),
]
M = 0.983 * np.eye(3)
C = np.array([[1.75, -0.5, 0], [-0.5, 1, -0.5], [0, -0.5, 0.5]])
K = 1e3 * np.array([[12, -6.84, 0], [-6.84, 13.7, -6.84], [0, -6.84, 6.84]])
FRAME = rb.MatrixStructure(M, K, C, floor_dofs=["x"])
SENSORS = [*(rb.Sensor("acceleration", floor) for floor in (1, 2, 3)), rb.Sensor("displacement", 1)]
# The regulator of the roof's acceleration, with a weight of 1e-17 on force. Its Riccati equation
# needs about 60 digits. The paper's force resists the motion, where ours is the push on the floor.
GAINS = [[-2.60164173e8, -2.19962509e12, 2.19988602e12, -3.07842720e4, -4.36296380e8, 4.34514560e8]]
STRONG_PART = 2  # seconds of the faster record
GROUND_NOISE = 50  # times that of the sensors


def five_times_faster(record):
    """With points in between, since peaks are read at a record's points."""
    times = np.linspace(0, record.times[-1], 4 * len(record.times) - 3)
    return rb.Record(record.dt / 20, np.interp(times, record.times, record.acceleration))


def damped(shaking, **setting):
    damper = rb.MRDamper(1, rated_force=3000, rated_stroke=2.5, **setting)
    return rb.Model(FRAME, shaking, [damper], SENSORS)


def clipped_optimal(model):
    plant = rb.open_loop(model)
    ground = np.append(np.zeros(3), -np.ones(3))
    P = solve_continuous_are(
        plant.A.T, plant.C.T, GROUND_NOISE * np.outer(ground, ground), np.eye(4)
    )
    L = P @ plant.C.T
    inputs = np.hstack([plant.B - L @ plant.D, L])
    observer = Block(plant.A - L @ plant.C, inputs, np.eye(6), np.zeros((6, 5)))
    return rb.ObserverFeedback(-np.array(GAINS), observer=observer)


def row(name, values):
    print(f"{name:<18}", *(f"{value:8.3f}" if value < 10 else f"{value:8.0f}" for value in values))


def main(path):
    record = five_times_faster(rb.read_record(path, unit="g"))
    # With the record's frequencies, and about its peak.
    shaking = replace(rb.fit_kanai_tajimi(record), rms=100 * np.abs(record.acceleration).max() / 3)
    model = damped(shaking)
    cases = {
        "uncontrolled": (rb.Model(FRAME, shaking), None),
        "off": (model, None),
        "on": (damped(shaking, fail_safe=1), None),
        "clipped-optimal": (model, clipped_optimal(model)),
    }
    titles = "x1 (cm)", "x2", "x3", "drift 2", "drift 3", "a1 cm/s²", "a2", "a3", "f (N)"
    print(" " * 18, *(f"{title:>8}" for title in titles))
    worst = 0.0
    for name, case in cases.items():
        published = PUBLISHED[name]
        found = rb.replay(*case, record, RESPONSES[: len(published)], scale=100)
        row(name, found.peaks)
        row("  published", published)
        worst = max(worst, np.abs(found.peaks / published - 1).max())
    print(f"The largest difference is {worst:.1%}.\n")

    limits = [rb.Limit("drift", 0.2), rb.Limit("acceleration", 800)]
    criterion = rb.PeakCriterion(limits, STRONG_PART)
    design = rb.optimize(model, rb.ObserverFeedback(), criterion, baselines=["no-control"])
    row("tuned", rb.replay(model, design.controller, record, RESPONSES, scale=100).peaks)
    print(
        "\nThe probability of passing a drift of 0.2 cm or 800 cm/s², in shaking like the record:"
    )
    designs = {"tuned": design, "clipped-optimal": rb.analyze(*cases["clipped-optimal"], criterion)}
    for name, each in (designs | design.baselines).items():
        print(f"{name:<18} {each.verification!r}")


if __name__ == "__main__":
    main(*sys.argv[1:2] or sys.exit(__doc__))
