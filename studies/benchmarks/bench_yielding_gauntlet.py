"""Sixteen seeded nonlinear buildings, each tuned with three seeds and judged on fresh paths.

It takes about half an hour on one core. To run some only, give their numbers, such as 0 7 12.
"""

import sys
import time

import numpy as np
from buildings import unstable_corners
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import show
from yielding_buildings import yielding_building

import rbcontrol as rb
from rbcontrol.design.optimization import searched

BUILDINGS, SEEDS, CORNERS = 16, (0, 1, 2), 100
# All designs of a building are judged on the same seed, which no search has seen.
FRESH, SAMPLING = 99, rb.Sampling(target_cov=0.1)


def run(number):
    """Rivals over the worst design; the elastic optimum over the designs; their scatter."""
    case, began = yielding_building(number), time.perf_counter()
    problem = case.model, case.controller, case.criterion, case.tune
    found = [searched(*problem, None, None, seed)[1] for seed in SEEDS]
    seconds = (time.perf_counter() - began) / len(SEEDS)

    def probability(model, law):
        return case.criterion.verify(model, law, SAMPLING, None, FRESH).probability

    ours = np.array([probability(each.model, each.law) for each in found])
    first, elastic = found[0], found[0].elastic
    start, on_elastic = probability(case.model, None), probability(elastic.model, elastic.law)
    regulator = np.inf if first.classical is None else probability(case.model, first.classical.law)
    unstable = sum(unstable_corners(each.model, each.law, CORNERS, FRESH) for each in found)
    print(
        f"{number:2} {case.name}: {' '.join(f'{each:.2e}' for each in ours)}; start {start:.2e};"
        f" regulator {regulator:.2e}; elastic {on_elastic:.2e};"
        f" {unstable} unstable; {seconds:.0f} s",
        *dict.fromkeys(warning for each in found for warning in each.warnings),
        flush=True,
    )
    rivals = min(start, regulator) / ours.max()
    return unstable, rivals, on_elastic / stats.gmean(ours), ours.max() / ours.min()


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [run(int(number)) for number in sys.argv[1:] or range(BUILDINGS)]
    unstable, rivals, gain, scatter = np.transpose(rows)
    show("Unstable fresh corners", unstable.sum(), most=0)
    show("The start or the best regulator over the design, least", rivals.min(), least=1)
    show("Tuned on the elastic model over the design, geometric mean", stats.gmean(gain), least=5)
    show("Worst seed over best, most", scatter.max(), most=1.6)
