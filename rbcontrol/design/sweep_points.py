"""Judging the points of a sweep. A point that fails says why, and stops no other."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbcontrol._checks import Array
from rbcontrol.design.analysis import ESTIMATE, VERIFICATION, disagreement, require_problem
from rbcontrol.design.criteria import Criterion, PeakCriterion
from rbcontrol.design.gain_tuning import Found, tune
from rbcontrol.design.goal import make_goal
from rbcontrol.design.samplers import Sampling
from rbcontrol.errors import RbcontrolError
from rbcontrol.models.closed_loop import fixed_law
from rbcontrol.models.feedback import Feedback, ObserverFeedback
from rbcontrol.models.limits import Thresholds
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import NotAlike, stacked
from rbcontrol.models.plant import Plant
from rbcontrol.models.regulators import Regulator
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.outcrossing import outcrossing
from rbcontrol.stochastic.streams import Streams


class Point(NamedTuple):
    """Every point has the same `seed`, so that sampling noise does not hide a trend."""

    model: Model
    controller: Feedback | Regulator
    criterion: Criterion
    verification: Sampling | None
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    estimate: Estimate
    names: Sequence[str] = ()
    verification: Estimate | None = None
    found: Found | None = None
    warnings: tuple[str, ...] = ()


def is_quick(point: Point) -> bool:
    """Whether the point is one analytical estimate, and so takes milliseconds."""
    criterion = point.criterion
    return (
        isinstance(criterion, PeakCriterion)
        and criterion.sampling is None
        and point.verification is None
        and not point.model.uncertain
        and point.model.is_linear
    )


def analyze_points(points: Sequence[Point]) -> list[Outcome | RbcontrolError]:
    plants = None
    with suppress(NotAlike, RbcontrolError):
        plants = _assembled_together(points)
    outcomes: list[Outcome | RbcontrolError] = []
    for i, point in enumerate(points):
        try:
            outcomes.append(_judged(point) if plants is None else _quickly(point, *plants, i))
        except RbcontrolError as error:
            outcomes.append(error)
    return outcomes


def _assembled_together(points: Sequence[Point]) -> tuple[Plant, list[Thresholds]]:
    """Assembling a small loop costs nearly half an estimate, unless many are assembled at once."""
    first = points[0]
    if (
        len(points) < 2
        or not isinstance(first.controller, Feedback)
        or not all(map(is_quick, points))
    ):
        raise NotAlike
    model = stacked([point.model for point in points])
    laws = {(type(each.controller), getattr(each.controller, "order", 0)) for each in points}
    follows_model = any(limit.rms_multiple for limit in first.criterion.limits) or any(
        getattr(actuator, "prestress", None) is not None for actuator in model.actuators
    )
    shared = first.criterion.thresholds(first.model)
    limits = [
        shared
        if each.criterion is first.criterion and not follows_model
        else each.criterion.thresholds(each.model)
        for each in points
    ]
    if len(laws) > 1 or any(
        each.responses != shared.responses for each in limits if each is not shared
    ):
        raise NotAlike
    return fixed_law(first.model, first.controller).plant(model, shared.responses), limits


def _quickly(point: Point, plants: Plant, limits: list[Thresholds], i: int) -> Outcome:
    law, criterion, plant = point.controller, point.criterion, plants.sample(i)
    assert isinstance(law, Feedback) and isinstance(criterion, PeakCriterion)
    problem = criterion.passage(point.model, limits[i], plant.system(law.required_gains(plant)))
    return Outcome(
        outcrossing(problem, correction=criterion.correction, weighted=criterion.weighted),
        plant.names,
    )


def _judged(point: Point) -> Outcome:
    model, controller, criterion, sampling, seed = point
    require_problem(model, criterion)
    limits, streams = criterion.thresholds(model), Streams.from_seed(seed)
    law = fixed_law(model, controller, limits)
    plant = law.plant(model, limits.responses)
    plant.system(law.required_gains(plant)).covariance()  # an unstable nominal loop is no design
    estimate = criterion.estimate(model, law, streams.generator(ESTIMATE))
    if sampling is None:
        return Outcome(estimate, plant.names)
    verified = criterion.verify(model, law, sampling, estimate, streams.generator(VERIFICATION))
    return Outcome(
        estimate,
        plant.names,
        verified,
        warnings=disagreement(estimate, verified) + verified.warnings,
    )


def retune_point(
    point: Point, max_effort: float | None, start: Array | None
) -> Outcome | RbcontrolError:
    """Tune from a neighbour's gains where there are any that fit, and from scratch otherwise."""
    try:
        require_problem(point.model, point.criterion)
        goal, law, found = (
            make_goal(point.model, point.criterion, point.seed, max_effort),
            point.controller,
            None,
        )
        # Gains on another model's observer, or none at all, are no guide.
        if (
            start is not None
            and np.any(start)
            and isinstance(law, Feedback)
            and not isinstance(law, ObserverFeedback)
        ):
            with suppress(RbcontrolError):
                found = tune(goal, replace(law, gains=start), warm=True)
        if found is None or found.warnings:
            found = min(filter(None, [found, tune(goal, law)]), key=lambda each: each.score)
        outcome = _judged(point._replace(controller=found.law))
    except RbcontrolError as error:
        return error
    return replace(outcome, found=found, warnings=found.warnings + outcome.warnings)
