"""Nonlinear devices against OpenSeesPy under a record, and against reference probabilities.

OpenSeesPy is a peer for this benchmark alone, since its licence restricts redistribution. The
semi-active design needs the hard studies, which are not shipped. To run some parts only, name
them, such as: peer power_law.
"""

import os
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from releases import SHARED_STUDIES
from timing import STUDIES, best_times, show

import rbcontrol as rb
from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.study.load import load_study

# In kN, m and t.
MASSES = np.array([400, 400, 390, 390, 380, 300.0])
STIFFNESSES = np.array([520e3, 560e3, 500e3, 430e3, 340e3, 220e3])
DAMPINGS = np.array([2000, 2200, 2000, 1700, 1400, 900.0])
FRAME = rb.Model(
    rb.ShearBuilding(MASSES, STIFFNESSES, DAMPINGS), rb.KanaiTajimi(2, 0.6, 0.12 * 9.80665)
)
STORIES = range(1, 7)
FLUID = [rb.ViscousDamper(story, 1500, 400e3, exponent=0.35) for story in STORIES]
FREE = replace(
    FRAME.structure, stiffnesses=np.append(0, STIFFNESSES[1:]), dampings=np.append(0, DAMPINGS[1:])
)
RESPONSES = [rb.Response(kind, story) for kind in ("drift", "acceleration") for story in STORIES]
PEER_STEP, PEAK_ACCELERATION = 0.001, 5.0
CASES = {
    "fluid dampers": replace(FRAME, dampers=FLUID),
    "lead-rubber bearings": replace(
        FRAME, structure=FREE, bearings=[rb.LeadRubberBearings(1100, 9000)]
    ),
    "friction pendulums": replace(
        FRAME, structure=FREE, bearings=[rb.FrictionPendulums(0.05, 2.2)]
    ),
    "yielding frame": replace(FRAME, nonlinear=[rb.ElastoPlastic(0.02, 0.03)]),
}


def opensees():
    """On Linux its own libraries must be on the path when the process starts."""
    if (spec := find_spec("openseespylinux")) is not None:
        folder = str(Path(spec.origin).parent / "lib")
        if folder not in os.environ.get("LD_LIBRARY_PATH", ""):
            os.execve(sys.executable, sys.orig_argv, os.environ | {"LD_LIBRARY_PATH": folder})
    import openseespy.opensees as ops

    return ops


def springs(name, story):
    """OpenSees's materials in one story, from the same data sheets."""
    k, found = STIFFNESSES[story - 1], [("Viscous", DAMPINGS[story - 1], 1.0)]
    if (name, story) == ("lead-rubber bearings", 1):
        return [("Steel01", 1100 / 0.9, 90e3, 0.1)]
    if (name, story) == ("friction pendulums", 1):
        weight = 9.80665 * MASSES.sum()
        return [("ElasticPP", 0.05 * weight / 0.5e-3, 0.5e-3), ("Elastic", weight / 2.2)]
    found.append(("Steel01", 0.02 * k, k, 0.03) if name == "yielding frame" else ("Elastic", k))
    return found + [("ViscousDamper", 400e3, 1500, 0.35)] * (name == "fluid dampers")


def their_peaks(ops, name, record, recorded=True):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for story in STORIES:
        ops.node(story, 0.0, "-mass", MASSES[story - 1])
        for tag, (material, *values) in enumerate(springs(name, story), 10 * story):
            ops.uniaxialMaterial(material, tag, *values)
            ops.element("zeroLength", tag, story - 1, story, "-mat", tag, "-dir", 1)
    ops.timeSeries("Path", 1, "-dt", record.dt, "-values", *record.acceleration)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 100)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    steps, rows = round(record.dt / PEER_STEP), []
    if not recorded:
        return ops.analyze(steps * (len(record.times) - 1), PEER_STEP)
    for ground in record.acceleration[1:-1]:
        assert ops.analyze(steps, PEER_STEP) == 0
        drifts = np.diff([ops.nodeDisp(node, 1) for node in (0, *STORIES)])
        rows.append([*drifts, *(ops.nodeAccel(node, 1) + ground for node in STORIES)])
    return np.abs(rows).max(axis=0)


def peer():
    ops, record = opensees(), rb.read_record(STUDIES / "synthetic_record.csv")
    ground = PEAK_ACCELERATION * record.acceleration / np.abs(record.acceleration).max()
    record = rb.Record(record.dt, ground)
    inputs = np.tile(np.column_stack([ground[:-1], np.diff(ground)]), (LANES, 1, 1))
    for name, model in CASES.items():
        theirs = their_peaks(ops, name, record)
        errors = rb.replay(model, None, record, RESPONSES).peaks / theirs - 1
        show(f"{name}: largest difference in 12 peaks, %", 100 * np.abs(errors).max(), most=1)
        system = nonlinear_loop(model, fixed_law(model, None), RESPONSES, given_ground=True)
        stepper = Stepper(system, record.dt, round(record.dt / PEER_STEP), ramped=True)
        limits = np.ones(inputs.shape[1:]), np.ones(len(RESPONSES)), np.ones(len(RESPONSES), bool)
        other, replayed, batch = best_times(
            lambda name=name: their_peaks(ops, name, record, recorded=False),
            lambda model=model: rb.replay(model, None, record, RESPONSES),
            lambda stepper=stepper, limits=limits: stepper.peaks(inputs, *limits),
            repeats=3,
        )
        note = f"{1e3 * other:.0f} ms; a replay, with its step check, {1e3 * replayed:.0f} ms"
        show(
            "  OpenSeesPy's path over ours in a batch, both at 1 ms",
            LANES * other / batch,
            note=note,
        )


def power_law():
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.035)], 15)
    found = criterion.verify(CASES["fluid dampers"], None, rb.Sampling(target_cov=0.02), None, 0)
    errors = np.log(found.probability / 1.52e-2) / np.hypot(found.cov, 0.025)
    show("Power-law frame: standard errors from 1.52e-2", abs(errors), most=2, note=repr(found))


def semi_active():
    for seed in range(3):
        file = load_study(SHARED_STUDIES / "semi_active.toml").file
        design = rb.optimize(file.model, file.controller.built, file.criterion, rng=seed)
        rivals = (
            f"{name} {e.verification.probability:.2e}" for name, e in design.baselines.items()
        )
        found = design.verification.probability
        show(f"semi_active.toml, seed {seed}", found, most=3.2e-3, note=", ".join(rivals))


if __name__ == "__main__":
    parts = {"peer": peer, "power_law": power_law, "semi_active": semi_active}
    for part in sys.argv[1:] or parts:
        parts[part]()
