"""Twenty seeded sampled loops, each tuned for a margin, against loops that are wired by hand."""

import sys
from dataclasses import replace

import numpy as np
from releases import TODAY
from threadpoolctl import threadpool_limits
from timing import show

import rbcontrol as rb

sys.path.append(str(TODAY))
from tests.sampled_loops import ASKED, errors, reached, sampled_problem

LOOPS = 20


def run(number):
    model, controller, criterion = sampled_problem(number)
    asked = ASKED[number // 3 % len(ASKED)]
    model = replace(model, tolerances=rb.Tolerances(**asked))
    design = rb.optimize(model, controller, criterion, verification=None, baselines=())
    row = *errors(design), reached(design), not design.sturdiness.stable
    print(
        f"{number:2} {asked}:",
        *(f"{each:.4f}" for each in row),
        f"{design.estimate.probability:.2g}",
        *design.warnings,
        flush=True,
    )
    return row


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = np.array([run(int(number)) for number in sys.argv[1:] or range(LOOPS)])
    for column, kind in enumerate(("Gain", "Delay", "Disk")):
        show(f"{kind} margin off the hand-wired loop's, most", rows[:, column].max(), most=0.02)
    show("The hand-wired margin over the one asked for, least", rows[:, 3].min(), least=1)
    show("Designs that are unstable within the tolerances", rows[:, 4].sum(), most=0)
