"""A wide sample that looks for failures which a local method has passed by."""

import math

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.reliability.limit_state import LimitState

_MOST_VARIABLES = 30


def tolerant_margins(problem: LimitState, normals: Array) -> Array:
    """g at points that we chose, far out. Where g is not defined there, that is no fault of it."""
    with np.errstate(all="ignore"):
        try:
            return problem.raw_margins(normals)
        except Exception:
            return np.full(len(normals), np.nan)


def probe_for_hidden_mode(
    problem: LimitState, ceiling: float, samples: int, generator: np.random.Generator
) -> tuple[int, tuple[str, ...]]:
    """The evaluations spent, and a warning if failure is clearly more likely than `ceiling`.

    Each sample widens one variable, or all a little, so a limit that hangs on few is found.
    """
    count, variables = min(samples // 2, 1000), problem.dimension
    if variables > _MOST_VARIABLES or ceiling <= 0:
        return 0, ()
    beta = min(-float(special.ndtri(ceiling)), 6.0)
    one, every = beta, math.sqrt(1 + beta**2 / variables)
    normals, half = generator.standard_normal((count, variables)), count // 2
    normals[:half] *= every
    normals[np.arange(half, count), generator.integers(variables, size=count - half)] *= one
    failed = normals[tolerant_margins(problem, normals) <= 0]
    # The density of the mixture over the standard one.
    by_every = np.sum(failed**2, axis=1) * (1 - every**-2) / 2 - variables * math.log(every)
    by_one = np.exp(np.minimum(failed**2 * (1 - one**-2) / 2, 600)).mean(axis=1) / one
    weights = np.sort(2 / (np.exp(np.minimum(by_every, 600)) + by_one)) / count
    # Leaving out the two heaviest keeps a chance hit from raising the alarm.
    if weights[:-2].sum() < 1.5 * ceiling:
        return count, ()
    sample = problem.physical(failed[np.sum(failed**2, axis=1).argmin(), None])[0]
    shown = ", ".join(
        f"{name} = {value:.4g}" for name, value in zip(problem.names, sample, strict=True)
    )
    return count, (
        f"This estimate is probably far too low: a wide sample found failures near {shown}, worth "
        f"about {weights.sum():.1g}. If g is the least of several limits, divide each by its own "
        "scale. Or use importance_sampling.",
    )
