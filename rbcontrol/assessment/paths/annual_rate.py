"""The annual rate of failure of a nonlinear model, from one subset simulation.

The strength of the shaking is one more random variable. The fragility, which is only drawn, comes
from a few plain paths that all strengths share.
"""

from functools import partial

import numpy as np

from rbcontrol.assessment.paths.simulation import ESTIMATED, Simulation
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.dynamics.lanes import LANES
from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.fragility import AnnualRate, sampled_annual_rate
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.sampling import Stopping, Tally, counted_fields
from rbcontrol.reliability.subset import SubsetEstimate
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.streams import standard_normals

# The fragility has this many batches of paths. Where the model is uncertain, each has a member.
_BATCHES = 32


def simulated_annual_rate(simulation: Simulation, sampling: Sampling) -> AnnualRate:
    """Return the annual rate under the simulation's hazard curve, to the accuracy of `sampling`."""
    assert simulation.curve is not None
    if sampling.method not in ("auto", "subset-simulation"):
        sampling = Sampling(target_cov=sampling.target_cov or ESTIMATED.target_cov)
    found, runs = simulation.runs(sampling)
    strengths, masses = [], []
    for weight, run in runs:
        assert isinstance(run, SubsetEstimate)
        strengths.append(own := run.failure_samples[:, 0])
        masses.append(np.full(len(own), weight * run.probability / max(len(own), 1)))
    return sampled_annual_rate(
        simulation.curve,
        found,
        np.concatenate(strengths),
        np.concatenate(masses),
        partial(_fragility, simulation),
    )


def _fragility(simulation: Simulation, factors: Array) -> list[Estimate]:
    generator, population = simulation.streams.generator(3), simulation.population
    failed = np.ones((_BATCHES, len(factors), LANES), bool)
    for batch in failed:
        passage: SimulatedPassage | None = simulation.nominal
        if population is not None:
            drawn = population.factors(generator.standard_normal((1, population.dimension)))
            passage = simulation.with_factors(drawn, np.ones(1)).passage.members[0]
        normals = standard_normals(generator, LANES, simulation.nominal.dimension)
        for row, factor in zip(batch, factors if passage else (), strict=False):
            assert passage is not None
            row[:] = ~(passage.margins(normals, np.full(LANES, factor)) > 0)
    return [_counted(shares, population is not None) for shares in failed.mean(axis=2).T]


def _counted(shares: Array, is_mixed: bool) -> Estimate:
    """Return the estimate from each batch's share of failures.

    Paths that share a member count for fewer.
    """
    mean, count = float(shares.mean()), _BATCHES * LANES
    if is_mixed and np.ptp(shares):
        count = min(count, round(mean * (1 - mean) * _BATCHES / shares.var(ddof=1)))
    counted = counted_fields(Tally(count, round(mean * count)), Stopping(max(count, 2)))
    counted["log_probability"], counted["evaluations"] = safe_log(mean), _BATCHES * LANES
    return Estimate(method="monte-carlo", **counted)
