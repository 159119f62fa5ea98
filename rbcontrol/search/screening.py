"""A quick figure of merit for a layout, by which hopeless ones are dropped before any search.

It is the score, on the exact model, of a regulator whose weight is the best that stays stable at
the corners of the tolerances where all parts move alike. No regulator resembles static gains on
a few sensors, or bounded ones, so those get one descent on the exact model instead.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.feedback import Feedback, OutputFeedback, StateFeedback
from rbcontrol.loops.regulators import LQG, LQR, Regulator
from rbcontrol.search.found import keeping_best
from rbcontrol.search.gains import tune_gains
from rbcontrol.search.goal import Goal
from rbcontrol.search.problem import Search
from rbcontrol.search.solvers.lattice import best_weight_near
from rbcontrol.search.variables.base import Variables
from rbcontrol.search.variables.weights import RegulatorWeights

# An LQG whose noise a search would tune assumes this much.
_ASSUMED_NOISE = 0.5
# The steps of the walk along the weight, in decades: without a neighbour's weight, and from one.
_FIRST_STEPS, _STEPS = (2.0, 1.0, 0.5, 0.25), (0.5, 0.25)


class Screened(NamedTuple):
    """The `score` is infinite if no weight is allowed. `exponent` is that of the best weight."""

    score: float
    log_probability: float = 0.0
    exponent: float | None = None


def screened(goal: Goal, controller: Controller, near: float | None = None) -> Screened:
    """Return the layout's figure. `near` is the exponent of a like layout's best weight."""
    exact, own = goal.exact(), as_controller(controller, goal.model)
    try:
        if isinstance(own, OutputFeedback) or getattr(own, "bounds", None) is not None:
            assert isinstance(own, Feedback)
            with keeping_best():
                found = tune_gains(replace(exact, local=True), own)
            return Screened(found.log_probability, found.log_probability)
        weights = RegulatorWeights(exact.model, _regulator(own), exact.limits)
    except RbcontrolError:
        return Screened(math.inf)
    variables = Variables(exact.model, weights)
    guards = Search.of(replace(exact, tolerant=True), variables).guards
    search = replace(Search.of(exact, variables), guards=guards)
    steps = _FIRST_STEPS if near is None else _STEPS
    score, point = best_weight_near(search, np.array([near or 0.0]), steps)
    if score == math.inf:
        return Screened(score)
    return Screened(score, min(search.objective.log_probability(score), 0.0), float(point[0]))


def _regulator(own: Feedback | Regulator) -> Regulator:
    """Return the controller itself if it is a regulator, and else the nearest reweighted one."""
    if isinstance(own, StateFeedback):
        return LQR(cost="tuned")
    if not isinstance(own, Regulator) or (type(own) is LQG and own.cost == "tuned"):
        return LQG(cost="tuned", assumed_noise=_ASSUMED_NOISE)
    return own
