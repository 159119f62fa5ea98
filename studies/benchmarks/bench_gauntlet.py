"""Thirty seeded buildings, each tuned with three seeds and judged on fresh departures.

It takes about an hour on one core. To run some only, give their numbers, such as 0 7 12.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from buildings import building, fresh_mean, unstable_corners
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import show

import rbcontrol as rb
from rbcontrol.search.goal import make_goal

BUILDINGS, SEEDS = 30, (0, 1, 2)
CORNERS, DRAWS = 300, 200
# All designs of a building are judged on the same departures, which no search has seen.
FRESH = 99


def probability(design):
    """The mean over fresh departures; for an uncertain model, also over fresh parameters."""
    if not design.model.uncertain:
        return fresh_mean(design, DRAWS, FRESH)
    # Plain draws would miss the rare parameters that rule this mean, and the report's own mean is
    # too rough to compare seeds by. This is the importance sampler with eight times its samples.
    goal = replace(make_goal(design.model, design.criterion, FRESH), tolerant=True)
    average = goal.objective(design.controller).robust
    return average.estimate(design.gains, np.random.default_rng(FRESH)).probability


def run(number):
    """The count of unstable corners, the baseline over the worst design, and the seeds' scatter."""
    case, began = building(number), time.perf_counter()
    designs = [
        rb.optimize(
            *case[1:], verification=None, baselines=() if seed else ["lqr-or-lqg"], rng=seed
        )
        for seed in SEEDS
    ]
    seconds = (time.perf_counter() - began) / len(SEEDS)
    (baseline,) = designs[0].baselines.values()
    unstable = sum(
        unstable_corners(each.model, each.controller, CORNERS, FRESH) for each in designs
    )
    means, theirs = np.array([probability(design) for design in designs]), probability(baseline)
    print(
        f"{number:2} {case.name}: {' '.join(f'{mean:.2e}' for mean in means)} against {theirs:.2e};"
        f" {sum(design.retuning is not None for design in designs)} retuned;"
        f" {unstable} unstable; {seconds:.0f} s",
        *dict.fromkeys(warning for design in designs for warning in design.warnings),
        flush=True,
    )
    return unstable, theirs / means.max(), theirs / stats.gmean(means), means.max() / means.min()


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [run(int(number)) for number in sys.argv[1:] or range(BUILDINGS)]
    unstable, least_gain, gain, scatter = np.transpose(rows)
    show("Unstable fresh corners", unstable.sum(), most=0)
    show("Best sturdy LQR or LQG over the design, least", least_gain.min(), least=1)
    show("The same, geometric mean", stats.gmean(gain), least=2)
    show("Worst seed over best, most", scatter.max(), most=1.3)
