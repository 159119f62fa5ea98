"""The choice of a sampler, and how long it runs."""

from dataclasses import dataclass

from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.first_passage import FirstPassage
from rbcontrol.reliability.isee import isee
from rbcontrol.stochastic.streams import Seed


@dataclass(frozen=True)
class Sampling:
    """Sample until `target_cov` is met or `budget` evaluations are spent."""

    method: str = "auto"
    samples: int | None = None
    target_cov: float | None = 0.05
    budget: int | None = None
    dt: float | None = None

    def run(self, problem: FirstPassage, rng: Seed) -> Estimate:
        return isee(
            problem,
            samples=self.samples or 500,
            dt=self.dt,
            rng=rng,
            target_cov=self.target_cov,
            budget=self.budget,
        )
