"""The least actuator capacity that meets a target probability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.assessment.analysis import VERIFIED, Design, analyze
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.interruption import keeping_design
from rbcontrol.design.judging import judge
from rbcontrol.design.reducing import Reducing, reduction_for
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.limits import Limit
from rbcontrol.models.devices.actuators import has_elastic
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import positive
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.tuning import tune, tune_beside
from rbcontrol.stochastic.streams import Seed

_MOST_TRIALS = 40
# Until the target is met the force grows by this factor, and in all by no more than the second.
_GROWTH, _MOST_GROWTH = 4.0, 4.0**8
# The bisection ends within this factor; for a mean or on paths, which are noisy, within the others.
_TOLERANCE, _MEAN_TOLERANCE = 1.005, 1.02
_PATH_TOLERANCE = 1.06


@dataclass(frozen=True, eq=False)
class Capacity:
    """The `force` that each actuator must be able to give, and the design that needs no more."""

    force: float
    design: Design


@one_blas_thread
def least_capacity(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    target_probability: float,
    *,
    reduction: Reducing = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Capacity:
    """The least limit on every actuator's force at which tuned gains meet the target.

    It replaces the criterion's own limits on actuator force, and is found to 0.5 %, or to 2 % if
    the gains are tuned for a mean, or to 6 % on a nonlinear model. An actuator that has a
    `capacity` gets the force as that, and saturates there. `target_probability` is for the model
    without departures, but the gains survive the tolerances. The other arguments are as for
    `optimize`.

    Returns a `Capacity`, whose `force` is in the model's units.
    """
    require_problem(model, criterion)
    if getattr(criterion, "cases", None):
        raise InputError("target_probability is for one load case. Leave the others out.")
    if positive(target_probability, "target_probability") >= 1:
        raise InputError("target_probability must be below 1.")
    if isinstance(criterion, PeakCriterion) and criterion.hazard is not None:
        # The target is a probability under the shaking as it is given.
        criterion = replace(criterion, hazard=replace(criterion.hazard, minimize=False))
    others = [limit for limit in criterion.limits if limit.response != "actuator-force"]
    criterion = replace(criterion, limits=others)
    reduction = reduction_for(model, controller, criterion, reduction)
    base = make_goal(model, criterion, rng, None, reduction)
    target = math.log(target_probability)
    # Idle cables carry force too, so they need a capacity even where they meet the target.
    if not has_elastic(model.actuators) and base.log_probability(NoControl()) <= target:
        return Capacity(
            0.0, analyze(model, None, base.criterion, verification=verification, rng=rng)
        )

    with keeping_design(model, base.criterion, rng) as keep:
        force, met = _bisected(base, controller, target, progress, keep)
        design = judge(_goal_at(base, force), met, verification, progress)
    if (design.best_estimate.interval or (0.0,))[0] > target_probability:
        missed = "Sampling puts the probability above the target. Ask for a lower target."
        design = replace(design, warnings=(*design.warnings, missed))
    return Capacity(force, design)


def _goal_at(base: Goal, force: float) -> Goal:
    actuators = [
        each if each.capacity is None else replace(each, capacity=force)
        for each in base.model.actuators
    ]
    model = replace(base.model, actuators=actuators)
    limited = replace(
        base.criterion, limits=[*base.criterion.limits, Limit("actuator-force", force)]
    )
    limits = limited.thresholds(replace(model, projection=None))
    return replace(base, model=model, criterion=limited, limits=limits)


def _bisected(
    base: Goal,
    controller: Controller,
    target: float,
    progress: Progress,
    keep: Callable[[Found], None],
) -> tuple[float, Found]:
    """Return the least force whose optimum has a log(probability) within `target`, and that."""
    force = first = _telling_force(base.on_elastic_model())
    low, high = 0.0, math.inf
    met: Found | None = None
    for trial in range(_MOST_TRIALS):
        progress("Sizing the actuators", trial, max(12, trial + 1))
        goal = _goal_at(base, force)
        found = (
            tune(goal, controller)
            if met is None
            else tune_beside(goal, controller, met, force / high)
        )
        if found.log_probability <= target:
            high, met = force, found
            keep(met)
        else:
            low = force
        tolerance = _MEAN_TOLERANCE if found.retuning is not None or goal.is_mean else _TOLERANCE
        if high < (_PATH_TOLERANCE if goal.on_paths else tolerance) * low:
            break
        if force >= _MOST_GROWTH * first:
            break
        force = _GROWTH * low if met is None else math.sqrt(low * high) or high / _GROWTH
    if met is None:
        raise AnalysisError(
            f"No capacity meets the target: even with {low:.3g}, the least probability is "
            f"{math.exp(found.log_probability):.3g}. Raise the target, or add or move actuators "
            "or sensors."
        )
    return high, met


def _telling_force(goal: Goal) -> float:
    """About the force that moves some response by its threshold."""
    plant = NoControl().plant(goal.model, goal.limits.responses)
    commands = plant.command_scale(plant.outputs, goal.limits.values)
    forces = commands * [actuator.force_per_command for actuator in goal.model.actuators]
    return float(np.median(forces)) if forces.size else 1.0
