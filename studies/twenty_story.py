"""The elastic cases of Ohtori, Christenson and Spencer's twenty-story benchmark.

From "Benchmark control problems for seismically excited nonlinear buildings" (2004), in N, m and s.
Give it a folder with the benchmark's records elcentro.mat and hachinhe.mat, and with linear153.npz:
the M, K, C, influence and story_heights of one of the two frames, whose first 20 entries are the
floors.

    python twenty_story.py FOLDER
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import rbcontrol as rb

# The peak drift ratio, acceleration (m/s²), and base shear of both frames (MN), without control.
PUBLISHED = {"elcentro": [0.0070835, 5.3392, 7.3765], "hachinhe": [0.0064111, 3.6582, 6.3568]}
STORIES = range(1, 21)
# The sample design has so many actuators of 1,000 kN in each story. The two frames share them.
CAPACITIES = 0.5e6 * np.array([4, 2, 2, *[1] * 17])
# The benchmark is evaluated at this step, and for this long.
STEP, DURATION = 0.01, 100


def evaluated(path):
    record = rb.read_record(path, unit="m/s^2")
    times = np.arange(0, DURATION, STEP)
    return rb.Record(STEP, np.interp(times, record.times, record.acceleration, right=0), path.stem)


def peaks(model, controller, record):
    kinds = ("drift-ratio", "acceleration")
    responses = [rb.Response(kind, story) for kind in kinds for story in STORIES]
    found = rb.replay(model, controller, record, responses)
    # The benchmark's base shear is of the floors above the ground, without the basement's mass.
    shear = found.histories[:, 20:] @ np.diag(model.structure.M)[:20]
    return np.array([found.peaks[:20].max(), found.peaks[20:].max(), 2e-6 * np.abs(shear).max()])


def condensed(frame):
    """The floors alone, which the other entries follow statically. It is quick to design on."""
    K = frame.K
    basis = np.vstack([np.eye(20), -np.linalg.solve(K[20:, 20:], K[20:, :20])])
    matrices = (basis.T @ each @ basis for each in (frame.M, K, frame.C))
    return rb.MatrixStructure(*matrices, floor_dofs=["x"], heights=frame.heights)


def row(name, values):
    print(f"{name:<22}", *(f"{value:14.5g}" for value in values))


def main(folder):
    folder = Path(folder)
    given = np.load(folder / "linear153.npz")
    frame = rb.MatrixStructure(
        *(given[name] for name in "MKC"),
        influence=given["influence"],
        floor_dofs=["x"],
        floor_entries=STORIES,
        heights=given["story_heights"],
    )
    records = [evaluated(folder / f"{name}.mat") for name in PUBLISHED]
    spectrum = rb.Spectrum.of_records(records)
    shaking = rb.SpectrumShaking(spectrum, 25, start="rest", period_range=(0.2, 6))
    bare = rb.Model(frame, shaking)

    actuators = [rb.ForceActuator(story, bandwidth_hz=20, pade_order=1) for story in STORIES]
    noisy = {"noise_intensity": 1e-5, "low_pass_hz": 30}
    sensors = [rb.Sensor("acceleration", floor, **noisy) for floor in (4, 8, 12, 16, 20)]
    model = rb.Model(condensed(frame), shaking, actuators, sensors, sample_rate_hz=100)
    limits = [
        rb.Limit("drift-ratio", 0.01),
        rb.Limit("acceleration", 6),
        rb.Limit("actuator-force", CAPACITIES),
    ]
    criterion = rb.PeakCriterion(limits, 25, start="rest")
    design = rb.optimize(
        model, rb.LQG(cost="tuned"), criterion, reduction=rb.Reduction(28), baselines=["no-control"]
    )
    saturating = [replace(e, capacity=most) for e, most in zip(actuators, CAPACITIES, strict=True)]

    installed = replace(model, structure=frame, actuators=saturating)
    print(" " * 22, *(f"{e:>14}" for e in ("drift ratio", "accel. (m/s²)", "shear (MN)")))
    worst = 0.0
    for record in records:
        ours, published = peaks(bare, None, record), PUBLISHED[record.name]
        row(f"{record.name}, uncontrolled", ours)
        row("  published", published)
        row("  tuned LQG", peaks(installed, design.controller, record))
        worst = max(worst, np.abs(ours / published - 1).max())
    print(f"The largest difference is {worst:.2%}.\n")
    print("The probability of passing a drift of 1 %, 6 m/s² or a capacity, in the mean spectrum:")
    for name, each in ({"tuned LQG": design} | design.baselines).items():
        print(f"{name:<22} {each.verification!r}")
    print(*design.warnings, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:2] or sys.exit(__doc__))
