"""The office, if it is at hand: in a sampled loop that is wired by hand, and with saturation."""

import sys
import tomllib
from dataclasses import replace
from itertools import product

import control
import numpy as np
import scipy.linalg
from timing import STUDIES, show

import rbcontrol as rb
from rbcontrol.study.load import load_study

OFFICE = STUDIES.parent.parent / "shared" / "studies" / "office.toml"
DT, PLACES, SENSED = 0.005, [0, 3, 6], [0, 3, 6, 9]


def by_hand(model, stiffness, effectiveness, more_delay):
    """From [ground noise; commands] to [drifts; accelerations; readings], in python-control."""
    M, C, _ = model.structure.matrices()
    drift, s, omega = np.eye(10) - np.eye(10, k=-1), control.tf("s"), 2 * np.pi
    K = drift.T @ np.diag(model.structure.stiffnesses * stiffness) @ drift
    by_state, by_force = (
        -np.linalg.solve(M, np.hstack([K, C])),
        np.linalg.solve(M, drift.T[:, PLACES]),
    )
    frame = control.ss(
        np.vstack([np.eye(10, 20, k=10), by_state]),
        np.vstack([np.zeros((10, 4)), np.hstack([-np.ones((10, 1)), by_force])]),
        np.vstack([np.hstack([drift, 0 * drift]), by_state, by_state[SENSED]]),
        np.pad(np.vstack([by_force, by_force[SENSED]]), ((10, 0), (1, 0))),
    )
    drives = [
        control.ss(control.tf(*control.pade(0.01 + late, 4)) * strong / (s / (15 * omega) + 1))
        for strong, late in zip(effectiveness, more_delay, strict=True)
    ]
    low_pass = control.ss(1 / ((s / (40 * omega)) ** 2 + np.sqrt(2) * s / (40 * omega) + 1))
    ground = control.ss(*model.excitation.shaping_filter())
    seen = control.append(control.ss([], [], [], np.eye(20)), *[low_pass] * 4)
    return seen * frame * control.append(ground, *drives)


def sampled_loop(plant, controller):
    """The transition of [x; c] over one step."""
    held = plant.sample(DT)
    B, C = held.B[:, 1:], held.C[20:]
    return np.block(
        [[held.A + B @ controller.D @ C, B @ controller.C], [controller.B @ C, controller.A]]
    )


def sampled():
    study = tomllib.loads(OFFICE.read_text("utf-8"))
    study["controller"]["sample_rate"] = "200 Hz"
    result, model = rb.run(study), load_study(study).file.model
    controller, rng = result.to_control(), np.random.default_rng(0)
    corners = [
        [np.full(n, end) for n, end in zip((10, 3, 3), ends, strict=True)]
        for ends in product((0, 1), repeat=3)
    ]
    corners += [[rng.integers(2, size=n) for n in (10, 3, 3)] for _ in range(500)]
    radii = [
        np.abs(
            np.linalg.eigvals(
                sampled_loop(by_hand(model, 0.85 + 0.3 * k, 0.8 + 0.4 * e, 0.002 * d), controller)
            )
        ).max()
        for k, e, d in corners
    ]
    show("Sampled at 200 Hz: unstable among 508 corners", np.sum(np.array(radii) >= 1), most=0)

    plant = by_hand(model, 1.0, np.ones(3), np.zeros(3))
    step = sampled_loop(plant, controller)
    noise = np.pad(plant.sample(DT).B[:, :1], ((0, controller.nstates), (0, 0))) / np.sqrt(DT)
    scale = scipy.linalg.matrix_balance(step, permute=False, separate=True)[1][0]
    noise = noise / scale[:, None]
    P = scipy.linalg.solve_discrete_lyapunov(step * scale / scale[:, None], noise @ noise.T)
    rows = np.pad(plant.C[:20], ((0, 0), (0, controller.nstates))) * scale
    errors = np.sqrt(np.diag(rows @ P @ rows.T)) / result.data["rms"][:20] - 1
    show("Its RMS against the report's, at most", np.abs(errors).max(), most=0.03)


def saturated():
    file = load_study(OFFICE).file
    linear = rb.optimize(file.model, file.controller.built, file.criterion, baselines=())
    limited = [
        replace(each, capacity=2 * force)
        for each, force in zip(file.model.actuators, linear.forces, strict=True)
    ]
    model = replace(file.model, actuators=limited)
    design = rb.optimize(model, file.controller.built, file.criterion, baselines=())
    without = design.baselines.get("tuned on the linear model", design).verification
    print(f"Tuned with saturation: {design.verification!r}\nTuned without: {without!r}")
    show(
        "The gap between their intervals",
        without.interval[0] / design.verification.interval[1],
        least=1,
    )


if __name__ == "__main__":
    if not OFFICE.exists():
        sys.exit()
    sampled()
    saturated()
