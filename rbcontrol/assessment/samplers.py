"""The choice of an estimator by name, and how long it runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from rbcontrol.errors import InputError
from rbcontrol.reliability.adapted.sampler import adapted_sampling
from rbcontrol.reliability.asymptotic import asymptotic_sampling
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.monte_carlo import monte_carlo
from rbcontrol.reliability.passage.crossing_sampling import crossing_sampling
from rbcontrol.reliability.passage.isee import isee
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.sampling import MOST_SAMPLES
from rbcontrol.reliability.spaces import Problem
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import one_of, positive, store, whole_number
from rbcontrol.stochastic.streams import Seed


class _Sampler(NamedTuple):
    run: Callable[..., Estimate]
    samples: int
    budget: int  # 0 if it cannot run to a target


SAMPLERS = {
    "crossing-sampling": _Sampler(crossing_sampling, 1000, 200_000),
    "isee": _Sampler(isee, 500, 200_000),
    "monte-carlo": _Sampler(monte_carlo, 10_000, 2_000_000),
    "adapted-sampling": _Sampler(adapted_sampling, 10_000, 2_000_000),
    "asymptotic-sampling": _Sampler(asymptotic_sampling, 4096, 0),
    "subset-simulation": _Sampler(subset_simulation, 4000, 1_000_000),
}
# Monte Carlo reaches a probability above this within its budget.
_COMMON = 2e-3
_LEVEL_NUMBERS, _LEAST_IN_LEVEL = 50_000_000, 500
_NO_TARGET = ((None, None), (0.05, None), (0.1, None))  # none, or a default


@dataclass(frozen=True)
class Sampling:
    """Draw `samples`, then go on until `target_cov` is met or `budget` evaluations are spent.

    "auto" picks the `method` that suits the problem. With `target_cov` None, exactly `samples`
    are drawn (for subset simulation, in each level). `dt` is the time step, where there is one.
    """

    method: str = "auto"
    samples: int | None = None
    target_cov: float | None = 0.05
    budget: int | None = None
    dt: float | None = None

    def __post_init__(self) -> None:
        one_of(self.method, "method", ["auto", *SAMPLERS])
        for name in ("samples", "budget"):
            if (value := getattr(self, name)) is not None:
                store(self, **{name: whole_number(value, name, 2, MOST_SAMPLES)})
        for name in ("target_cov", "dt"):
            if (value := getattr(self, name)) is not None:
                store(self, **{name: positive(value, name)})
        if self.target_cov is None and self.budget is not None:
            raise InputError("budget has no effect without target_cov. Give both or neither.")
        if (
            self.method == "asymptotic-sampling"
            and (self.target_cov, self.budget) not in _NO_TARGET
        ):
            raise InputError(
                "Asymptotic sampling cannot run to a target_cov or budget. Give samples."
            )
        if (self.target_cov or 0.0) > 1:
            raise InputError("target_cov is a ratio, at most 1. For 5 %, write 0.05.")

    def among(self, methods: tuple[str, ...], subject: str) -> Self:
        """With "auto" replaced by the first of the `methods` that the `subject` allows."""
        if self.method not in ("auto", *methods):
            raise InputError(
                f"{self.method} does not apply to {subject}. Use {', '.join(methods)}."
            )
        return replace(self, method=methods[0]) if self.method == "auto" else self

    def usual_samples(self, problem: Problem) -> int:
        """Subset simulation holds a whole level, so it takes fewer of very long paths."""
        samples = SAMPLERS[self.method].samples
        if self.method == "subset-simulation" and isinstance(problem, SimulatedPassage):
            return min(samples, most_in_level(problem.dimension))
        return samples

    def run(self, problem: Problem, rng: Seed, *, max_levels: int | None = None) -> Estimate:
        """The estimate of the sampler that `method` names, which may not be "auto".

        `max_levels` is that of subset simulation.
        """
        options: dict[str, Any] = {} if max_levels is None else {"max_levels": max_levels}
        sampler = SAMPLERS[self.method]
        samples = self.samples or self.usual_samples(problem)
        if self.dt is not None and not isinstance(problem, SimulatedPassage):  # which has its own
            options["dt"] = self.dt
        if self.target_cov is not None and sampler.budget:
            options |= {
                "target_cov": self.target_cov,
                "budget": self.budget or max(sampler.budget, samples),
            }
        return sampler.run(problem, samples=samples, rng=rng, **options)


def most_in_level(dimension: int) -> int:
    """Return the most samples of that many variables that a level should hold."""
    return max(_LEVEL_NUMBERS // dimension, _LEAST_IN_LEVEL)


def general_samplers(estimate: Estimate | None) -> tuple[str, ...]:
    """Monte Carlo comes first where it reaches, since it assumes the least."""
    both = ("subset-simulation", "monte-carlo")
    common = estimate is not None and estimate.probability > _COMMON
    return (*(both[::-1] if common else both), "asymptotic-sampling")
