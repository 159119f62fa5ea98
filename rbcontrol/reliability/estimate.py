"""What every estimator returns."""

import math
from dataclasses import dataclass, field, fields

import numpy as np
from scipy import special

from rbcontrol.runtime.checks import store

# Stands for the logarithm of a probability of exactly 0, where that must be finite.
NEVER = -1e16


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate:
    """A failure probability, with how it was found and how far to trust it.

    `kind` is "approximation" or "sample estimate". `cov` (the coefficient of variation) and
    `interval` (95 %) describe sampling error, and are None for an approximation.
    `log_probability` stays finite where `probability` underflows. `beta` is −Φ⁻¹(probability).
    With a `ceiling`, the probability leaves out a cause of failure that is only known to be rarer
    than that, so quote "below the ceiling".

    `method` names the estimator, `evaluations` counts its work, and `warnings` say where it is out
    of its range.
    """

    method: str
    log_probability: float
    evaluations: int
    cov: float | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    ceiling: float | None = None
    kind: str = field(init=False)
    probability: float = field(init=False)
    beta: float = field(init=False)

    def __post_init__(self) -> None:
        log_probability = min(float(self.log_probability), 0.0)
        store(
            self,
            kind="approximation" if self.interval is None else "sample estimate",
            log_probability=log_probability,
            probability=math.exp(log_probability),
            beta=-float(special.ndtri_exp(log_probability)),
        )
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        text = f"{self.probability:.3g}, {self.kind} by {self.method}"
        if self.ceiling is not None:
            text = f"below {self.ceiling:.1g}, {self.kind} by {self.method}"
        elif self.interval is not None:
            text += f", 95 % interval {self.interval[0]:.3g} to {self.interval[1]:.3g}"
        return f"Estimate({text})" + "".join(f"\n  warning: {line}" for line in self.warnings)


def safe_log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf
