"""Rice's bound on the hazard of many loops at once: cheap, and with an exact gradient.

    h = Σ c_i (1 + T σ̇_i / (π σ_i)) exp(−b_i² / 2σ_i²)

With every c_i = 1 it bounds the failure probability. A search fits the c_i, so that h follows the
outcrossing estimate, which also knows how crossings clump and how limits overlap.
"""

import numpy as np
from scipy import special

from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import solved_loops
from rbcontrol.reliability.passage.annual_hazard import (
    CELL,
    TELLING_LEVEL,
    log_annual_rate,
    log_sum,
)
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.transient import Peaks, Transient
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# A response whose RMS is below this share of its threshold counts as having that much.
_LEAST_RMS = 1e-8


class RiceTerms:
    """The terms of h, by sample and limit. They are NaN for an unstable loop.

    From rest, each limit has the level and the duration of its stationary stand-in. With a hazard
    `curve`, the annual rate of failure takes the place of h. The stand-ins are then for the
    shaking near failure, whose variance is `shrink` times as large. A search holds that.
    """

    def __init__(
        self,
        plant: Plant,
        K: Array,
        problem: FirstPassage,
        curve: HazardCurve | None = None,
        shrink: float | None = None,
    ) -> None:
        self.shrink = shrink or 1.0
        self.cells = None if curve is None else curve.cells(CELL)
        self.loops = loops = solved_loops(plant, K)
        self.rate_rows = loops.C @ loops.A
        self.variance = np.maximum(loops.variances(loops.C), (_LEAST_RMS * problem.thresholds) ** 2)
        self.rate_variance = loops.variances(self.rate_rows)
        self.squares = problem.thresholds**2 / self.variance
        durations: float | Array = problem.duration
        self.transient: tuple[Transient, Peaks] | None = None
        if problem.start == "rest":
            transient = Transient(loops.A, loops.E, loops.C, problem)
            if curve is not None and shrink is None:
                nearest = np.min(problem.thresholds**2 / (transient.largest + 1e-300), axis=-1)
                typical = float(np.nanmedian(np.append(nearest, TELLING_LEVEL**2)))
                self.shrink = max(typical / TELLING_LEVEL**2, 1e-12)
            peaks = transient.peaks(problem.thresholds / np.sqrt(self.shrink))
            self.squares, durations = self.shrink * peaks.square, peaks.duration
            self.transient = transient, peaks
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
        (A, E, C, P), R = self.loops, self.rate_rows
        by_log_cycles = np.nan_to_num(by_logs * self.cycles / (1 + self.cycles))
        # Both are twice the derivatives, which takes in the 2 in the derivative of a square.
        by_variance = -by_log_cycles / self.variance
        by_rate_variance = by_log_cycles / (self.rate_variance + 1e-300)
        if self.transient is None:
            by_variance -= 2 * by_squares * self.squares / self.variance
        weighted_c = np.nan_to_num(by_variance)[..., None] * C
        weighted_r = np.nan_to_num(by_rate_variance)[..., None] * R
        adjoint = np.nan_to_num(solve_lyapunov_batch(A.mT, C.mT @ weighted_c + R.mT @ weighted_r))
        P = np.nan_to_num(P)
        by_r = weighted_r @ P
        gradient = SystemGradient(
            adjoint @ P + C.mT @ by_r, adjoint @ E, weighted_c @ P + by_r @ A.mT
        )
        if self.transient is not None:
            transient, peaks = self.transient
            gradient += transient.pull_back(peaks, self.shrink * by_squares, by_log_cycles)
        return gradient
