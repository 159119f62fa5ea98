"""Sampling the parameters of a linear model and its shaking together."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol.assessment.averaged_passage import SEARCH_SIZES, RobustPassage, Sizes
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.errors import UnstableError
from rbcontrol.loops.plant import Plant
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.crossing_sampling import Crossings, crossing_sampler
from rbcontrol.reliability.passage.isee import ElementaryEvents
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import Streams

_TERM_SIZES = Sizes(256, 4)
_PATHS_PER_PICK = 8
# With fewer crossings than this, the probabilities of short windows simply add up.
_ADDITIVE = 0.01


def verify_jointly(
    robust: RobustPassage, K: Array, sampling: Sampling, streams: Streams
) -> Estimate:
    """Sample parameters and shaking together."""
    centre = robust.centre(K, streams.generator(0, 0))
    pilot = robust.pick(K, centre, robust.affordable(SEARCH_SIZES), streams.generator(0, 1))
    log_unit = float(special.logsumexp(pilot.log_weights + pilot.log_bounds))
    paths = _TERM_SIZES.picks * _PATHS_PER_PICK
    budget = None if sampling.target_cov is None else max((sampling.budget or 100_000) // paths, 2)
    stopping = Stopping(max((sampling.samples or 2000) // paths, 2), sampling.target_cov, budget)
    tally = run_batches(_JointDraw(robust, K, centre, sampling, log_unit), 8, stopping, streams)
    fields = weighted_fields(tally, Stopping(stopping.samples), log_unit)
    fields["evaluations"] *= paths
    fields["warnings"] += stopping.shortfall(tally.cov, fields["evaluations"])
    fields["warnings"] += robust.population.remarks(tally.flagged)
    if sampling.dt is not None:
        fields["warnings"] += _SAMPLERS[sampling.method](robust.problem(K), sampling.dt).warnings
    return Estimate(method=sampling.method, **fields)


_SAMPLERS: dict[str, type[Crossings | ElementaryEvents]] = {
    "crossing-sampling": Crossings,
    "isee": ElementaryEvents,
}


@dataclass(frozen=True, eq=False)
class _JointDraw:
    """Each term comes from a pool of its own, so the terms are independent and unbiased."""

    robust: RobustPassage
    gains: Array
    centre: Array
    sampling: Sampling
    log_unit: float

    def __call__(self, generator: np.random.Generator, count: int) -> Tally:
        terms, flagged, sizes = np.zeros(count), 0, self.robust.affordable(_TERM_SIZES)
        for i in range(count):
            picks = self.robust.pick(self.gains, self.centre, sizes, generator)
            flagged += picks.flagged
            for plant, log_weight, log_bound in zip(
                picks.plants, picks.log_weights, picks.log_bounds, strict=True
            ):
                log_scale, mean = self._paths(plant, log_bound == 0, generator)
                terms[i] += mean * math.exp(log_weight + log_scale - self.log_unit)
        return Tally.of(terms, flagged)

    def _paths(
        self, plant: Plant | None, common: bool, generator: np.random.Generator
    ) -> tuple[float, float]:
        if plant is None:
            return 0.0, 1.0
        try:
            system = plant.system(self.gains)
            system.covariance()  # an unstable sample fails, also from rest
        except UnstableError:
            return 0.0, 1.0
        problem, dt = self.robust.passage(system), self.sampling.dt
        sampler: Crossings | ElementaryEvents
        if common or self.sampling.method == "isee":
            sampler = _SAMPLERS[self.sampling.method](problem, dt)
        else:
            sampler = crossing_sampler(problem, dt, _ADDITIVE)
        if common:
            return 0.0, sampler.draw_plain(generator, _PATHS_PER_PICK).total / _PATHS_PER_PICK
        return sampler.log_expected, sampler.draw_conditioned(
            generator, _PATHS_PER_PICK
        ).total / _PATHS_PER_PICK
