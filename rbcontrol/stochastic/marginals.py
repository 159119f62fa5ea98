"""From standard normals to continuous scipy.stats distributions, accurately in both tails."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import lean_kernel

Distribution = Any  # a frozen scipy.stats distribution, or one of SciPy's random variables


def _exponential(u: Array) -> Array:
    return -special.log_ndtr(-u)


def _log_exponential(u: Array) -> Array:
    # Far down, the exponential variable is Φ(u) itself, which would underflow.
    return np.where(u < -30, special.log_ndtr(u), np.log(_exponential(np.maximum(u, -30.0))))


# Each family's standard variable (loc 0, scale 1), from the normal and the shape parameters.
_FAMILIES: dict[str, Callable[..., Array]] = {
    "norm": lambda u: u,
    "lognorm": lambda u, s: np.exp(s * u),
    "uniform": special.ndtr,
    "expon": _exponential,
    "gumbel_r": lambda u: -_log_exponential(-u),
    "gumbel_l": _log_exponential,
    "weibull_min": lambda u, c: _exponential(u) ** (1 / c),
    "rayleigh": lambda u: np.sqrt(2 * _exponential(u)),
    "gamma": lambda u, a: _by_tails(
        partial(special.gammaincinv, a), partial(special.gammainccinv, a), u
    ),
}


def _by_tails(lower: Callable[..., Array], upper: Callable[..., Array], u: Array) -> Array:
    """Return the quantiles at Φ(u), each from its own tail, since Φ(u) rounds to 1 beyond u = 8."""
    tail = special.ndtr(-np.minimum(np.abs(u), 37.0))
    return np.where(u < 0, lower(tail), upper(tail))


def _quantile_functions(variable: Distribution, name: str) -> tuple[Any, Any]:
    frozen = hasattr(variable, "dist") and hasattr(variable.dist, "pdf")
    if frozen:
        return variable.ppf, variable.isf
    if hasattr(variable, "icdf") and not isinstance(variable, type) and not _is_discrete(variable):
        return variable.icdf, variable.iccdf
    raise InputError(
        f"{name} must be a frozen, continuous scipy.stats distribution such as "
        f"scipy.stats.norm(10, 2), but is {type(variable).__name__}."
    )


def _is_discrete(variable: Distribution) -> bool:
    return any("Discrete" in kind.__name__ for kind in type(variable).__mro__)


def _family(variable: Distribution) -> tuple[str, list[Any]] | None:
    """Return the family and its (loc, scale, shapes), or None if it has no closed form here."""
    family = getattr(variable, "dist", None)
    if (
        family is None
        or not type(family).__module__.startswith("scipy.")
        or family.name not in _FAMILIES
    ):
        return None
    shapes = family.shapes.split(", ") if family.shapes else []
    given = dict(zip([*shapes, "loc", "scale"], variable.args, strict=False)) | variable.kwds
    return family.name, [
        given.get("loc", 0.0),
        given.get("scale", 1.0),
        *(given[s] for s in shapes),
    ]


class Marginals:
    """Maps each column of standard normals to its own distribution."""

    def __init__(self, variables: Sequence[Distribution], names: Sequence[str]) -> None:
        self._general: list[tuple[int, Any, Any]] = []
        members: dict[str, list[tuple[int, list[Any]]]] = {}
        for column, (variable, name) in enumerate(zip(variables, names, strict=True)):
            lower, upper = _quantile_functions(variable, name)
            if (known := _family(variable)) is None:
                self._general.append((column, lower, upper))
                valid = np.ndim(middle := lower(0.5)) == 0 and np.isfinite(middle)
            else:
                members.setdefault(known[0], []).append((column, known[1]))
                values = known[1]
                valid = (
                    all(np.ndim(v) == 0 and np.isfinite(v) for v in values) and min(values[1:]) > 0
                )
            if not valid:
                raise InputError(
                    f"The distribution of {name} has invalid parameters. Each must be one finite "
                    "number, and its scale must be above zero."
                )
        self._groups = [
            (
                name,
                np.array([column for column, _ in group]),
                list(np.array([p for _, p in group], float).T.copy()),
            )
            for name, group in members.items()
        ]

    def __call__(self, u: Array) -> Array:
        x = np.empty(u.shape)
        if len(self._groups) == 1 and not self._general:
            name, _, (loc, scale, *shapes) = self._groups[0]
            _place(np.ascontiguousarray(_FAMILIES[name](u, *shapes), float), loc, scale, x)
            return x
        for name, columns, (loc, scale, *shapes) in self._groups:
            x[:, columns] = loc + scale * _FAMILIES[name](u[:, columns], *shapes)
        for column, lower, upper in self._general:
            x[:, column] = _by_tails(lower, upper, u[:, column])
        return x


@lean_kernel
def _place(standard: Array, loc: Array, scale: Array, x: Array) -> None:
    """Set x = loc + scale · standard. NumPy is slow to broadcast that over short rows."""
    for s in range(len(x)):
        for j in range(len(loc)):
            x[s, j] = loc[j] + scale[j] * standard[s, j]
