"""The rate at which one Gaussian output first crosses its threshold.

Equations 6 to 13 of Taflanidis and Beck, with the repairs listed in docs/methods.md.
"""

import numpy as np
from scipy import special

from rbcontrol.runtime.checks import Array

CORRECTIONS = ("energy", "vanmarcke", "winterstein", "none", "conditional")


def smooth_correction(correction: str) -> str:
    """Return the correction with a formula and a gradient that stands in for this in a search."""
    return "energy" if correction == "conditional" else correction


def log_rates(shape: Array, sides: Array, correction: str) -> Array:
    """Return log(γ ν), for Rice's rate ν and the bandwidth correction γ.

    The rows of `shape` are the level b/σ, and the moments σ̇²/σ², I_cv/σ² and I_ce/σ⁴.
    """
    level, second, first, energy = shape
    omega = np.sqrt(second)
    rice = np.log(sides * omega / (2 * np.pi)) - level**2 / 2
    if correction == "none":
        return rice
    if correction == "winterstein":
        # ρ = exp(−2π / (n_b ω θ_E)) with θ_E = 4π I_ce/σ⁴, and (1 − ρ)/(1 + ρ) = tanh(−½ log ρ).
        fresh = special.erf(level * np.sqrt(np.tanh(1 / (4 * sides * omega * energy)) / 2))
    else:
        if correction == "vanmarcke":
            bandwidth = np.pi / 4 * (1 - first**2 / second)
        else:
            bandwidth = 1 / (4 * np.pi * energy * first)
        bandwidth = np.where(bandwidth.real > 1e-12, bandwidth, 1e-12)
        constant = (2 / np.sqrt(np.pi)) ** 0.1 * 2 * np.sqrt(2) / sides
        fresh = -np.expm1(-(bandwidth**0.6) * constant * level)
    return rice + np.log(fresh) - np.log(-np.expm1(-(level**2) / 2))


def log_clumps(shape: Array, sides: Array, correction: str, from_rest: bool) -> Array:
    """Return the log of the expected number of clumps. Row five of `shape` is the duration T.

    That is γ ν T. A response that builds up holds few of its n = ν T exp(β²/2) peaks near the
    threshold, and the first of them starts a clump for certain. So from rest it is

        (γ n + (1 − γ)(1 − exp(−n))) exp(−β²/2).
    """
    logs = log_rates(shape[:4], sides, correction) + np.log(shape[4])
    if not from_rest:
        return logs
    peaks = sides * np.sqrt(shape[1]) / (2 * np.pi) * shape[4]
    log_gamma = log_rates(shape[:4], sides, correction) - log_rates(shape[:4], sides, "none")
    followers = np.where(log_gamma.real < 0, np.expm1(-log_gamma), 0.0)  # (1 − γ) / γ
    return logs + np.log1p(followers * -np.expm1(-peaks) / peaks)


def log_clump_elasticities(shape: Array, sides: Array, correction: str, from_rest: bool) -> Array:
    """Return the derivatives of `log_clumps` by the log of each row of `shape`."""
    # A complex step is exact to round-off, and needs no second copy of the formulas.
    step = 1e-20
    steps = np.eye(len(shape)).reshape(len(shape), len(shape), *[1] * (shape.ndim - 1))
    return (
        log_clumps(shape[:, None] * (1 + 1j * step * steps), sides, correction, from_rest).imag
        / step
    )


def start_hazards(level: Array, sides: Array) -> tuple[Array, Array, Array]:
    """Return the probability p of a safe start, log(−log p), and d log(−log p) / d level."""
    log_unsafe = np.log(sides) + special.log_ndtr(-level)
    safe = np.where(sides == 2, special.erf(level / np.sqrt(2)), special.ndtr(level))
    rare = log_unsafe < -15
    log_hazard = np.where(rare, log_unsafe, np.log(-np.log(np.where(rare, 0.5, safe))))
    log_density = np.log(sides / np.sqrt(2 * np.pi)) - level**2 / 2
    # The Mills ratio avoids the difference of two huge logarithms.
    far = np.sqrt(2 / np.pi) / special.erfcx(level / np.sqrt(2))
    near = np.exp(np.where(rare, 0.0, log_density - log_hazard)) / safe
    return safe, log_hazard, -np.where(rare, far, near)
