"""The least actuator capacity that meets a target probability."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol._checks import positive
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.assessment.analysis import VERIFIED, Design, analyze, require_problem
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.design.optimization import judge
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.limits import Limit
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.tuning import Found, idle_log_probability, tune
from rbcontrol.stochastic.streams import Seed

_MOST_TRIALS = 40
_MOST_GROWTH = 4.0**8
_TOLERANCE = 1.005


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
    reduction: Reduction | None = None,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Capacity:
    """The least limit on every actuator's force at which tuned gains meet the target, to 0.5 %.

    It replaces the criterion's own limits on actuator force.
    """
    require_problem(model, criterion)
    if positive(target_probability, "target_probability") >= 1:
        raise InputError("target_probability must be below 1.")
    others = [limit for limit in criterion.limits if limit.response != "actuator-force"]
    base = make_goal(model, replace(criterion, limits=others), rng, None, reduction)
    target = math.log(target_probability)
    if idle_log_probability(base) <= target:
        return Capacity(
            0.0, analyze(model, None, base.criterion, verification=verification, rng=rng)
        )

    def goal_at(force: float) -> Goal:
        limited = replace(criterion, limits=[*others, Limit("actuator-force", force)])
        return replace(base, criterion=limited, limits=limited.thresholds(model))

    force = first = _telling_force(base)
    low, high = 0.0, math.inf
    met: Found | None = None
    for trial in range(_MOST_TRIALS):
        progress("Sizing the actuators", trial, max(12, trial + 1))
        goal = goal_at(force)
        found = (
            tune(goal, controller)
            if met is None or met.regulator
            else tune(goal, met.law, warm=True)
        )
        reached = goal.objective(found.law).log_probability(found.score)
        low, high, met = (low, force, found) if reached <= target else (force, high, met)
        if high < _TOLERANCE * low or force >= _MOST_GROWTH * first:
            break
        force = 4 * low if met is None else math.sqrt(low * high) or high / 4
    if met is None:
        raise AnalysisError(
            f"No capacity meets the target: even with {low:.3g}, the least probability is "
            f"{math.exp(reached):.3g}. Raise the target, or add or move actuators or sensors."
        )
    design = judge(goal_at(high), met, verification, progress)
    if (design.best_estimate.interval or (0.0,))[0] > target_probability:
        missed = "Sampling puts the probability above the target. Ask for a lower target."
        design = replace(design, warnings=(*design.warnings, missed))
    return Capacity(high, design)


def _telling_force(goal: Goal) -> float:
    """About the force that moves some response by its threshold."""
    plant = NoControl().plant(goal.model, goal.limits.responses)
    commands = plant.command_scale(plant.outputs, goal.limits.values)
    forces = commands * [actuator.force_per_command for actuator in goal.model.actuators]
    return float(np.median(forces)) if forces.size else 1.0
