"""First passage of a nonlinear model with uncertain parameters.

Paths are stepped many at a time on one set of matrices. So each run draws a few sets of parameters
by importance, and one more normal variable chooses among those by their weights, mildest first.
Runs are independent and unbiased, and their scatter gives the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rbcontrol.assessment.averaged_passage import RobustPassage
from rbcontrol.assessment.samplers import SAMPLERS, Sampling
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.models.parameters import with_values
from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.sampling import Stopping, skewed_interval
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.workers import spread
from rbcontrol.stochastic.streams import Streams

# A run picks this many sets, by this power of their share in the linear bound. The power is low,
# since that bound knows nothing of the nonlinearity.
_SETS, _POWER = 24, 0.5
# The sampler's usual samples are shared by the first runs. There are at most so many in all.
_FIRST_RUNS, _MOST_RUNS = 6, 200


class Mixture:
    """Sets of parameters with their `weight` in all. A set that is not physical is None."""

    def __init__(
        self, nominal: SimulatedPassage, members: list[SimulatedPassage | None], weights: Array
    ) -> None:
        self.nominal, self.members, self.weight = nominal, members, float(weights.sum())
        self.dimension = nominal.dimension + 1
        self.edges = -special.ndtri(np.cumsum(weights[::-1])[-2::-1] / self.weight)

    def margins(self, normals: Array) -> Array:
        margins, chosen = np.full(len(normals), -np.inf), np.searchsorted(self.edges, normals[:, 0])
        for index in np.unique(chosen):
            if (member := self.members[index]) is not None:
                margins[chosen == index] = member.margins(normals[chosen == index, 1:])
        return margins

    def physical(self, normals: Array) -> Array:
        return normals

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return self.nominal.remarks(flagged)


@dataclass(frozen=True, eq=False)
class UncertainSimulation:
    robust: RobustPassage
    gains: Array
    nominal: SimulatedPassage
    streams: Streams

    def mixture(self, number: int) -> Mixture:
        robust, generator = self.robust, self.streams.generator(0, number)
        centre, sizes = robust.centre(self.gains, generator), robust.quick_sizes()
        picks = robust.pick(self.gains, centre, sizes._replace(picks=_SETS), generator, _POWER)
        members = [
            None if plant is None else self._member(factors)
            for factors, plant in zip(picks.factors, picks.plants, strict=True)
        ]
        return Mixture(self.nominal, members, np.exp(picks.log_weights))

    def _member(self, factors: Array) -> SimulatedPassage:
        population = self.robust.population
        products = dict.fromkeys(population.parameters, 1.0)
        for parameter, column in zip(population.parameters, population.columns, strict=True):
            products[parameter] *= factors[column]
        values = [factor * each.of(population.model) for each, factor in products.items()]
        model = with_values(population.model, list(products), values)
        return self.nominal.on(nonlinear_loop(model, population.law, population.responses))

    def _run(self, task: tuple[Sampling, int]) -> tuple[float, Estimate]:
        sampling, number = task
        mixture = self.mixture(number)
        return mixture.weight, sampling.run(mixture, self.streams.generator(1, number))

    def estimate(self, sampling: Sampling) -> Estimate:
        sampler = SAMPLERS[sampling.method]
        samples = sampling.samples or max(sampling.usual_samples(self.nominal) // 2, 200)
        one = replace(sampling, samples=samples, target_cov=None, budget=None, dt=None)
        budget = sampling.budget or sampler.budget // 4
        runs: list[tuple[float, Estimate]] = []
        more = _FIRST_RUNS
        while more > 0:
            runs += spread(self._run, [(one, len(runs) + i) for i in range(more)])
            values = np.array([weight * found.probability for weight, found in runs])
            spent, mean = sum(found.evaluations for _, found in runs), float(values.mean())
            cov = float(values.std(ddof=1)) / mean / math.sqrt(len(runs)) if mean else math.inf
            if sampling.target_cov is None or not mean:
                break
            wanted = math.ceil(len(runs) * min((cov / sampling.target_cov) ** 2 - 1, 1))
            more = min(wanted, (budget - spent) * len(runs) // spent, _MOST_RUNS - len(runs))
        interval = skewed_interval(
            safe_log(mean), cov, float(special.stdtrit(len(runs) - 1, 0.975))
        )
        warnings = Stopping(samples, sampling.target_cov).shortfall(cov, spent)
        if not mean:
            interval = 0.0, max(weight * (found.interval or (0, 1))[1] for weight, found in runs)
        diverged = [text for _, found in runs for text in found.warnings if "diverge" in text]
        return Estimate(
            method=sampling.method,
            log_probability=min(safe_log(mean), 0.0),
            evaluations=spent,
            cov=cov,
            interval=interval,
            warnings=(*warnings, *self.nominal.warnings, *diverged[:1]),
        )
