"""Several load cases for one design, and how often it fails in all of them together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.models.loads.load import Load
from rbcontrol.models.model import Model
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.reliability.estimate import Estimate, safe_log
from rbcontrol.reliability.fragility import AnnualRate
from rbcontrol.runtime.checks import unchecked_copy

if TYPE_CHECKING:
    from rbcontrol.assessment.criteria import PeakCriterion

# The name of the case that the model's own excitation and the criterion's own limits make.
MAIN = "main"


@dataclass(frozen=True, eq=False)
class LoadCase:
    """A further shaking or load for the same building, with its own `PeakCriterion`.

    That has its limits and duration, and says how often it comes: by an `annual_rate` or a
    `hazard`.
    """

    excitation: Excitation
    criterion: "PeakCriterion"


def check_cases(criterion: "PeakCriterion") -> None:
    cases = criterion.cases
    if not all(
        isinstance(e, LoadCase) and type(e.criterion) is type(criterion) for e in cases.values()
    ):
        raise InputError(
            "cases must map each name to a LoadCase of an excitation and a PeakCriterion."
        )
    if MAIN in cases or any(each.criterion.cases for each in cases.values()):
        raise InputError(f"A load case cannot be called '{MAIN}', or have cases of its own.")
    criteria = {MAIN: criterion} | {name: each.criterion for name, each in cases.items()}
    for name, each in criteria.items():
        if (each.annual_rate is None) == (each.hazard is None):
            raise InputError(
                f"The load case '{name}' needs either an annual_rate at which it comes, "
                "or a hazard "
                "curve. For the yearly wind, give annual_rate = 1."
            )
        if name != MAIN and any(limit.rms_multiple for limit in each.limits):
            raise InputError(
                f"The limits of the load case '{name}' need thresholds, not rms_multiple."
            )
    if all(each.max_rate is not None for each in criteria.values()):
        raise InputError(
            "With a max_rate on every load case, none is left to minimize. Leave one out."
        )


def under(excitation: Excitation, model: Model) -> Model:
    """Return the model under another excitation, without the uncertainty of its own."""
    if excitation is model.excitation:
        return model
    uncertain = [e for e in model.uncertain if not e.parameter.lower().startswith("excitation")]
    return replace(model, excitation=excitation, uncertain=uncertain)


def faster(factor: float, model: Model) -> Model:
    """Return the model at that multiple of its load's speed, with the same fit."""
    assert isinstance(model.excitation, Load)
    return unchecked_copy(model, excitation=model.excitation.stronger(factor))


def all_cases(model: Model, criterion: "PeakCriterion") -> dict[str, tuple[Model, "PeakCriterion"]]:
    """Return each case's model, and its criterion for that case alone. The main one is first."""
    others = {
        name: (under(e.excitation, model), e.criterion) for name, e in criterion.cases.items()
    }
    return {MAIN: (model, replace(criterion, cases={}))} | others


class CaseRate(NamedTuple):
    """Failures in a year. `interval` is None for an approximation, and `max_rate` without a cap."""

    rate: float
    interval: tuple[float, float] | None
    max_rate: float | None


def case_rate(
    criterion: "PeakCriterion", estimate: Estimate, annual: AnnualRate | None
) -> CaseRate:
    if annual is None:
        rate, ends = criterion.annual_rate or 0.0, estimate.interval
        return CaseRate(
            rate * estimate.probability,
            ends and (rate * ends[0], rate * ends[1]),
            criterion.max_rate,
        )
    # The interval is one of the probability in a year.
    ends = annual.interval and (
        -math.log1p(-min(annual.interval[0], 1 - 1e-16)),
        -math.log1p(-min(annual.interval[1], 1 - 1e-16)),
    )
    return CaseRate(annual.rate, ends, criterion.max_rate)


def in_a_year(rates: Mapping[str, CaseRate]) -> Estimate:
    """Return the probability of failing within a year, in any of the cases without a cap."""
    summed = [each for each in rates.values() if each.max_rate is None]
    total, cov, interval = sum(each.rate for each in summed), None, None
    if len(ends := [each.interval for each in summed if each.interval]) == len(summed):
        offsets = np.array(ends) - [[each.rate] for each in summed]
        below, above = np.linalg.norm(offsets, axis=0)
        interval = -math.expm1(below - total), -math.expm1(-total - above)
        cov = float(below + above) / (2 * 1.96 * total) if total else math.inf
    log_probability = safe_log(-math.expm1(-total))
    return Estimate(
        method="load-cases",
        log_probability=log_probability,
        evaluations=len(summed),
        cov=cov,
        interval=interval,
    )


def cap_warnings(rates: Mapping[str, CaseRate]) -> tuple[str, ...]:
    return tuple(
        f"The load case '{name}' fails {rate:.2g} times a year, above its max_rate of {cap:.2g}."
        for name, (rate, interval, cap) in rates.items()
        if cap is not None and (interval or [rate])[0] > cap
    )
