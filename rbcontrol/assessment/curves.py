"""The papers' figures: probability against gain, and against threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol._checks import Array
from rbcontrol._progress import Progress
from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion, RmsCriterion
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.errors import RbcontrolError
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.stochastic.streams import Streams

# The five cases of Taflanidis and Beck: a correction, and whether the weights are used.
CASES = {
    "energy": ("energy", True),
    "vanmarcke": ("vanmarcke", True),
    "winterstein": ("winterstein", True),
    "none": ("none", True),
    "vanmarcke, unweighted": ("vanmarcke", False),
}
_SAMPLED_EVERY = 6
_SAMPLING = Sampling("crossing-sampling", 500, target_cov=0.1, budget=5000)


@dataclass(frozen=True, eq=False)
class Curve:
    """The nominal, linear model's probability at each of `factors`; NaN where there is none."""

    factors: Array
    cases: dict[str, Array]
    sampled_factors: list[float]
    sampled: list[Estimate]


def _curve(
    factors: Array,
    problem_at: Callable[[float], FirstPassage],
    seed: int | None,
    progress: Progress,
) -> Curve:
    """Without a `seed`, no point is sampled."""
    curve = Curve(factors, {name: np.full(len(factors), np.nan) for name in CASES}, [], [])
    for i, factor in enumerate(factors):
        progress("Drawing the curves", i, len(factors))
        try:
            problem = problem_at(factor)
            for name, (correction, weighted) in CASES.items():
                curve.cases[name][i] = outcrossing(
                    problem, correction=correction, weighted=weighted
                ).probability
            if seed is not None and i % _SAMPLED_EVERY == 0:
                curve.sampled.append(_SAMPLING.run(problem, Streams(seed).generator(i)))
                curve.sampled_factors.append(factor)
        except RbcontrolError:
            continue
    return curve


def gain_curve(design: Design, seed: int | None, progress: Progress) -> Curve:
    """With every command multiplied by 0 to 2: figures 2 and 3 of Taflanidis and Beck."""
    criterion, model = design.criterion, design.model
    assert isinstance(criterion, PeakCriterion)
    limits = criterion.thresholds(model)
    plant = design.controller.plant(model, limits.responses)
    is_command = np.arange(len(design.gains))[:, None] < len(model.actuators)

    def problem_at(factor: float) -> FirstPassage:
        return criterion.passage(
            model, limits, plant.system(design.gains * np.where(is_command, factor, 1))
        )

    return _curve(np.linspace(0.0, 2.0, 37), problem_at, seed, progress)


def threshold_curve(design: Design, seed: int | None, progress: Progress) -> Curve:
    """With every threshold multiplied by 0.75 to 1.25: their figure 4."""
    assert isinstance(design.criterion, PeakCriterion)
    problem = design.criterion.problem(design.model, design.controller)

    def problem_at(factor: float) -> FirstPassage:
        return replace(problem, thresholds=factor * problem.thresholds)

    return _curve(np.linspace(0.75, 1.25, 25), problem_at, seed, progress)


def rms_curve(design: Design, seed: int) -> tuple[Array, Array]:
    """Values of the largest RMS over its threshold, and the probability of exceeding each.

    One subset simulation, with the thresholds out of reach so that it goes on past them.
    """
    assert isinstance(design.criterion, RmsCriterion)
    problem, far = design.criterion.problem(design.model, design.controller), 1000.0
    levels = math.ceil(np.clip(1 - design.best_estimate.log_probability / math.log(10), 6, 14))
    problem = replace(problem, thresholds=far * problem.thresholds)
    curve = subset_simulation(problem, samples=5000, max_levels=levels, rng=seed).curve
    # The last few samples say little, so the curve stops short of them.
    wanted = np.append(np.geomspace(curve.probabilities[50], 1, 80), np.linspace(0.02, 0.999, 60))
    kept = np.unique(np.searchsorted(curve.probabilities[:-1], wanted))
    return far * (1 - curve.margins[kept]), curve.probabilities[kept]
