"""First- and second-order approximations about the design point."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import special

from rbcontrol.errors import InputError
from rbcontrol.reliability.design_points import DesignPoint, DesignPointSearch
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.importance import Mixture
from rbcontrol.reliability.limit_state import LimitState
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread

_MOST_SORM_VARIABLES = 300
_MOST_CHECKED_VARIABLES = 100  # beyond this, FORM looks for curvature along fixed axes only
# A result without a warning is checked on this many samples. It may be off by this share, and by
# this many of their standard errors.
_CHECK_SAMPLES, _CHECK_SHARE, _CHECK_ERRORS = 2000, 0.2, 2.0
_NOT_CONVERGED = (
    "The search for a design point did not converge, so there is no probability. g may never "
    "reach 0, or may not be smooth. Use subset_simulation."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignPointEstimate(Estimate):
    """`design_point` is in the problem's variables, and `standard_point` in standard normals.

    `importance_factors` are the squared direction cosines, which sum to 1. If `converged` is
    False, these and the probability are NaN.
    """

    converged: bool
    design_point: Array
    standard_point: Array
    importance_factors: Array


@one_blas_thread
def form(problem: LimitState) -> DesignPointEstimate:
    """Φ(−β), with β the distance to the nearest design point. Warns where that is a poor guide.

    `problem` is a `LimitState`. Returns an approximate `Estimate`, with the `design_point` in the
    variables' own units and their `importance_factors`.
    """
    search = DesignPointSearch(problem, "form")
    if not search.points:
        return _estimate("form", search, math.nan, (_NOT_CONVERGED,))
    nearest = search.points[0]
    warnings: tuple[str, ...] = ()
    others = sum(special.ndtr(-abs(point.beta)) for point in search.points[1:])
    if others > 0.1 * special.ndtr(-abs(nearest.beta)):
        warnings += (
            f"There are at least {len(search.points)} design points, and FORM counts only the "
            f"nearest, so its probability is too {'high' if search.origin_fails else 'low'}. "
            "Use a sampler.",
        )
    few = problem.dimension <= _MOST_CHECKED_VARIABLES
    axes = _principal_curvatures(search, nearest)[1] if few else _tangents(nearest)
    if not abs(_curvature_gain(nearest, _fitted_curvatures(search, nearest, axes))) < 0.3:
        warnings += (
            "The limit state is strongly curved at the design point, so FORM may be far off. "
            "Check it with a sampler.",
        )
    warnings += _thin_region(search, nearest) + _corners(search)
    return _estimate("form", search, float(special.log_ndtr(-nearest.beta)), warnings)


@one_blas_thread
def sorm(problem: LimitState) -> DesignPointEstimate:
    """FORM corrected for curvature (Hohenbichler and Rackwitz), summed over the design points.

    `problem` is a `LimitState`. Returns an approximate `Estimate`, with the fields of `form`.
    """
    if getattr(problem, "dimension", 0) > _MOST_SORM_VARIABLES:
        raise InputError(f"sorm takes at most {_MOST_SORM_VARIABLES} variables. Use a sampler.")
    search = DesignPointSearch(problem, "sorm")
    if not search.points:
        return _estimate("sorm", search, math.nan, (_NOT_CONVERGED,))
    terms, sound = [], True
    for point in search.points:
        curvatures, axes = _principal_curvatures(search, point)
        gain = _curvature_gain(point, curvatures)
        if not math.isfinite(gain) and point is not search.points[0]:
            continue  # a saddle between other design points
        fitted = _curvature_gain(point, _fitted_curvatures(search, point, axes))
        sound &= abs(gain - fitted) < 0.3 and abs(gain) < 3
        terms.append(special.log_ndtr(-abs(point.beta)) + (gain if math.isfinite(gain) else 0.0))
    far_side = min(float(special.logsumexp(terms)), -1e-12)
    warnings: tuple[str, ...] = (
        ()
        if sound
        else (
            "A paraboloid does not fit the limit state around the design point, so SORM may be far "
            "off. Check it with a sampler.",
        )
    )
    warnings += _thin_region(search, search.points[0]) + _corners(search)
    if len(terms) > 1:
        warnings += (
            f"The result adds up {len(terms)} design points, and leaves out their overlap.",
        )
    return _estimate(
        "sorm",
        search,
        math.log1p(-math.exp(far_side)) if search.origin_fails else far_side,
        warnings,
    )


def _estimate(
    method: str, search: DesignPointSearch, log_probability: float, warnings: tuple[str, ...]
) -> DesignPointEstimate:
    point = direction = physical = np.full(search.problem.dimension, np.nan)
    if search.points:
        point, direction = search.points[0].normals, search.points[0].direction
        physical = search.problem.physical(point[None])[0]
        warnings = warnings or _cross_check(search, log_probability)
    return DesignPointEstimate(
        method=method,
        log_probability=log_probability,
        evaluations=search.evaluations,
        warnings=warnings,
        converged=bool(search.points),
        design_point=physical,
        standard_point=point,
        importance_factors=direction**2,
    )


def _cross_check(search: DesignPointSearch, log_probability: float) -> tuple[str, ...]:
    """Return a warning if a small sample about the design points gives another probability.

    A design point close beside another one escapes the search, but not that sample.
    """
    mixture = Mixture.about(search)
    normals = mixture.sample(np.random.default_rng(0), _CHECK_SAMPLES)
    terms = mixture.terms(normals, search.margins(normals) <= 0)
    own = math.exp(log_probability - mixture.log_unit)
    allowed = _CHECK_SHARE * own + _CHECK_ERRORS * terms.std() / math.sqrt(len(terms))
    if abs(terms.mean() - own) <= allowed:
        return ()
    return (
        f"A small sample about the design points gives {terms.mean() / own:.2g} times this "
        "probability, so it may be far off. Use a sampler.",
    )


def _thin_region(search: DesignPointSearch, point: DesignPoint) -> tuple[str, ...]:
    """Return a warning if g changes sign again near the point. Both methods assume it does not."""
    steps = np.array([-2, -1, -0.5, -0.2, 0.2, 0.5, 1, 2]) / max(abs(point.beta), 1.0)
    margins = search.margins(point.normals + np.outer(steps, point.direction))
    if not (margins * steps > 0).any():
        return ()
    return (
        "g changes sign again close to the design point, so this may be far off. Use a sampler.",
    )


def _corners(search: DesignPointSearch) -> tuple[str, ...]:
    distances = [float(np.linalg.norm(corner)) for corner in search.corners]
    if sum(special.ndtr(np.negative(distances))) <= 0.1 * special.ndtr(-abs(search.points[0].beta)):
        return ()
    return (
        f"g also changes sign at a kink or a step, at β = {min(distances):.3g}, which this leaves "
        "out. It may be far off. Use a sampler.",
    )


def _tangents(point: DesignPoint) -> Array:
    return scipy.linalg.null_space(point.direction[None]).T


def _fitted_curvatures(
    search: DesignPointSearch, point: DesignPoint, axes: Array, step: float = 1.0
) -> Array:
    """Return the curvatures of parabolas through g at `step` along each axis.

    They are positive where they narrow the region of failure.
    """
    values = search.margins(point.normals + step * np.vstack([0 * point.normals, axes, -axes]))
    with np.errstate(invalid="ignore"):
        return (values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / (step**2 * point.slope)


def _principal_curvatures(search: DesignPointSearch, point: DesignPoint) -> tuple[Array, Array]:
    tangents = _tangents(point)
    i, j = np.triu_indices(len(tangents))
    along = np.zeros((len(tangents),) * 2)
    along[i, j] = along[j, i] = _fitted_curvatures(search, point, tangents[i] + tangents[j], 0.05)
    diagonal = np.diag(along) / 4
    hessian = (along - np.add.outer(diagonal, diagonal)) / 2
    if not np.isfinite(hessian).all():
        return np.full(len(tangents), np.nan), tangents
    curvatures, axes = np.linalg.eigh(hessian)
    return curvatures, axes.T @ tangents


def _curvature_gain(point: DesignPoint, curvatures: Array) -> float:
    """Return the log of the factor on Φ(−|β|), or infinity where the formula breaks down."""
    mills = math.sqrt(2 / math.pi) / special.erfcx(abs(point.beta) / math.sqrt(2))
    factors = 1 + math.copysign(mills, point.beta) * curvatures
    return -float(np.log(factors).sum()) / 2 if (factors > 0.02).all() else math.inf
