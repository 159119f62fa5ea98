"""What the failure probability depends on."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rbcontrol.assessment.analysis import require_problem
from rbcontrol.assessment.averaged_passage import RobustPassage
from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.loops.closed_loop import Controller, fixed_law
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import all_parameters, varied
from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.passage.crossing_rates import smooth_correction
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams

_STEP = 1e-5
_SOBOL_SAMPLES = 4096
_GENZ_POINTS = 8192


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Each mapping is by parameter, largest first, and is empty where it does not apply.

    `elasticities` are d log(probability) / d log(parameter) of the nominal outcrossing
    approximation, with the controller held. For uncertain parameters, `first_order` and `total`
    are Sobol indices of the log of the largest RMS over its threshold (for peak limits, of the log
    of Rice's bound on the probability), and `shifts` are the mean among the failure samples less
    the overall mean, in standard deviations. These three are sample estimates.
    """

    elasticities: dict[str, float]
    first_order: dict[str, float]
    total: dict[str, float]
    shifts: dict[str, float]
    warnings: tuple[str, ...] = ()


def _ranked(names: list[str], values: Array | list[float]) -> dict[str, float]:
    return dict(sorted(zip(names, map(float, values), strict=True), key=lambda pair: -abs(pair[1])))


@one_blas_thread
def sensitivities(
    model: Model, controller: Controller, criterion: Criterion, *, rng: Seed = 0
) -> Sensitivities:
    """Elasticities for peak limits; Sobol indices and failure shifts for uncertain parameters.

    `model`, `controller` and `criterion` are as for `analyze`. `rng` is a seed or a generator.
    Returns `Sensitivities`, all without units, by the parameters' dotted paths.
    """
    require_problem(model, criterion)
    limits, streams = criterion.thresholds(model), Streams.from_seed(rng)
    law = fixed_law(model, controller, limits)
    found = Sensitivities({}, {}, {}, {})
    if isinstance(criterion, PeakCriterion):
        found = replace(found, elasticities=_elasticities(model, law, criterion))
    if not model.uncertain:
        return found
    population = Population(model, law, limits.responses)
    K, problem = law.required_gains(population.nominal), None
    space: StandardSpace
    if isinstance(criterion, PeakCriterion):
        space = problem = _BoundAsLimit(criterion.robust(population, limits), K)
    else:
        assert isinstance(criterion, RmsCriterion)
        space = criterion.problem(model, law)

    def severity(normals: Array) -> Array:
        if problem is not None:
            return problem.robust.log_bounds(K, normals.T)
        # An unstable sample has no RMS. Ten times the threshold stands in for it.
        return np.log(np.clip(np.nan_to_num(1 - space.margins(normals.T), nan=10.0), 1e-12, 10.0))

    found = _with_shifts(found, space, population, streams)
    if not population.independent:
        return replace(
            found, warnings=(*found.warnings, "Sobol indices need independent parameters.")
        )
    from scipy import stats

    with np.errstate(invalid="ignore", divide="ignore"):  # a constant response has no indices
        indices = stats.sobol_indices(
            func=lambda normals: np.tile(
                severity(normals), (2, 1)
            ),  # SciPy fails on a 1 × 1 result
            n=_SOBOL_SAMPLES,
            dists=[stats.norm()] * population.dimension,
            rng=streams.generator(1),
        )
    first, total = (
        _ranked(population.names, np.clip(np.reshape(each, (2, -1))[0], 0, 1))
        for each in (indices.first_order, indices.total_order)
    )
    return replace(found, first_order=first, total=total)


def _elasticities(model: Model, law: Feedback, criterion: PeakCriterion) -> dict[str, float]:
    """One adjoint gives the derivatives by A, E and C. Only the cheap assembly is differenced."""
    limits = criterion.thresholds(model)
    plant = law.plant(model, limits.responses)
    K = law.required_gains(plant)
    problem = criterion.passage(model, limits, plant.system(K))
    # Among limits that nearly coincide, the weights' derivatives need far more points.
    points = (
        max(128, min(_GENZ_POINTS, 2**18 // len(limits.values))) if criterion.weighted else None
    )
    options: dict[str, Any] = {
        "correction": smooth_correction(criterion.correction),
        "weighted": criterion.weighted,
    }
    gradient = outcrossing(problem, gradient=True, points=points, **options).gradient
    assert gradient is not None
    parameters, values = all_parameters(model), []
    size = max(1, 2**20 // plant.rates.size)
    for start in range(0, len(parameters), size):
        some = parameters[start : start + size]
        factors = np.exp(_STEP * np.vstack([np.eye(len(some)), -np.eye(len(some))]))
        change = np.zeros(len(some))
        matrices = law.plant(varied(model, some, factors), limits.responses).matrices(K)
        for by, matrix in zip((gradient.A, gradient.E, gradient.C), matrices, strict=True):
            if matrix.ndim > 2:
                change += np.sum(by * (matrix[: len(some)] - matrix[len(some) :]), axis=(1, 2))
        values += list(change / (2 * _STEP))
    names = [parameter.name for parameter in parameters]
    by_gains = plant.pull_back(K, gradient) * K
    for i, j in np.argwhere(K):
        names.append(f"controller.gains.{i + 1}.{j + 1}")
        values.append(by_gains[i, j])
    # Raising a threshold is shrinking its row of C. Repeats of a name add up.
    by_thresholds = dict.fromkeys(plant.names, 0.0)
    for name, value in zip(plant.names, np.sum(gradient.C * problem.system.C, axis=1), strict=True):
        by_thresholds[name] -= value
    return _ranked(
        names + [f"threshold of {name}" for name in by_thresholds],
        values + list(by_thresholds.values()),
    )


@dataclass(frozen=True, eq=False)
class _BoundAsLimit:
    """One more normal stands for the shaking, and fails with each sample's own probability."""

    robust: RobustPassage
    gains: Array

    @property
    def dimension(self) -> int:
        return self.robust.population.dimension + 1

    def margins(self, normals: Array) -> Array:
        return normals[:, -1] - special.ndtri_exp(
            self.robust.log_bounds(self.gains, normals[:, :-1])
        )

    def physical(self, normals: Array) -> Array:
        return self.robust.population.factors(normals[:, :-1])

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return ()


def _with_shifts(
    found: Sensitivities, space: StandardSpace, population: Population, streams: Streams
) -> Sensitivities:
    failures = subset_simulation(space, samples=8000, rng=streams.generator(0)).failure_samples
    if not len(failures):
        return replace(found, warnings=("No failure was reached, so there are no shifts.",))
    shifts = [
        (mean - variable.mean())
        / math.sqrt(variable.var() if hasattr(variable, "var") else variable.variance())
        for mean, variable in zip(failures.mean(axis=0), population.variables, strict=True)
    ]
    return replace(found, shifts=_ranked(population.names, shifts))
