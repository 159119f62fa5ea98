"""The shipped designs beside their sturdy baselines; and hard studies, if at hand."""

import sys
import tempfile
import time
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
from buildings import fresh_mean, unstable_corners
from releases import checked_out
from threadpoolctl import threadpool_limits
from timing import STUDIES, show

import rbcontrol as rb
from rbcontrol.study.load import load_study

HARD = STUDIES.parent.parent / "shared" / "studies"
FRESH = 99


def tuned(path, **options):
    file = load_study(path).file
    return rb.optimize(file.model, file.controller.built, file.criterion, **options)


def shipped():
    for name in ("tendon_design", "eight_story_design"):
        design = tuned(STUDIES / f"{name}.toml", baselines=["lqr-or-lqg"])
        ((kind, baseline),) = design.baselines.items()
        assert design.sturdiness.stable and baseline.sturdiness.stable
        ours, theirs = design.verification.probability, baseline.verification.probability
        show(f"{name}: {kind} over the design, sampled", theirs / ours, note=f"{ours:.2g}")
        ours, theirs = design.sturdiness.mean.probability, baseline.sturdiness.mean.probability
        show(f"{name}: the same in the mean over the tolerances", theirs / ours, note=f"{ours:.2g}")


def demo():
    file = load_study(STUDIES / "tendon_design.toml").file
    design = tuned(STUDIES / "tendon_design.toml", baselines=file.task.baselines, verification=None)
    ours = design.sturdiness.mean.probability
    for name, baseline in design.baselines.items():
        theirs = baseline.sturdiness.mean.probability
        show(
            f"Demo: {name} over the design, in the mean",
            theirs / ours,
            least=1,
            note=f"{theirs:.2g}",
        )
    # Not a baseline, since it needs other hardware than the cables.
    tendon, stories = file.model.actuators[0], range(1, file.model.structure.floors + 1)
    force = rb.Limit("damper-force", tendon.cables * tendon.prestress * -tendon.projection)
    braced = rb.optimize(
        replace(
            file.model,
            actuators=(),
            sensors=(),
            dampers=[rb.ViscousDamper(i, 1000) for i in stories],
            tolerances=rb.Tolerances(tune="always"),
        ),
        None,
        replace(file.criterion, limits=[*file.criterion.limits[:2], force]),
        tune={"dampers.coefficient": rb.Range(0, 30_000)},
        baselines=(),
    )
    theirs = braced.sturdiness.mean.probability
    show("Demo: dampers on rigid braces over the design", theirs / ours, note=f"{theirs:.2g}")


def reweighted():
    """The best LQG where one common weight does badly. The first is the second release's demo."""
    with tempfile.TemporaryDirectory() as folder:
        frame = checked_out("67fa839", Path(folder)) / "studies" / "tendon_design.toml"
        for path, most in ((frame, 6.5e-3), (HARD / "mass_damper_tower.toml", 0.08)):
            task = load_study(path).file.task
            options = {"reduction": task.reduction and task.reduction.build()}
            design = tuned(path, baselines=["lqr-or-lqg"], verification=None, **options)
            theirs = design.baselines["best LQG"].sturdiness.mean.probability
            note = f"the design has {design.sturdiness.mean.probability:.2g}"
            show(f"{path.name}: mean of the best LQG", theirs, most=most, note=note)


def office():
    study, seconds = tomllib.loads((HARD / "office.toml").read_text("utf-8")), []
    for tune in ("never", "if-unstable"):
        began = time.perf_counter()
        rb.run(study | {"tolerances": {"tune": tune}})
        seconds.append(time.perf_counter() - began)
    show("Office: time over that without tuning for tolerances", seconds[1] / seconds[0], most=3)
    design = tuned(HARD / "office.toml", baselines=["lqr-or-lqg"])
    show(
        "Office: its controller's fastest growth",
        design.controller.to_control().poles().real.max(),
        most=0,
    )
    show(
        "Office: unstable among 1,000 fresh corners",
        unstable_corners(design.model, design.controller, 1000, FRESH),
        most=0,
    )
    theirs = fresh_mean(design.baselines["best LQG"], 1000, FRESH)
    show(
        "Office: fresh mean", fresh_mean(design, 1000, FRESH), most=2.2e-3, note=f"LQG {theirs:.3g}"
    )


def late_office():
    delays = {"actuators.delay": ["0 ms", "10 ms", "30 ms"]}
    table = rb.sweep(HARD / "office.toml", delays).table
    for column in ("probability", "mean_probability"):
        values = np.array(table[column])
        note = ", ".join(f"{value:.2g}" for value in values)
        gain = np.max(values[:-1] / values[1:])
        show(f"Office: largest gain in {column} from more delay", gain, most=1.3, note=note)


def tower():
    design = tuned(HARD / "tower.toml", baselines=["lqr-or-lqg"])
    show(
        "Tower: unstable among 1,000 fresh corners",
        unstable_corners(design.model, design.controller, 1000, FRESH),
        most=0,
    )
    ours, theirs = (fresh_mean(each, 400, FRESH) for each in (design, design.baselines["best LQG"]))
    show("Tower: best sturdy LQG over the design", theirs / ours, least=1, note=f"{ours:.3g}")


def uncertain():
    design = tuned(HARD / "uncertain_tendons.toml", baselines=())
    show("Uncertain tendons: verified", design.verification.probability, most=1.2e-3)
    found = [
        tuned(HARD / "uncertain_frame.toml", baselines=(), rng=seed).verification.probability
        for seed in range(20)
    ]
    show("Uncertain frame: worst of 20 seeds", max(found), note=f"best {min(found):.3g}")


if __name__ == "__main__":
    parts = [
        shipped,
        demo,
        *([reweighted, office, late_office, tower, uncertain] if HARD.is_dir() else []),
    ]
    with threadpool_limits(1):
        for part in parts:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
