"""Whole sturdy designs against those of the second release, which is taken from git.

It takes about 35 minutes, and needs an idle machine. To run a part, name it: studies or gauntlet.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from releases import SHARED_STUDIES, TODAY, checked_out, seconds, started
from scipy import stats
from timing import show

RELEASE, BUILDINGS = "67fa839", 30
# For each number that it reads, tunes that building, and prints the seconds and the mean.
# An uncertain model's mean is that of its report; the others share 200 fresh departures.
TUNE = f"""
import sys, time
sys.path.append({str(Path(__file__).parent)!r})
import rbcontrol as rb
from buildings import building, fresh_mean
for line in sys.stdin:
    case = building(*map(int, line.split()))
    began = time.perf_counter()
    design = rb.optimize(*case[1:], verification=None, baselines=())
    took, reported = time.perf_counter() - began, design.sturdiness.mean.probability
    print(took, reported if case.model.uncertain else fresh_mean(design, 200, 99))
"""


def run(root, scratch, study):
    """The seconds of the whole command, and the mean over the tolerances."""
    out = Path(tempfile.mkdtemp(dir=scratch))
    took = seconds(root, scratch, "run", study, out)
    return took, json.loads((out / "result.json").read_text())["sturdiness"]["mean"]["probability"]


def studies(roots, scratch):
    tower = (SHARED_STUDIES / "mass_damper_tower.toml").read_text()
    (scratch / "tower.toml").write_text(tower.replace('"lqg"', '"observer-feedback"'))
    shutil.copy(SHARED_STUDIES / "mass_damper_tower.csv", scratch)
    for root in roots:  # these runs compile the kernels
        seconds(root, scratch, "run", "five_story_isolated.toml")
        seconds(root, scratch, "run", "code_spectrum.toml")
    seconds(TODAY, scratch, "run", SHARED_STUDIES / "office.toml")
    earlier = {}
    for study in (SHARED_STUDIES / "office.toml", scratch / "tower.toml"):
        (now, mean), (then, old_mean) = (run(root, scratch, study) for root in roots)
        note = f"{now:.0f} s and {then:.0f} s; means of {mean:.3g} and {old_mean:.3g}"
        show(f"{study.name}, time over {RELEASE}'s", now / then, most=0.5, note=note)
        earlier[study.name] = then
    now, _ = run(TODAY, scratch, SHARED_STUDIES / "choose_tendons.toml")
    ratio = now / earlier["office.toml"]
    show(f"choose_tendons.toml, time over {RELEASE}'s office", ratio, most=2, note=f"{now:.0f} s")


def gauntlet(roots, scratch):
    """The releases take turns, since a shared machine's speed drifts within minutes."""
    with started(roots[0], scratch, TUNE) as today, started(roots[1], scratch, TUNE) as earlier:

        def tuned(worker, *arguments):
            print(*arguments, file=worker.stdin)
            return [float(word) for word in worker.stdout.readline().split()]

        for worker in (today, earlier):  # two small buildings load the kernels
            tuned(worker, 4, 4), tuned(worker, 0, 3)
        turns = [[tuned(today, number), tuned(earlier, number)] for number in range(BUILDINGS)]
    (now, means), (then, old_means) = np.transpose(turns, (1, 2, 0))
    note = f"{np.median(now):.1f} s and {np.median(then):.1f} s; the most is {now.max():.0f} s"
    show(f"Median time over {RELEASE}'s", np.median(now) / np.median(then), most=0.5, note=note)
    ratios = means / old_means
    note = f"from {ratios.min():.2f} to {ratios.max():.2f}"
    show("Mean probability over that release's, geometric mean", stats.gmean(ratios), note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        both = TODAY, checked_out(RELEASE, Path(folder))
        for part in [studies] * SHARED_STUDIES.is_dir() + [gauntlet]:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(both, Path(folder))
