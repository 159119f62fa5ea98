"""Rice's bound on the hazard of many loops at once: cheap, and with an exact gradient.

    h = Σ c_i (1 + T σ̇_i / (π σ_i)) exp(−b_i² / 2σ_i²)

With every c_i = 1 it bounds the failure probability. A search fits the c_i, so that h follows the
outcrossing estimate, which also knows how crossings clump and how limits overlap.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Loops, solved_loops
from rbcontrol.reliability.passage.annual_hazard import (
    CELL,
    TELLING_LEVEL,
    log_annual_rate,
    log_sum,
)
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.transient import Transient, forgetting_rate
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# A response whose RMS is below this share of its threshold counts as having that much.
_LEAST_RMS = 1e-8


class Steady(NamedTuple):
    """A stationary problem that has, near some gains, the terms of one that starts from rest.

    Its poles decay faster by `forgetting`. Its `thresholds` and `durations` are fitted, by sample
    and limit. It costs a quarter as much as following the response in time.
    """

    forgetting: float
    thresholds: Array
    durations: Array | float


class RiceTerms:
    """The terms of h, by sample and limit. They are NaN for an unstable loop.

    From rest, each limit has the level and the duration of its stationary stand-in. With a hazard
    `curve`, the annual rate of failure takes the place of h, and the stand-ins are for the shaking
    near failure. A `steady` problem replaces one from rest, and is needed for a gradient.
    """

    def __init__(
        self,
        plant: Plant,
        K: Array,
        problem: FirstPassage,
        curve: HazardCurve | None = None,
        steady: Steady | None = None,
    ) -> None:
        self.cells = None if curve is None else curve.cells(CELL)
        forgetting, thresholds, durations = steady or (0.0, problem.thresholds, problem.duration)
        self.loops = loops = solved_loops(plant, K, forgetting)
        self.rate_rows = loops.C @ loops.A
        self.variance = np.maximum(loops.variances(loops.C), (_LEAST_RMS * problem.thresholds) ** 2)
        self.rate_variance = loops.variances(self.rate_rows)
        self.squares = thresholds**2 / self.variance
        if problem.start == "rest" and steady is None:
            self.squares, durations = _from_rest(loops, problem, curve is not None)
        self.cycles = np.sqrt(self.rate_variance / self.variance) * durations / np.pi
        self.is_unstable = np.isnan(self.cycles).any(axis=1)

    def logs(self, factor: float | Array = 1.0) -> Array:
        """Of each term, with the shaking times `factor`; for several, on an axis in front."""
        factor = np.asarray(factor)[..., None, None]
        return np.nan_to_num(np.log1p(self.cycles)) - np.nan_to_num(self.squares) / (2 * factor**2)

    def log_hazards(self, log_factors: Array | float = 0.0) -> Array:
        """log h of each sample; infinite for an unstable one."""
        if self.cells is None:
            logs = log_sum(self.logs() + log_factors)
        else:
            by_strength = log_sum(self.logs(self.cells[0]) + log_factors)
            logs = log_annual_rate(by_strength.T, self.cells[1])[0]
        return np.where(self.is_unstable, np.inf, logs)

    def pull_back(self, seeds: Array, log_factors: Array) -> SystemGradient:
        """The derivative of seeds · `log_hazards`, from one adjoint equation a sample."""
        if self.cells is None:
            by_logs = seeds[:, None] * special.softmax(self.logs() + log_factors, axis=-1)
            by_squares = -by_logs / 2
        else:
            factors, logs = self.cells[0], self.logs(self.cells[0]) + log_factors
            slopes = log_annual_rate(log_sum(logs).T, self.cells[1])[1]
            parts = (seeds * slopes.T)[..., None] * special.softmax(logs, axis=-1)
            by_logs, by_squares = parts.sum(axis=0), -np.tensordot(factors**-2.0, parts, 1) / 2
        (A, E, C, P, cayley), R = self.loops, self.rate_rows
        by_log_cycles = np.nan_to_num(by_logs * self.cycles / (1 + self.cycles))
        # Both are twice the derivatives, which takes in the 2 in the derivative of a square.
        by_variance = -by_log_cycles / self.variance
        by_rate_variance = by_log_cycles / (self.rate_variance + 1e-300)
        by_variance -= 2 * by_squares * self.squares / self.variance
        weighted_c = np.nan_to_num(by_variance)[..., None] * C
        weighted_r = np.nan_to_num(by_rate_variance)[..., None] * R
        seen = C.mT @ weighted_c + R.mT @ weighted_r
        adjoint = np.nan_to_num(solve_lyapunov_batch(A.mT, seen, cayley.transposed))
        P = np.nan_to_num(P)
        by_r = weighted_r @ P
        return SystemGradient(adjoint @ P + C.mT @ by_r, adjoint @ E, weighted_c @ P + by_r @ A.mT)


def _from_rest(loops: Loops, problem: FirstPassage, near_failure: bool) -> tuple[Array, Array]:
    """Return the squared levels and the durations of the limits' stationary stand-ins."""
    transient, shrink = Transient(loops.A, loops.E, loops.C, problem, loops.P), 1.0
    if near_failure:
        nearest = np.min(problem.thresholds**2 / (transient.largest + 1e-300), axis=-1)
        typical = float(np.nanmedian(np.append(nearest, TELLING_LEVEL**2)))
        shrink = max(typical / TELLING_LEVEL**2, 1e-12)
    peaks = transient.peaks(problem.thresholds / np.sqrt(shrink))
    return shrink * peaks.square, peaks.duration


def fitted_steady(
    plant: Plant, K: Array, problem: FirstPassage, curve: HazardCurve | None
) -> Steady | None:
    """Return the stationary problem that has this one's terms at K; None if it is one already."""
    if problem.start != "rest":
        return None
    plain = Steady(forgetting_rate(problem), problem.thresholds, problem.duration)
    true, rough = (RiceTerms(plant, K, problem, curve, each) for each in (None, plain))
    with np.errstate(all="ignore"):
        ratios = np.array([np.sqrt(true.squares / rough.squares), true.cycles / rough.cycles])
    is_known = np.isfinite(ratios) & (ratios > 0)
    # A sample that is unstable now takes the mean of the others.
    usual = np.where(is_known, ratios, 0.0).sum(axis=1) / np.maximum(is_known.sum(axis=1), 1)
    levels, times = np.where(is_known, ratios, np.where(usual > 0, usual, 1.0)[:, None])
    return Steady(plain.forgetting, levels * problem.thresholds, times * problem.duration)
