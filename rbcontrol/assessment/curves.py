"""Probability against gain, threshold and stiffness."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion, RmsCriterion
from rbcontrol.assessment.paths.simulation import COARSE, Simulation
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.faults import DEAD, is_stable_loop
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.departures import StiffnessParts
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_rates import smooth_correction
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.hazard import Statistics, hazard, log_probability_of
from rbcontrol.reliability.passage.outcrossing import estimate_from
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import Array, unchecked_copy
from rbcontrol.runtime.progress import Progress
from rbcontrol.stochastic.streams import Streams

# The five cases of Taflanidis and Beck, and ours: a correction, and whether the weights are used.
CASES = {
    "energy": ("energy", True),
    "vanmarcke": ("vanmarcke", True),
    "winterstein": ("winterstein", True),
    "none": ("none", True),
    "vanmarcke, unweighted": ("vanmarcke", False),
    "conditional": ("conditional", True),
}
# The conditional correction is found at these points, and its ratio to `energy` is interpolated.
_CONDITIONAL = slice(0, None, 3)
# The points that are sampled. On the stiffness curve they are halfway out, on either side.
_SAMPLED, _SAMPLED_STIFFNESSES = slice(0, None, 6), slice(6, None, 12)
_SAMPLING = Sampling("crossing-sampling", 500, target_cov=0.1, budget=5000)
# A nonlinear model's points come from one small run each.
_ON_PATHS = Sampling(samples=1280, target_cov=None)
# The stiffness is drawn out to twice its tolerance, but within these shares.
_STIFFNESS_REACH = (0.3, 0.9)


@dataclass(frozen=True, eq=False)
class Curve:
    """The nominal model's approximations at each of `factors`, or NaN; and some sample estimates.

    A nonlinear model has only the latter.
    """

    factors: Array
    cases: dict[str, Array]
    sampled_factors: list[float]
    sampled: list[Estimate]


def _curve(
    factors: Array,
    problem_at: Callable[[float], FirstPassage],
    seed: int | None,
    progress: Progress,
    cases: dict[str, tuple[str, bool]] = CASES,
    sampled: slice = _SAMPLED,
) -> Curve:
    """Without a `seed`, no point is sampled."""
    curve = Curve(factors, {name: np.full(len(factors), np.nan) for name in cases}, [], [])
    ratios: dict[str, dict[float, float]] = {name: {} for name in cases}
    for i, factor in enumerate(factors):
        progress("Drawing the curves", i, len(factors))
        try:
            problem = problem_at(factor)
            statistics = Statistics(problem)
            smooth = {
                case: log_probability_of(hazard(problem, statistics, *case).log_total)
                for case in {(smooth_correction(own), weighted) for own, weighted in cases.values()}
            }
            for name, (correction, weighted) in cases.items():
                log_smooth = smooth[smooth_correction(correction), weighted]
                curve.cases[name][i] = math.exp(log_smooth)
                is_due = not ratios[name] or i in range(len(factors))[_CONDITIONAL]
                if correction == "conditional" and is_due and math.isfinite(log_smooth):
                    found = estimate_from(problem, statistics, correction, weighted)
                    ratios[name][factor] = math.exp(found.log_probability - log_smooth)
            if seed is not None and i in range(len(factors))[sampled]:
                curve.sampled.append(_SAMPLING.run(problem, Streams(seed).generator(i)))
                curve.sampled_factors.append(factor)
        except RbcontrolError:
            continue
    for name, known in ratios.items():
        if known:
            corrected = curve.cases[name] * np.interp(factors, list(known), list(known.values()))
            curve.cases[name] = np.minimum(corrected, 1.0)
    return curve


def _problem_on(design: Design, changed: Model) -> FirstPassage:
    """The design's controller and thresholds, on a model that it does not know."""
    criterion = design.criterion
    assert isinstance(criterion, PeakCriterion)
    limits = criterion.thresholds(design.model)
    plant = design.controller.plant(changed, limits.responses)
    return criterion.passage(design.model, limits, plant.system(design.gains))


def _simulated_curve(
    design: Design,
    factors: Array,
    problem_at: Callable[[float], tuple[Model, float]],
    seed: int | None,
    progress: Progress,
) -> Curve:
    """`problem_at` gives the model, and a factor on the thresholds. All points have one seed."""
    criterion, law = design.criterion, design.controller
    assert isinstance(criterion, PeakCriterion)
    curve, limits = Curve(factors, {}, [], []), criterion.thresholds(design.model)
    for i, factor in enumerate(factors):
        progress("Drawing the curves", i, len(factors))
        model, raised = problem_at(factor)
        if is_stable_loop(model, law):
            own = limits.times(raised)
            paths = Simulation(criterion, model.nominal(), law, seed, limits=own, coarseness=COARSE)
            curve.sampled.append(paths.estimate(_ON_PATHS))
            curve.sampled_factors.append(factor)
    return curve


def gain_curve(design: Design, seed: int | None, progress: Progress) -> Curve:
    """With what every actuator does multiplied by 0 to 2, as in the gain margins.

    For static gains these are figures 2 and 3 of Taflanidis and Beck.
    """

    def model_at(factor: float) -> Model:
        actuators = [
            unchecked_copy(actuator, effectiveness=max(factor, DEAD) * actuator.effectiveness)
            for actuator in design.model.actuators
        ]
        return replace(design.model, actuators=actuators)

    factors = np.linspace(0.0, 2.0, 37)
    if not design.model.is_linear:
        return _simulated_curve(
            design, factors[_SAMPLED], lambda x: (model_at(x), 1), seed, progress
        )
    return _curve(factors, lambda x: _problem_on(design, model_at(x)), seed, progress)


def stiffness_curve(design: Design, seed: int | None, progress: Progress) -> Curve:
    """With every stiffness multiplied alike. The cases are the design and its baselines."""
    criterion = design.criterion
    assert isinstance(criterion, PeakCriterion)
    reach = np.clip(2 * design.model.tolerances.stiffness, *_STIFFNESS_REACH)
    factors, parts = np.linspace(1 - reach, 1 + reach, 25), StiffnessParts(design.model)

    def model_at(other: Design, factor: float) -> Model:
        return parts.applied(other.model, np.full(len(parts.names), factor))

    if not design.model.is_linear:
        return _simulated_curve(
            design, factors[_SAMPLED], lambda x: (model_at(design, x), 1), seed, progress
        )

    def curve_of(name: str, other: Design, seed: int | None) -> Curve:
        def problem_at(factor: float) -> FirstPassage:
            return _problem_on(other, model_at(other, factor))

        case = {name: (criterion.correction, criterion.weighted)}
        return _curve(factors, problem_at, seed, progress, case, _SAMPLED_STIFFNESSES)

    curve = curve_of("this design", design, seed)
    for name, baseline in design.baselines.items():
        curve.cases.update(curve_of(name, baseline, None).cases)
    return curve


def threshold_curve(design: Design, seed: int | None, progress: Progress) -> Curve:
    """With every threshold multiplied by 0.75 to 1.25: their figure 4."""
    assert isinstance(design.criterion, PeakCriterion)
    factors = np.linspace(0.75, 1.25, 25)
    if not design.model.is_linear:
        return _simulated_curve(
            design, factors[_SAMPLED], lambda x: (design.model, x), seed, progress
        )
    criterion = design.criterion
    problem = criterion.problem(design.model, design.controller)

    def problem_at(factor: float) -> FirstPassage:
        if not design.model._is_loaded:
            return replace(problem, thresholds=factor * problem.thresholds)
        raised = criterion.thresholds(design.model).times(factor)  # a mean stays as it is
        plant = design.controller.plant(design.model, raised.responses)
        return criterion.passage(design.model, raised, plant.system(design.gains))

    return _curve(factors, problem_at, seed, progress)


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
