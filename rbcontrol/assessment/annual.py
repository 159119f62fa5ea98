"""The annual rate of failure of one controller, as it is reported."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.load_cases import faster
from rbcontrol.assessment.paths.annual_rate import simulated_annual_rate
from rbcontrol.assessment.paths.simulation import ESTIMATED, Simulation
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import fixed
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.fragility import AnnualRate, annual_rate, scanned_annual_rate
from rbcontrol.reliability.passage.first_passage import ELASTIC
from rbcontrol.reliability.passage.hazard import Statistics
from rbcontrol.reliability.passage.outcrossing import estimate_from
from rbcontrol.runtime.checks import unchecked_copy
from rbcontrol.runtime.progress import Progress, sampling_stage
from rbcontrol.stochastic.streams import Streams

# Sampling begins at the approximation's factors that lie within these probabilities.
_WORTH_SAMPLING = (0.02, 0.98)
_MOST_FIRST_SAMPLED = 3
# Where a lower speed may be worse, all speeds are tried, at this step in their log. The fragility
# counts as falling where it loses this share in one step.
SCAN_STEP, _FALL = 0.03, 0.01


class AnnualRates(NamedTuple):
    estimate: AnnualRate
    verification: AnnualRate | None

    @property
    def best(self) -> AnnualRate:
        return self.verification or self.estimate


def stronger(model: Model, criterion: PeakCriterion, factor: float) -> tuple[Model, PeakCriterion]:
    """With the shaking, or a load's speed, times `factor`. Noise and thresholds stay."""
    if model._is_loaded:
        return faster(factor, model), replace(criterion, limits=fixed(criterion.limits, model))
    shaking = model.excitation
    components = shaking.components
    if components is None:
        components = np.ones(model.structure.directions)
    limits = [
        replace(limit, rms_multiple=limit.rms_multiple / factor) if limit.rms_multiple else limit
        for limit in criterion.limits
    ]
    shaken = replace(model, excitation=unchecked_copy(shaking, components=factor * components))
    return shaken, replace(criterion, limits=limits)


def annual_rates(
    model: Model,
    law: Feedback,
    criterion: PeakCriterion,
    verification: Sampling | None,
    streams: Streams,
    progress: Progress,
) -> AnnualRates:
    """Return the rate by the criterion's own method, and by sampling with a `verification`."""
    assert criterion.hazard is not None

    def simulated(sampling: Sampling, stream: int) -> AnnualRate:
        rng = streams.generator(stream)
        paths = Simulation(criterion, model, law, rng, dt=sampling.dt, curve=criterion.hazard)
        with sampling_stage(progress, "Sampling the annual rate"):
            return simulated_annual_rate(paths, sampling)

    # On paths, the strength of a shaking is one more random variable. A speed cannot be.
    is_joint = not (model.is_linear or model._is_loaded)
    if not is_joint or criterion.method == "outcrossing":
        estimate_at = _estimator(model, law, criterion, streams)
        if model._may_resonate:
            speeds = np.append(criterion.hazard.factors[0], criterion.hazard.cells(SCAN_STEP)[0])
            estimate = scanned_annual_rate(criterion.hazard, estimate_at, speeds)
        else:
            estimate = annual_rate(criterion.hazard, estimate_at)
        if not model.is_linear and criterion.method == "outcrossing":
            estimate = replace(estimate, warnings=(ELASTIC, *estimate.warnings))
    else:
        estimate = simulated(criterion.sampling or ESTIMATED, 0)
    if verification is None or is_joint:
        return AnnualRates(estimate, None if verification is None else simulated(verification, 1))
    warnings: list[str] = []
    sampled: list[float] = []

    def sample_at(factor: float) -> Estimate:
        progress("Sampling the fragility", len(sampled), max(len(sampled) + 1, 6))
        sampled.append(factor)
        shaken, limited = stronger(model, criterion, factor)
        generator = streams.generator(1, len(sampled))
        found = limited.verify(shaken, law, verification, None, generator)
        warnings.extend(f"At {factor:.3g} times the shaking: {text}" for text in found.warnings)
        return found

    if (
        np.diff(estimate.probabilities) < -_FALL * estimate.probabilities[:-1]
    ).any() and model._may_resonate:
        low, high = np.log(estimate.share_factors[[0, -1]])
        is_felt = np.abs(np.log(estimate.factors) - (low + high) / 2) < (high - low) / 2 + SCAN_STEP
        verified = scanned_annual_rate(criterion.hazard, sample_at, estimate.factors[is_felt])
    else:
        verified = annual_rate(criterion.hazard, sample_at, _first_sampled(estimate))
    return AnnualRates(
        estimate, replace(verified, warnings=verified.warnings + tuple(warnings[:2]))
    )


def _first_sampled(estimate: AnnualRate) -> list[float]:
    (low, high), probabilities = _WORTH_SAMPLING, estimate.probabilities
    telling = estimate.factors[(probabilities > low) & (probabilities < high)]
    if not telling.size:
        return list(estimate.contributing)
    return list(telling[:: -(-len(telling) // _MOST_FIRST_SAMPLED)])


def _estimator(
    model: Model, law: Feedback, criterion: PeakCriterion, streams: Streams
) -> Callable[[float], Estimate]:
    if not (model.uncertain or model._is_loaded) and criterion.sampling is None:
        problem = criterion.problem(model, law)
        if not problem.has_steady_noise:  # all strengths then share one set of moments
            shared = Statistics(problem)
            return lambda factor: estimate_from(
                problem.stronger(factor), shared, criterion.correction, criterion.weighted
            )

    def estimate_at(factor: float) -> Estimate:
        shaken, limited = stronger(model, criterion, factor)
        return limited.estimate(shaken, law, streams.generator(0, round(1e6 * factor)))

    return estimate_at
