"""Wind on seeded towers: the fitted load, the estimate with a mean, and the cost of an hour."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from timing import STUDIES, best_times, show
from wind_towers import roof_by_integral, wind_tower

import rbcontrol as rb
from rbcontrol.study.load import load_study
from rbcontrol.study.schema.tuning import as_ranges

TOWERS = range(12)
KINDS = ("displacement", "acceleration")


def roof(model):
    """The mean displacement, and the deviations of the displacement and the acceleration."""
    limits = [rb.Limit(kind, 1e3, stories=model.structure.floors) for kind in KINDS]
    design = rb.analyze(model, None, rb.PeakCriterion(limits, duration=600), verification=None)
    return design.means[0], *design.rms


def problem(seed, levels, duration=600.0):
    """Every other tower has a mass damper. The thresholds lie `levels` deviations past the mean."""
    model = wind_tower(seed, with_damper=seed % 2)
    mean, *deviations = roof(model)
    thresholds = np.array(deviations) * levels + [mean, 0]
    limits = [
        rb.Limit(kind, threshold, stories=model.structure.floors)
        for kind, threshold in zip(KINDS, thresholds, strict=True)
    ]
    return rb.PeakCriterion(limits, duration=duration).problem(model)


def integral():
    errors, states = [], []
    for seed in TOWERS:
        for with_damper in (False, True):
            model = wind_tower(seed, with_damper)
            errors.append(np.divide(roof(model), roof_by_integral(model)) - 1)
            states.append(model.excitation.shaping_filter().order)
    for name, worst in zip(("mean", *KINDS), np.abs(errors).max(axis=0), strict=True):
        show(f"Largest error of the roof's {name} against the integral, %", 100 * worst, most=3)
    show("States of the load", max(states), most=24)


def conditional():
    ratios = []
    for seed in TOWERS:
        for levels in ([3.5, 6], [4.5, 4.5], [6, 4]):
            own = problem(seed, levels)
            sampled = rb.crossing_sampling(own, target_cov=0.02, rng=seed)
            found = rb.outcrossing(own, correction="conditional")
            ratios.append(found.probability / sampled.probability)
        print(seed, np.round(ratios[-3:], 2), flush=True)
    note = f"ratios of {min(ratios):.2f} to {max(ratios):.2f}"
    worst = 100 * np.abs(np.subtract(ratios, 1)).max()
    show("Largest error of conditional against crossing sampling, %", worst, most=15, note=note)


def hour():
    methods = {
        "estimate": rb.outcrossing,
        "estimate by conditional": partial(rb.outcrossing, correction="conditional"),
        "verify": partial(rb.crossing_sampling, target_cov=0.05),
    }
    for name, method in methods.items():
        ratios = []
        for seed, level in ((0, 3.0), (1, 3.0), (2, 4.5), (3, 4.5)):
            short = problem(seed, level)
            long = replace(short, duration=3600.0)
            times = best_times(partial(method, short), partial(method, long), repeats=2)
            ratios.append(times[1] / times[0])
        show(
            f"An hour over ten minutes, to {name}",
            max(ratios),
            most=2,
            note=np.round(ratios, 2).tolist(),
        )


def cases():
    """The shipped tower, tuned for both of its load cases and for each alone."""
    file = load_study(STUDIES / "wind_comfort.toml").file
    both = file.criterion
    quake = both.cases["earthquake"]
    for layout in file.layouts[1:]:
        own = file.with_layout(layout)
        model, law = own.model, own.controller.build()
        problems = {
            "both": (model, both),
            "wind": (model, replace(both, cases={}, annual_rate=None)),
            "earthquake": (
                replace(model, excitation=quake.excitation),
                replace(quake.criterion, annual_rate=None),
            ),
        }
        sums = {}
        for name, (loaded, criterion) in problems.items():
            options = {"tune": as_ranges(layout.tune), "verification": None, "baselines": ()}
            found = rb.optimize(loaded, law, criterion, **options)
            judged = replace(model, dampers=found.model.dampers)
            sums[name] = rb.analyze(judged, found.controller, both).in_a_year.probability
        note = ", ".join(f"for {name} {each:.2e}" for name, each in sums.items())
        ratio = sums.pop("both") / min(sums.values())
        show(f"With the {layout.name}, for both over the better for one", ratio, most=1, note=note)


if __name__ == "__main__":
    for part in (integral, conditional, hour, cases):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
