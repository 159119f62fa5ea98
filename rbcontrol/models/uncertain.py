"""Uncertain parameters."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import one_of, positive, store
from rbcontrol.stochastic.marginals import Distribution

DISTRIBUTIONS = ("normal", "gaussian", "lognormal", "uniform", "gumbel")


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A random factor on each number of the model at the dotted path `parameter`.

    The factor has mean 1 and coefficient of variation `cov`. Or leave `cov` out, and give the
    factor's own frozen scipy.stats `distribution`. `correlation` is between the entries of one
    path: 0 makes them independent, and 1 gives them one common factor.
    """

    parameter: str
    cov: float | None = None
    distribution: str | Distribution = "normal"
    _: KW_ONLY
    correlation: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.distribution, str):
            one_of(self.distribution, "distribution", DISTRIBUTIONS)
            store(self, cov=(cov := positive(self.cov, "cov")))
            if cov > 2:
                raise InputError(
                    f"cov is {cov:g}, which means {cov:.0%}. For {cov:g} %, write {cov / 100:g}."
                )
        elif self.cov is not None:
            raise InputError("cov has no effect beside a distribution of your own. Leave it out.")
        if not (isinstance(self.correlation, Real) and -1 < self.correlation <= 1):
            raise InputError(
                f"correlation must be above −1 and at most 1, but is {self.correlation!r}."
            )

    def factor(self) -> Distribution:
        """Return the distribution of each factor."""
        from scipy import stats

        if self.cov is None:
            return self.distribution
        if self.distribution == "lognormal":
            spread = math.sqrt(math.log1p(self.cov**2))
            return stats.lognorm(spread, scale=math.exp(-(spread**2) / 2))
        if self.distribution == "uniform":
            return stats.uniform(1 - math.sqrt(3) * self.cov, math.sqrt(12) * self.cov)
        if self.distribution == "gumbel":
            scale = self.cov * math.sqrt(6) / math.pi
            return stats.gumbel_r(1 - np.euler_gamma * scale, scale)
        return stats.norm(1, self.cov)
