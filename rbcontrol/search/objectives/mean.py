"""The outcrossing estimate, in the mean over uncertain parameters and departures."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import special

from rbcontrol.assessment.averaged_passage import RobustPassage, Sizes
from rbcontrol.assessment.rice_bound import RiceTerms, Steady, fitted_steady
from rbcontrol.loops.plant import Plant
from rbcontrol.models.model import Model
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.runtime.checks import Array
from rbcontrol.search.objectives.base import Evaluation, MeanObjective, Objective, Slopes
from rbcontrol.stochastic.hazard_curve import HazardCurve
from rbcontrol.stochastic.streams import Streams

# A search's members are picked by this power of their share in the mean, so that those which
# only other gains would endanger are among them.
_MEMBERS, _MEMBER_POWER = 24, 0.7
# Departures alone need a pool of no more than this many for each member.
_POOL_PER_MEMBER = 4
# Genz points for each limit of a pick. Their error is far below that of the mean.
_POINTS = 48
# The bound is fitted on this many members.
_FITTED_MEMBERS = 6
# A search turns to importance for the departures where its pool and log(mean) pass these.
_VERY_ROUGH, _VERY_RARE = 0.4, math.log(1e-6)


class RobustObjective(MeanObjective):
    """The log of the mean of the outcrossing estimate."""

    def __init__(self, robust: RobustPassage, seed: int) -> None:
        super().__init__(robust.population, seed)
        self.robust = replace(robust, rule=replace(robust.rule, points=_POINTS))
        self.sizes = robust.quick_sizes()
        self.last_centre: Array | None = None
        self.last_gains = np.zeros(0)

    def on(self, model: Model) -> Self:
        other = super().on(model)
        other.robust = replace(self.robust, population=other.population)
        return other

    def _centre(self, K: Array, generator: np.random.Generator, reuse: bool = False) -> Array:
        """Return where the parameters fail. Members are drawn for gains that were just judged."""
        if self.last_centre is None or not (reuse and np.array_equal(K, self.last_gains)):
            self.last_centre = self.robust.centre(K, generator, self.last_centre)
        self.last_gains = K
        return self.last_centre

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        self.plant.system(K).covariance()  # raises if even the nominal loop is unstable
        robust, streams = self.robust, Streams(self.seed)
        centre = self._centre(K, streams.generator(0))
        picks = robust.pick(K, centre, self.sizes, streams.generator(1))
        value = float(special.logsumexp(robust.log_terms(K, picks)))
        if (
            len(centre) < self.population.dimension
            and picks.cov > _VERY_ROUGH
            and value < _VERY_RARE
        ):
            # From here on, the departures are drawn by importance too.
            self.last_centre = np.pad(centre, (0, self.population.dimension - len(centre)))
            return self.evaluate(K)
        return Evaluation(value)

    def members(self, K: Array, generator: np.random.Generator, size: float = 1) -> Objective:
        robust = self.robust
        count = round(size * min(_MEMBERS, self.sizes.pool // 2))
        pool = self.sizes.pool  # the rare values of uncertain parameters need all of it
        if not self.population.variables:
            pool = min(pool, _POOL_PER_MEMBER * count)
        centre = self._centre(K, generator, reuse=True)
        picks = robust.pick(K, centre, Sizes(pool, count), generator, _MEMBER_POWER)
        # A sample that was picked twice is solved once.
        factors, copies = np.unique(picks.factors, axis=0, return_inverse=True)
        log_weights = np.full(len(factors), -np.inf)
        np.logaddexp.at(log_weights, copies.ravel(), picks.log_weights)
        members, problem = self.population.plants(factors), robust.problem(K)
        some = picks.plants[:: max(len(picks.plants) // _FITTED_MEMBERS, 1)]
        curve = robust.rule.curve
        steady = fitted_steady(members, K, problem, curve)
        bound = MeanRiceBound(
            members, log_weights, robust.log_factors(K, some), problem, curve, steady
        )
        return self._of_members(bound, factors)


class MeanRiceBound(Objective):
    """log Σ w h / (1 + h) over fixed members of weight w. That is 1 for an unstable member.

    Unlike 1 − exp(−h), h / (1 + h) still slopes where failure is nearly certain. A problem that
    starts from rest needs its `steady` one.
    """

    def __init__(
        self,
        members: Plant,
        log_weights: Array,
        log_factors: Array,
        problem: FirstPassage,
        curve: HazardCurve | None = None,
        steady: Steady | None = None,
    ) -> None:
        self.plant, self.log_weights = members, log_weights
        self.log_factors, self.problem, self.curve = log_factors, problem, curve
        self.steady = steady

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        terms = RiceTerms(self.plant, K, self.problem, self.curve, self.steady)
        log_hazards = terms.log_hazards(self.log_factors)
        parts = self.log_weights + special.log_expit(log_hazards)

        def gradient() -> Slopes:
            by_log_hazard = special.softmax(parts) * special.expit(-log_hazards)
            return self.slopes(K, terms.pull_back(by_log_hazard, self.log_factors))

        return Evaluation(float(special.logsumexp(parts)), gradient)
