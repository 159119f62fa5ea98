"""Trying a controller against the model's tolerances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rbcontrol.assessment.averages import Average, average_over
from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.departure_text import Departure, described
from rbcontrol.assessment.paths.simulation import COARSE, ROUGH, Simulation
from rbcontrol.assessment.paths.tail import Tail
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.departure_hunt import (
    UNDAMPED,
    departures_of,
    is_stable_alone,
    reported_hunt,
)
from rbcontrol.assessment.stability.pole_hunt import BATCH_NUMBERS, Tried
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import Streams

# Climbs to the worst departure start from the worst corners: one for each of these numbers of
# states that the loop stays within. Each takes at most so many steps.
_MOST_CLIMBED_STATES, _CLIMB_STEPS = (60, 80, 160), 5
# The cheap measure of severity names this many rivals, and the careful one chooses among them.
_RIVALS = 6
# On paths, the gradient by the departures is by this step.
_NUDGE = 1e-4
# The mean has a few runs of this size, each on a dozen departures.
_FOR_THE_MEAN = Sampling(samples=640, target_cov=0.35, budget=40_000)
_UNSTABLE = Estimate(method="poles", log_probability=0.0, evaluations=1)


@dataclass(frozen=True, eq=False)
class Sturdiness:
    """How a controller fares within the model's tolerances.

    `stable` says that none of the `tried` departures made the loop unstable. They are found by
    sampling and by search, so this is a test, and no proof. `stable_controller` says that the
    controller is stable by itself.

    `mean` is the failure probability over uniform departures, in half of which all stories, and
    all actuators, move together. An unstable loop counts as 1. `worst` is the probability at
    `worst_departure`, and `most_harmful` is the one departure that hurts most alone. These are
    None without departures, and where the approximation does not apply. For a nonlinear model
    they are sample estimates, and the stability is that of its elastic part.

    A departure maps "stiffness", "effectiveness" and "delay" to the change of each part: a share,
    or seconds.
    """

    stable: bool
    stable_controller: bool
    tried: int
    mean: Estimate | None = None
    worst: Estimate | None = None
    worst_departure: Departure | None = None
    most_harmful: Departure | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings: tuple[str, ...] = ()
        if not self.stable:
            assert self.worst_departure is not None
            warnings += (
                "This loop is unstable within the tolerances, so its probability holds only for "
                "a building that equals its model. "
                f"It is unstable with {described(self.worst_departure)}.",
            )
        if not self.stable_controller:
            warnings += (
                "The controller is itself unstable. Its commands grow without bound if an actuator "
                "saturates or a sensor drops out.",
            )
        return warnings


def sturdiness(model: Model, law: Feedback, criterion: Criterion, streams: Streams) -> Sturdiness:
    """`law` must have its gains, and be stable on the exact model."""
    departures = departures_of(model, law)
    tried = reported_hunt(model, law, streams)
    found = Sturdiness(
        bool(tried.damping.min() > UNDAMPED), is_stable_alone(law), len(tried.points)
    )
    weak_spot = None
    if not found.stable:
        weak_spot = _mildest_unstable(departures, tried)
        found = replace(found, worst_departure=departures.named(weak_spot))
    if not departures.size:
        return found
    if not model.is_linear:
        return _with_sampled_probabilities(found, tried, model, law, criterion, streams)
    try:
        return _with_probabilities(found, weak_spot, model, law, criterion, streams)
    except RbcontrolError:
        return found  # the approximation refuses this problem, as it does one with rough responses


def _mildest_unstable(departures: Departures, tried: Tried) -> Array:
    unstable = tried.points[tried.damping <= UNDAMPED]
    mildest = unstable[np.abs(unstable - departures.exact).sum(axis=1).argmin()]
    # The exact model is stable, so there the fault is the least delay that the trial adds.
    return departures.least_late() if np.array_equal(mildest, departures.exact) else mildest


def _with_probabilities(
    found: Sturdiness,
    weak_spot: Array | None,
    model: Model,
    law: Feedback,
    criterion: Criterion,
    streams: Streams,
) -> Sturdiness:
    departures, limits = departures_of(model, law), criterion.thresholds(model)
    K = law.gains
    assert K is not None

    def over(own: Model, at: Array | None = None) -> Average:
        population = Population(own, law, limits.responses, departures, at)
        return average_over(criterion, population, limits)

    exact = over(model.nominal())

    def severities(points: Array) -> Array:
        pieces = np.array_split(
            points, 1 + len(points) * exact.population.nominal.rates.size // BATCH_NUMBERS
        )
        return np.concatenate(
            [exact.severities(exact.population.plants(each), K) for each in pieces if len(each)]
        )

    def most_severe(points: Array) -> tuple[Array, float]:
        careful = exact.severities(exact.population.plants(points), K, careful=True)
        return points[careful.argmax()], float(careful.max())

    singles = departures.one_by_one()
    singles = singles[np.argsort(-severities(singles), kind="stable")]
    found = replace(
        found,
        most_harmful=departures.named(most_severe(singles[:_RIVALS])[0]),
    )
    worst = _UNSTABLE
    if weak_spot is None:
        # The corner at which each departure is at the end that hurts more by itself.
        harmful = departures.exact
        for single in singles[::-1]:
            harmful = np.where(single != departures.exact, single, harmful)
        corners = np.vstack([departures.together(), harmful])
        corners = corners[np.argsort(-severities(corners), kind="stable")][:_RIVALS]
        climbs = sum(exact.population.nominal.states <= most for most in _MOST_CLIMBED_STATES)
        peaks = [_climb(severities, corner) for corner in corners[:climbs]]
        weak_spot, severity = most_severe(np.unique(np.vstack([corners, *peaks]), axis=0))
        found = replace(
            found, stable=severity < np.inf, worst_departure=departures.named(weak_spot)
        )
        if found.stable:
            worst = over(model, weak_spot).estimate(K, streams.generator(2))
    mean = over(model).estimate(K, streams.generator(1), weak_spot, not found.stable)
    return replace(found, mean=mean, worst=worst)


def _with_sampled_probabilities(
    found: Sturdiness,
    tried: Tried,
    model: Model,
    law: Feedback,
    criterion: Criterion,
    streams: Streams,
) -> Sturdiness:
    """On paths. Their gradient says which way each departure hurts."""
    assert isinstance(criterion, PeakCriterion)
    departures, limits = departures_of(model, law), criterion.thresholds(model)
    paths = partial(Simulation, criterion, limits=limits, coarseness=COARSE)

    def tail_at(point: Array) -> Tail:
        departed = departures.applied(model.nominal(), point)
        return Tail(paths(departed, law, 0), streams.generator(3))

    centre = departures.least_late()
    tail = tail_at(centre)
    nudged = (
        departures.applied(model.nominal(), centre + step) for step in _NUDGE * np.eye(len(centre))
    )
    slopes = np.array([tail.change(each, tail.simulation.gains) for each in nudged])
    singles = departures.one_by_one()
    most_harmful = singles[np.argmax((singles - departures.exact) @ slopes)]
    found = replace(found, most_harmful=departures.named(most_harmful), worst=_UNSTABLE)
    if found.stable:
        alike = departures.together()
        rivals = [
            slopes > 0,
            alike[np.argmax(alike @ slopes)],
            tried.points[tried.damping.argmin()],
        ]
        corner = max(np.unique(rivals, axis=0), key=lambda point: tail_at(point).log_probability)
        worst = paths(model, law, streams.generator(2), departures=departures, at=corner)
        found = replace(
            found, worst=worst.estimate(ROUGH), worst_departure=departures.named(corner)
        )
    mean = paths(model, law, streams.generator(1), departures=departures)
    return replace(found, mean=mean.estimate(_FOR_THE_MEAN))


def _climb(severities: Callable[[Array], Array], corner: Array) -> Array:
    """Flip every departure whose flip alone hurts, or else the one whose flip hurts most."""
    value = severities(corner[None])[0]
    for _ in range(_CLIMB_STEPS):
        flips = np.where(np.eye(len(corner), dtype=bool), 1 - corner, corner)
        flipped = severities(flips)
        if not flipped.max() > value:
            break
        all_flipped = np.where(flipped > value, 1 - corner, corner)
        corner, value = flips[flipped.argmax()], flipped.max()
        if (joint := severities(all_flipped[None])[0]) > value:
            corner, value = all_flipped, joint
    return corner
