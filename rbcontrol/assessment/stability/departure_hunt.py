"""The search for a departure within the tolerances that makes the loop unstable."""

import numpy as np

from rbcontrol.assessment.stability.pole_hunt import Box, Tried, hunt, slow_frequency
from rbcontrol.dynamics.stability import is_stable
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.loops.population import Population
from rbcontrol.loops.sampled import is_sampled
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import Streams

# A hunt on a small loop starts from this many random corners and inner points, besides the
# regular ones, and makes this many moves. It needs no more moves than it has departures.
_RANDOM_CORNERS, _INNER_POINTS, _MOVES = 80, 16, 12
_STIFFNESS_LEVELS = 7
# Beyond this many states a hunt shrinks with the square, down to the corners where all move alike.
_SMALL_LOOP = 80
# Damping below this is round-off.
UNDAMPED = 1e-10


def hunt_departures(
    model: Model,
    law: Feedback,
    departures: Departures,
    generator: np.random.Generator,
    suspects: Array | None = None,
    effort: float = 1.0,
    sampled: bool = False,
) -> Tried:
    """Look for instability within the tolerances, with any uncertain parameters at their means.

    The `suspects` are tried too. `effort` multiplies the random corners, and its root the moves.
    The loop is the true `sampled` one, or else the continuous one that the probabilities are of.
    """
    population = Population(model.nominal(), law, (), departures)
    K, omega = law.required_gains(population.nominal), slow_frequency(NoControl().plant(model, ()))
    share = min((_SMALL_LOOP / population.nominal.states) ** 2, 1.0)
    corners = generator.random((round(effort * share * _RANDOM_CORNERS), departures.size)).round()
    starts = [
        departures.together(max(round(share * _STIFFNESS_LEVELS), 2)),
        departures.exact,
        corners,
        generator.random((round(share * _INNER_POINTS), departures.size)),
    ]
    if suspects is not None:
        starts.append(suspects)
    if share == 1:
        starts.append(departures.one_by_one())
    points = np.unique(np.vstack(starts), axis=0) if departures.size else np.zeros((1, 0))
    moves = min(_MOVES, departures.size) * share * effort**0.5
    return hunt(Box(population, sampled), K, omega, points, round(moves))


def is_stable_alone(law: Feedback) -> bool:
    """Whether the controller is stable with nothing attached."""
    block = law.realization()
    return not block.order or is_stable(block.A)


def departures_of(model: Model, law: Feedback) -> Departures:
    return Departures(model, controlled=law.gains is not None and bool(law.gains.any()))


def reported_hunt(model: Model, law: Feedback, streams: Streams) -> Tried:
    """The hunt on which `sturdiness` rests."""
    departures = departures_of(model, law)
    tried = hunt_departures(model, law, departures, streams.generator(0))
    if not is_sampled(model, law):
        return tried
    return tried.joined(hunt_departures(model, law, departures, streams.generator(0), sampled=True))
