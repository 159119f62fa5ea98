"""Designs on nonlinear models: what they reach, and their cost against the second release's.

It needs the hard studies, which are not shipped, and takes about half an hour. To run some parts
only, name them, such as: paths gradients.
"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from releases import SHARED_STUDIES, TODAY, checked_out, python, seconds
from timing import best_times, show

import rbcontrol as rb
from rbcontrol.assessment.demands import demands
from rbcontrol.assessment.paths.simulation import Simulation
from rbcontrol.study.load import load_study

RELEASE = "67fa839"
FRAME = SHARED_STUDIES / "yielding_dampers.toml"
FORCE_LIMIT = '[[limits]]\nresponse = "actuator-force"\nthreshold = 3000\n\n[reliability]'
# Prints a path's time at the chosen step, and the error of the mean peak at about that step. The
# same noise on a fine grid is the truth.
PATHS = """
import sys, timeit, numpy as np
from rbcontrol.study.load import load_study
file = load_study(sys.argv[1]).file
chosen = file.criterion.simulation(file.model)
normals = np.random.default_rng(0).standard_normal((1024, chosen.dimension))
print(min(timeit.repeat(lambda: chosen.margins(normals), number=1, repeat=7)) / len(normals))
fine, peaks = file.criterion.simulation(file.model, dt=chosen.dt / 8), []
for seed in range(8):
    normals = 1.4 * np.random.default_rng(seed).standard_normal((1024, fine.dimension))
    summed = normals.reshape(1024, -1, 8).sum(axis=2) / 8**0.5
    peaks.append([1 - chosen.margins(summed).mean(), 1 - fine.margins(normals).mean()])
print(abs(np.divide(*np.mean(peaks, axis=0)) - 1))
"""


# The cost of a path, and of its gradient, is that on one core. Whole studies use all cores.
on_one_core = patch.dict(os.environ, OMP_NUM_THREADS="1")


@on_one_core
def paths(old, scratch):
    turns = [
        [np.array(python(root, scratch, PATHS, FRAME).split(), float) for root in (TODAY, old)]
        for _ in range(3)
    ]
    (now, error), (then, old_error) = np.min(turns, axis=0)
    note = f"{1e6 * now:.0f} µs; the mean peak is off by {error:.2%}, and was by {old_error:.2%}"
    show(f"A path of the frame, over {RELEASE}'s", now / then, most=0.333, note=note)


def gradient_cost(name, model, law, criterion):
    simulation = Simulation(criterion, model, law, 0)
    passage, generator = simulation.nominal, np.random.default_rng(0)
    normals, weights = generator.standard_normal((384, passage.dimension)), np.ones(384)

    def gradient():
        return simulation.plant.pull_back(law.gains, passage.gradient(normals, weights)[0])

    def log_peaks(K):
        return np.log(1 - passage.on(simulation.plant.system(K)).margins(normals)).sum()

    step = 1e-5 * law.gains * generator.standard_normal(law.gains.shape)
    differences = (log_peaks(law.gains + step) - log_peaks(law.gains - step)) / 2
    error = abs(np.sum(gradient() * step) / differences - 1)
    both, alone = best_times(gradient, lambda: passage.margins(normals))
    note = f"{error:.1e} off the differences"
    show(f"Paths with their gradient over paths, {name}", both / alone, most=4, note=note)


@on_one_core
def gradients(old, scratch):
    file = load_study(SHARED_STUDIES / "yielding_active.toml").file
    tall = rb.ShearBuilding(np.full(20, 400.0), np.linspace(2e6, 6e5, 20), np.full(20, 6000.0))
    actuators = [replace(file.model.actuators[0], story=story) for story in range(1, 18, 3)]
    tower = rb.Model(
        tall, file.model.excitation, actuators, nonlinear=[rb.ElastoPlastic(0.01, 0.03)]
    )
    for model in (file.model, tower):
        law = rb.LQR(1.0).family(model, None)(1.0)
        gradient_cost(f"{law.gains.size} gains", model, law, file.criterion)


def designs(old, scratch):
    limited = scratch / "yielding_limited.toml"
    active = SHARED_STUDIES / "yielding_active.toml"
    limited.write_text(active.read_text("utf-8").replace("[reliability]", FORCE_LIMIT), "utf-8")
    for root in (TODAY, old):  # to compile
        seconds(root, scratch, "run", "five_story_replay.toml")

    def run(study, most, seconds_then=None, share=None):
        now = seconds(TODAY, scratch, "run", study, scratch / study.stem)
        result = rb.load_result(scratch / study.stem)
        if most is not None:
            stable = "stable" if result.data["sturdiness"]["stable"] else "NOT stable"
            show(study.name, result.verification.probability, most=most, note=stable)
        if share is not None:
            note = f"{now:.0f} s and {seconds_then:.0f} s"
            show(f"{study.name}, time over {RELEASE}'s", now / seconds_then, most=share, note=note)

    first = seconds(old, scratch, "run", FRAME)
    run(FRAME, 2.2e-5, first, 1)
    run(SHARED_STUDIES / "isolated_hospital.toml", 1e-3, first, 1)
    run(limited, 3e-5, seconds(old, scratch, "run", limited), 0.5)
    run(active, 3e-5)


def risk(old, scratch):
    study = SHARED_STUDIES / "hospital_risk.toml"
    seconds(TODAY, scratch, "run", study)  # to compile
    now, then = (seconds(root, scratch, "run", study) for root in (TODAY, old))
    note = f"{now:.0f} s and {then:.0f} s"
    show(f"{study.name}, time over {RELEASE}'s", now / then, most=0.167, note=note)


def intervals(old, scratch, seeds=20):
    """Estimates with many seeds against one verification, of two buildings at three strengths."""
    file, held = load_study(FRAME).file, []
    force = demands(rb.analyze(file.model, None, file.criterion, verification=None))[0].force
    show("The first damper's 1 % force, off 907 kN by", abs(force / 907 - 1), most=0.05)
    for name in ("yielding_dampers", "isolated_hospital"):
        file = load_study(SHARED_STUDIES / f"{name}.toml").file
        for factor in (0.8, 1.0, 1.2):
            shaking = replace(file.model.excitation, rms=factor * file.model.excitation.rms)
            model = replace(file.model, excitation=shaking)
            verified = file.criterion.verify(model, None, rb.Sampling(), None, 1000 + len(held))
            for seed in range(len(held), len(held) + seeds):
                low, high = file.criterion.estimate(model, None, seed).interval
                held.append(low <= verified.probability <= high)
    show(
        "Estimates whose interval holds the verification",
        np.mean(held),
        least=0.9,
        note=f"of {len(held)}",
    )


if __name__ == "__main__":
    if not FRAME.exists():
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        release = checked_out(RELEASE, Path(folder))
        for part in (paths, gradients, designs, risk, intervals):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(release, Path(folder))
