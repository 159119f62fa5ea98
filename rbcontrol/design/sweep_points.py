"""Judging the points of a sweep. A point that fails says why, and stops no other."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbcontrol.assessment.analysis import probabilities, tolerance_streams
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.effort import batch_efforts, control_effort
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.sturdiness import Sturdiness, sturdiness
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, ObserverFeedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import NotAlike, stacked
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.fragility import AnnualRate
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.runtime.checks import Array, unchecked_copy
from rbcontrol.search.found import Found
from rbcontrol.search.goal import make_goal
from rbcontrol.search.tuning import tune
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
    # The law with its gains, and the control effort that it spends.
    law: Feedback | None = None
    effort: float = math.nan
    sturdiness: Sturdiness | None = None
    annual_rate: AnnualRate | None = None


def is_quick(point: Point) -> bool:
    """Whether the point is one analytical estimate, and so takes milliseconds."""
    criterion = point.criterion
    return (
        isinstance(criterion, PeakCriterion)
        and criterion.sampling is None
        and criterion.hazard is None
        and point.verification is None
        and not point.model.uncertain
        and point.model.is_linear
        and point.model.sample_rate_hz is None
    )


def analyze_points(points: Sequence[Point]) -> list[Outcome | RbcontrolError]:
    built = None
    with suppress(NotAlike, RbcontrolError):
        built = _built_together(points)
    outcomes: list[Outcome | RbcontrolError] = []
    for i, point in enumerate(points):
        try:
            outcomes.append(_judged(point) if built is None else _quickly(point, *built[i]))
        except RbcontrolError as error:
            outcomes.append(error)
    return outcomes


def _built_together(points: Sequence[Point]) -> list[tuple[FirstPassage, float]]:
    """Each problem and its effort. Building one costs half an estimate, unless many are at once."""
    first, laws = points[0], [point.controller for point in points]
    if len(points) < 2 or not isinstance(laws[0], Feedback) or not all(map(is_quick, points)):
        raise NotAlike
    model = stacked([point.model for point in points])
    orders = {law.order for law in laws if isinstance(law, DynamicFeedback)}
    if len(set(map(type, laws))) > 1 or len(orders) > 1:
        raise NotAlike
    shared = first.criterion.thresholds(first.model)
    law = fixed_law(first.model, laws[0])
    plant = law.plant(model, shared.responses)
    K = stacked([law.required_gains(plant) for law in laws if isinstance(law, Feedback)])
    if not plant.well_posed(K).all():
        raise NotAlike
    A, E, C = (np.broadcast_to(m, (len(points), *m.shape[-2:])) for m in plant.matrices(K))
    if not all(np.isfinite(m).all() for m in (A, E, C)):
        raise NotAlike
    follows_model = any(limit.rms_multiple for limit in first.criterion.limits) or any(
        isinstance(each, Tendon) and each.prestress is not None for each in model.actuators
    )
    system, problems = LinearSystem(A[0], E[0], C[0], plant.names), list[FirstPassage]()
    for i, (own_model, _, criterion, _, _) in enumerate(points):
        assert isinstance(criterion, PeakCriterion)
        # The matrices are checked already, so each problem is a copy with its own put in.
        own = unchecked_copy(system, A=A[i], E=E[i], C=C[i])
        if i and criterion is points[i - 1].criterion and not follows_model:
            problems.append(unchecked_copy(problems[-1], system=own))
        elif (limits := criterion.thresholds(own_model)).responses == shared.responses:
            problems.append(criterion.passage(own_model, limits, own))
        else:
            raise NotAlike
    efforts = np.broadcast_to(batch_efforts(model, law, K), len(points))
    return list(zip(problems, efforts.tolist(), strict=True))


def _quickly(point: Point, problem: FirstPassage, effort: float) -> Outcome:
    criterion = point.criterion
    assert isinstance(criterion, PeakCriterion)
    estimate = outcrossing(problem, correction=criterion.correction, weighted=criterion.weighted)
    assert isinstance(point.controller, Feedback)
    return Outcome(estimate, problem.system.names, law=point.controller, effort=effort)


def _judged(point: Point) -> Outcome:
    model, controller, criterion, sampling, seed = point
    require_problem(model, criterion)
    limits, streams = criterion.thresholds(model), Streams.from_seed(seed)
    law = fixed_law(model, controller, limits)
    plant = law.plant(model, limits.responses)
    K = law.required_gains(plant)
    plant.system(K).covariance()  # an unstable nominal loop is no design
    law = replace(law, gains=K)
    found = probabilities(model, law, criterion, sampling, streams, seek_instability=False)
    checked = () if found.verification is None else found.verification.warnings
    effort = control_effort(model, law, criterion)
    return Outcome(
        found.estimate,
        plant.names,
        found.verification,
        None,
        found.warnings + checked,
        law,
        effort,
        annual_rate=found.annual and found.annual.best,
    )


def _better(cold: Found, warm: Found | None) -> Found:
    """A mean over the tolerances does not compare with a probability without them."""
    if warm is None or (warm.log_mean is None) != (cold.log_mean is None):
        return cold
    return warm if warm.merit <= cold.merit else cold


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
                found = tune(replace(goal, local=True), replace(law, gains=start))
        if found is None or found.warnings:
            found = _better(tune(goal, law), found)
        outcome = _judged(point._replace(controller=found.law))
        streams = tolerance_streams(Streams.from_seed(point.seed))
        sturdy = sturdiness(point.model, found.law, point.criterion, streams)
    except RbcontrolError as error:
        return error
    warnings = found.warnings + outcome.warnings + sturdy.warnings
    return replace(outcome, found=found, warnings=warnings, sturdiness=sturdy)
