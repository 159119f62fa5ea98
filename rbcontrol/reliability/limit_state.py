"""A general reliability problem, and the standard normal space in which samplers work."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Protocol

import numpy as np

from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.runtime.checks import Array, Numbers, one_of, store
from rbcontrol.stochastic.marginals import Distribution, Marginals
from rbcontrol.stochastic.nataf import correlating_factor


class StandardSpace(Protocol):
    """A problem as a function of independent standard normals."""

    @property
    def dimension(self) -> int: ...

    def margins(self, normals: Array) -> Array:
        """g for each row. At most 0 is failure; NaN is a failure that is to be reported."""

    def physical(self, normals: Array) -> Array:
        """The rows in the problem's own variables."""

    def remarks(self, flagged: int) -> tuple[str, ...]:
        """Warnings for an estimate, given how many of its margins were NaN."""


@dataclass(frozen=True, eq=False)
class LimitState:
    """Failure is g(x) ≤ 0. g maps an array (samples, variables) to an array (samples,).

    `variables` are frozen scipy.stats distributions, and `correlation` is their own (Pearson)
    correlation matrix, met by Nataf's model. A NaN from g is an error, unless `on_nan` is "fail".

    If g is the least of several limits, divide each by its own scale first. Subset simulation
    follows the limit that is lowest at first, and can miss a steep one that governs.
    """

    g: Callable[[Array], Array]
    variables: Sequence[Distribution]
    correlation: Numbers = None
    _: KW_ONLY
    names: Sequence[str] = ()
    on_nan: str = "error"
    _marginals: Marginals = field(init=False, repr=False)
    _factor: Array | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.g):
            raise InputError("g must be a function from (samples, variables) to (samples,).")
        one_of(self.on_nan, "on_nan", ("error", "fail"))
        listed = isinstance(self.variables, list | tuple | np.ndarray)
        variables = tuple(self.variables) if listed else (self.variables,)
        names = tuple(self.names) or tuple(f"x{i + 1}" for i in range(len(variables)))
        if not variables or len(names) != len(variables):
            raise InputError("Give at least one variable, and one name for each or none.")
        store(
            self,
            variables=variables,
            names=names,
            _marginals=Marginals(variables, names),
            _factor=None,
        )
        if self.correlation is not None:
            store(self, _factor=correlating_factor(variables, names, self.correlation))

    @property
    def dimension(self) -> int:
        return len(self.variables)

    def physical(self, normals: Array) -> Array:
        return self._marginals(normals if self._factor is None else normals @ self._factor.T)

    def raw_margins(self, normals: Array) -> Array:
        """Return g with any NaN left in, for a search that can step back from it."""
        returned = np.asarray(self.g(self.physical(normals)))
        if returned.dtype.kind not in "fiu" or returned.shape not in (
            (len(normals),),
            (len(normals), 1),
        ):
            raise InputError(
                f"g must return one real number for each of the {len(normals)} samples, but "
                f"returned {returned.dtype} with shape {returned.shape}. Variable i is x[:, i]."
            )
        return returned.astype(float).ravel()

    def margins(self, normals: Array) -> Array:
        margins = self.raw_margins(normals)
        # The least is NaN if any is, and is the quickest to find.
        if self.on_nan == "error" and len(margins) and math.isnan(margins[margins.argmin()]):
            sample = self.physical(normals[np.isnan(margins)][:1])[0]
            shown = ", ".join(
                f"{name} = {value:.6g}"
                for name, value in zip(self.names[:30], sample, strict=False)
            )
            raise AnalysisError(
                f"g is NaN at {shown}{', …' * (len(sample) > 30)}. Mend g, or pass on_nan='fail' "
                "to count such samples as failures."
            )
        return margins

    def remarks(self, flagged: int) -> tuple[str, ...]:
        if not flagged:
            return ()
        return (f"g was NaN in {flagged:,} evaluations, which count as failures.",)
