"""Au's control law, which aims at the next yield.

With V = −σ² log ψ, his Bellman equation (24) becomes linear:

    ẋ ∂ψ/∂x − μ ∂ψ/∂ẋ + ½ σ² ∂²ψ/∂ẋ² = λ₁ ψ / σ²,

with ψ = exp(λ₂ ẋ / σ²) on leaving the elastic range to the right and 1 on leaving to the left.
A monotone upwind scheme then takes one sparse solve, and the control force is σ² ∂(log ψ)/∂ẋ.
"""

import math

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy import special

from rbcontrol.reliability.adapted.oscillator import Law, Oscillator
from rbcontrol.runtime.checks import Array

_DISPLACEMENTS, _VELOCITIES = 641, 401
# Au leaves the time t₀ of his equation 35 open. This many periods gives his failure rates.
PERIODS_TO_YIELD = 7.0


def yield_law(o: Oscillator, time_weight: float, velocity_weight: float) -> tuple[Law, Array]:
    """Return the law and its potential V. The weights are λ₁ and λ₂ in equation 35's scales."""
    reach, variance = o.elastic_range, o.noise**2
    omega, decay = math.sqrt(-o.rates[0]), max(-o.rates[1], 1e-9)
    time = PERIODS_TO_YIELD * 2 * math.pi / omega
    energy = (omega * reach) ** 2 * decay / -math.expm1(-decay * time)
    fastest = 1.3 * max(o.speed(), omega * reach)
    x, v = np.meshgrid(
        np.linspace(-reach, reach, _DISPLACEMENTS),
        np.linspace(-fastest, fastest, _VELOCITIES),
        indexing="ij",
    )
    dx, dv = x[1, 0] - x[0, 0], v[0, 1] - v[0, 0]

    # Exponential fitting in ẋ: central where noise dominates, and upwind where drift does.
    peclet = 2 * o.acceleration(x, v) * dv / variance
    faster, slower = (variance / (2 * dv**2) / special.exprel(side * peclet) for side in (-1, 1))
    faster[:, -1] = slower[:, 0] = 0.0
    right, left = np.maximum(v, 0) / dx, np.maximum(-v, 0) / dx
    inside = ~((x == reach) & (v > 0) | (x == -reach) & (v < 0))
    total = np.where(
        inside, faster + slower + right + left + time_weight * energy / time / variance, 1.0
    )
    moves = {1: faster, -1: slower, _VELOCITIES: right, -_VELOCITIES: left}
    bands = [
        (-rate * inside / total).ravel()[max(-k, 0) : x.size - max(k, 0)]
        for k, rate in moves.items()
    ]
    matrix = scipy.sparse.diags([np.ones(x.size), *bands], [0, *moves], format="csc")
    reward = np.minimum(
        velocity_weight * energy / (omega * reach) * np.maximum(v, 0) / variance, 600
    )
    psi = scipy.sparse.linalg.splu(matrix, diag_pivot_thresh=0).solve(
        (~inside * np.exp(reward)).ravel()
    )

    log_psi = np.log(np.maximum(psi, 1e-300)).reshape(x.shape)
    shift = o.noise * math.sqrt(o.dt) * np.gradient(log_psi, dv, axis=1)
    # While the spring yields, the boundary values set the force. A difference across the corner
    # at ẋ = 0, where ψ jumps, would put in spikes that make the weights heavy-tailed.
    still = np.abs(v) < 1e-9 * fastest
    shift[-1, ~inside[-1] | still[-1]] = o.noise * math.sqrt(o.dt) * reward[0, -1] / fastest
    shift[0, ~inside[0] | still[0]] = 0.0
    law = Law(
        shift[None, None].astype(np.float32),
        np.zeros(o.steps, np.int64),
        np.array([1.0, reach, fastest]),
    )
    return law, -variance * log_psi
