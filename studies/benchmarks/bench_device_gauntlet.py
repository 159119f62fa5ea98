"""Eighteen seeded buildings with real devices, each tuned with two seeds and judged on fresh paths.

It takes about an hour on one core. To run some only, give their numbers, such as 0 7 12.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from device_buildings import device_building
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import show

import rbcontrol as rb
from rbcontrol.design.fixed_settings import BEST_FIXED, fixed_settings
from rbcontrol.design.optimization import searched
from rbcontrol.models.devices.semi_active import semi_active_numbers
from rbcontrol.runtime.progress import silent
from rbcontrol.search.guards.flaws import flaws

BUILDINGS, SEEDS = 18, (0, 1)
# All designs of a building are judged on the same seed, which no search has seen.
FRESH, SAMPLING = 99, rb.Sampling(target_cov=0.1)


def run(number):
    """The best rival over the worse design, the scatter of the designs, and their flaws."""
    case, began = device_building(number), time.perf_counter()
    problem = case.model, case.controller, case.criterion, case.tune
    goals, found, _ = zip(*(searched(*problem, None, None, seed) for seed in SEEDS), strict=True)
    seconds = (time.perf_counter() - began) / len(SEEDS)

    def probability(model, law):
        return case.criterion.verify(model, law, SAMPLING, None, FRESH).probability

    ours = np.array([probability(each.model, each.law) for each in found])
    rivals = {"start": probability(case.model, None)}
    if found[0].classical is not None:
        rivals["regulator"] = probability(case.model, found[0].classical.law)
    if semi_active_numbers(case.model.actuators):
        rivals["fixed"] = probability(fixed_settings(goals[0], silent)[BEST_FIXED], None)
    fresh = replace(goals[0], rng=FRESH)
    flawed = sum(bool(flaws(fresh, each.law)) for each in found if case.model.actuators)
    print(
        f"{number:2} {case.name}: {' '.join(f'{each:.2e}' for each in ours)};",
        *(f"{name} {each:.2e};" for name, each in rivals.items()),
        f"{seconds:.0f} s",
        *dict.fromkeys(warning for each in found for warning in each.warnings),
        flush=True,
    )
    gain = rivals.get("fixed", np.nan) / stats.gmean(ours)
    return min(rivals.values()) / ours.max(), gain, ours.max() / ours.min(), flawed


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [run(int(number)) for number in sys.argv[1:] or range(BUILDINGS)]
    rivals, gains, scatter, flawed = np.transpose(rows)
    show("Designs with a flaw, by a fresh hunt", flawed.sum(), most=0)
    show("The best rival over the design, least", rivals.min())
    gain = stats.gmean(gains, nan_policy="omit")
    show("The best fixed setting over semi-active designs, geometric mean", gain)
    show("Worse seed over better, most", scatter.max())
