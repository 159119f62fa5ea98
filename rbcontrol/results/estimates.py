"""Estimates and curves of estimates, as they are saved."""

import math

from pydantic import ConfigDict

from rbcontrol.reliability.estimate import Estimate
from rbcontrol.results.base import Number, Saved


class SavedPicture(Saved):
    """The steering of adapted sampling over displacement and velocity, and a few of its paths."""

    displacements: list[Number]
    velocities: list[Number]
    potential: list[list[Number]]
    force: list[list[Number]]
    times: list[Number]
    paths: list[list[Number]]
    threshold: Number


class SavedEstimate(Saved):
    """A probability. Each method adds its own details; those that the report draws are named."""

    model_config = ConfigDict(extra="allow")

    method: str
    log_probability: float | None
    evaluations: int
    cov: float | None
    interval: tuple[float, float] | None
    warnings: list[str]
    ceiling: float | None = None
    kind: str
    probability: float
    beta: float | None
    # An approximation that is averaged over samples
    parameter_cov: float | None = None
    # Asymptotic sampling
    scale_factors: list[Number] = []
    betas: list[Number] = []
    coefficients: tuple[Number, Number] | None = None
    # Adapted sampling
    law: str = ""
    failure_rate: float | None = None
    unit_cov: float | None = None
    conditional_cov: float | None = None
    picture: SavedPicture | None = None

    def restored(self) -> Estimate:
        """Without the method's own details."""
        unbounded = self.interval is not None and self.cov is None
        return Estimate(
            method=self.method,
            log_probability=-math.inf if self.log_probability is None else self.log_probability,
            evaluations=self.evaluations,
            cov=math.inf if unbounded else self.cov,
            interval=self.interval,
            warnings=tuple(self.warnings),
            ceiling=self.ceiling,
        )


def saved_estimate(estimate: Estimate | None) -> SavedEstimate | None:
    return None if estimate is None else SavedEstimate.of(estimate)


class SavedAnnualRate(SavedEstimate):
    """The fields of an estimate are of the probability of failing in one year."""

    rate: float
    service_life: float
    life_probability: float
    factors: list[float]
    probabilities: list[float]
    intervals: list[tuple[float, float]] | None
    median: float | None
    dispersion: float | None
    contributing: tuple[float, float]
    share_factors: list[float]
    shares: list[float]


class SavedCurve(Saved):
    """The approximations at each factor, by case, and sample estimates at some of the factors."""

    factors: list[Number]
    cases: dict[str, list[Number]]
    sampled_factors: list[Number]
    sampled: list[SavedEstimate]


class SavedRmsCurve(Saved):
    """Values of the largest RMS over its threshold, and the probability of exceeding each."""

    ratios: list[Number]
    probabilities: list[Number]
