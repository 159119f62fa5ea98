"""A wide sample that looks for failures which a local method has passed by."""

import numpy as np
from scipy import special

from rbcontrol.reliability.limit_state import LimitState
from rbcontrol.runtime.checks import Array

_MOST_VARIABLES = 50
_WIDE, _PLANES, _CHECKS = 300, 12, 600
_STEP = 0.01


def tolerant_margins(problem: LimitState, normals: Array) -> Array:
    """Return g at far points of our own choice, with NaN for all if g raises an error there."""
    with np.errstate(all="ignore"):
        try:
            return problem.raw_margins(normals)
        except Exception:
            return np.full(len(normals), np.nan)


def probe_for_hidden_mode(
    problem: LimitState, ceiling: float, generator: np.random.Generator
) -> tuple[int, tuple[str, ...]]:
    """Return the evaluations spent, and a warning if failure is clearly likelier than `ceiling`.

    Tangent planes at a few wide failures point to design points. Only if one of those is
    suspiciously near does importance sampling about them measure the probability.
    """
    variables = problem.dimension
    if variables > _MOST_VARIABLES or ceiling <= 0:
        return 0, ()
    beta = -float(special.ndtri(ceiling))
    wide = (
        generator.standard_normal((_WIDE, variables)) * np.linspace(0.5, 1, _WIDE)[:, None] * beta
    )
    margins = tolerant_margins(problem, wide)
    chosen = np.flatnonzero(margins <= 0)[:_PLANES]
    if not chosen.size:
        return _WIDE, ()
    spent = _WIDE + chosen.size * variables
    nudged = wide[chosen, None] + _STEP * np.eye(variables)
    with np.errstate(all="ignore"):
        slopes = tolerant_margins(problem, nudged.reshape(-1, variables)).reshape(-1, variables)
        slopes = (slopes - margins[chosen, None]) / _STEP
        along = (np.sum(slopes * wide[chosen], axis=1) - margins[chosen]) / np.sum(
            slopes**2, axis=1
        )
        centres = along[:, None] * slopes
        centres = centres[
            (along < 0) & (special.ndtr(-np.linalg.norm(centres, axis=1)) > 2 * ceiling)
        ]
    if not len(centres):
        return spent, ()
    normals = generator.standard_normal((_CHECKS, variables)) + np.resize(
        centres, (_CHECKS, variables)
    )
    failed = normals[tolerant_margins(problem, normals) <= 0]
    exponents = np.minimum(failed @ centres.T - np.sum(centres**2, axis=1) / 2, 600)
    weights = np.sort(1 / (np.exp(exponents).mean(axis=1) + 1e-300)) / _CHECKS
    # Leaving out the two heaviest keeps a chance hit from raising the alarm.
    if weights[:-2].sum() < 1.5 * ceiling:
        return spent + _CHECKS, ()
    sample = problem.physical(failed[np.sum(failed**2, axis=1).argmin(), None])[0]
    shown = ", ".join(f"{name} = {x:.4g}" for name, x in zip(problem.names, sample, strict=True))
    return spent + _CHECKS, (
        f"This estimate is probably far too low: a wide search found failures near {shown}, worth "
        f"about {weights.sum():.1g}. If g is the least of several limits, divide each by its own "
        "scale. Or use importance_sampling.",
    )
