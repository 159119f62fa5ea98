"""Rice's bound on the hazard of many loops at once: cheap, and with an exact gradient.

    h = Σ c_i (1 + T σ̇_i / (π σ_i)) exp(−b_i² / 2σ_i²)

With every c_i = 1 it bounds the failure probability. A search fits the c_i, so that h follows the
outcrossing estimate, which also knows how crossings clump and how limits overlap.
"""

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.assessment.objectives import Evaluation, Objective
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import solved_loops
from rbcontrol.reliability.passage.first_passage import FirstPassage

# A response whose RMS is below this share of its threshold counts as having that much.
_LEAST_RMS = 1e-8


class RiceTerms:
    """`logs` has the log of each term of h, by sample and limit. It is NaN for an unstable loop."""

    def __init__(self, plant: Plant, K: Array, problem: FirstPassage) -> None:
        self.plant, self.gains, self.thresholds = plant, K, problem.thresholds
        self.loops = loops = solved_loops(plant, K)
        self.rate_rows = loops.C @ loops.A
        self.variance = np.maximum(loops.variances(loops.C), (_LEAST_RMS * self.thresholds) ** 2)
        self.rate_variance = loops.variances(self.rate_rows)
        self.cycles = np.sqrt(self.rate_variance / self.variance) * problem.duration / np.pi
        self.logs = np.log1p(self.cycles) - self.thresholds**2 / (2 * self.variance)

    def log_hazards(self, log_factors: Array | float = 0.0) -> Array:
        """log h of each sample; infinite for an unstable one."""
        logs = special.logsumexp(np.nan_to_num(self.logs) + log_factors, axis=1)
        return np.where(np.isnan(self.logs).any(axis=1), np.inf, logs)

    def pull_back(self, seeds: Array) -> Array:
        """The derivative by K of Σ seeds · logs, from one adjoint equation for each sample."""
        (A, E, C, P), R = self.loops, self.rate_rows
        by_log_cycles = seeds * self.cycles / (1 + self.cycles)
        by_variance = (seeds * self.thresholds**2 / self.variance - by_log_cycles) / self.variance
        by_rate_variance = by_log_cycles / (self.rate_variance + 1e-300)
        # Both lack their factor of ½, which cancels the 2 in the derivative of a square.
        weighted_c = np.nan_to_num(by_variance)[..., None] * C
        weighted_r = np.nan_to_num(by_rate_variance)[..., None] * R
        adjoint = np.nan_to_num(solve_lyapunov_batch(A.mT, C.mT @ weighted_c + R.mT @ weighted_r))
        P = np.nan_to_num(P)
        by_r = weighted_r @ P
        gradient = SystemGradient(
            adjoint @ P + C.mT @ by_r, adjoint @ E, weighted_c @ P + by_r @ A.mT
        )
        return self.plant.pull_back(self.gains, gradient)


class MeanRiceBound(Objective):
    """log Σ w h / (1 + h) over fixed members of weight w. That is 1 for an unstable member.

    Unlike 1 − exp(−h), h / (1 + h) still slopes where failure is nearly certain.
    """

    def __init__(
        self, members: Plant, log_weights: Array, log_factors: Array, problem: FirstPassage
    ) -> None:
        self.plant, self.log_weights = members, log_weights
        self.log_factors, self.problem = log_factors, problem

    def evaluate(self, K: Array) -> Evaluation:
        terms = RiceTerms(self.plant, K, self.problem)
        log_hazards = terms.log_hazards(self.log_factors)
        parts = self.log_weights + special.log_expit(log_hazards)

        def gradient() -> Array:
            by_log_hazard = special.softmax(parts) * special.expit(-log_hazards)
            shares = special.softmax(np.nan_to_num(terms.logs) + self.log_factors, axis=1)
            return terms.pull_back(by_log_hazard[:, None] * shares)

        return Evaluation(float(special.logsumexp(parts)), gradient)
