"""What the failure probability depends on."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rbcontrol.assessment.averaged_passage import RobustPassage
from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion
from rbcontrol.assessment.paths.simulation import COARSE, Simulation
from rbcontrol.assessment.paths.tail import Tail
from rbcontrol.assessment.problem import require_problem
from rbcontrol.dynamics.lanes import LANES
from rbcontrol.errors import InputError
from rbcontrol.loops.closed_loop import Controller, fixed_law
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import Parameter, all_parameters, varied, with_values
from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.passage.crossing_rates import smooth_correction
from rbcontrol.reliability.passage.outcrossing import outcrossing
from rbcontrol.reliability.subset import subset_simulation
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals

_STEP = 1e-5
_SOBOL_SAMPLES = 4096
_GENZ_POINTS = 8192
# On paths, elasticities are the mean of so many runs of this size. The shifts take so many runs
# of the usual size, and the Sobol indices so many samples.
_TAILS, _TAIL_SIZE, _SHIFT_TAILS, _PATH_SOBOL_SAMPLES = 4, 4, 40, 256


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Each mapping is by parameter, largest first, and is empty where it does not apply.

    `elasticities` are d log(probability) / d log(parameter) of the nominal model, with the
    controller held: by the outcrossing approximation, or sampled if the model is nonlinear.

    For uncertain parameters, `first_order` and `total` are Sobol indices of the log of a severity:
    the largest RMS over its threshold, Rice's bound on the probability, or a nonlinear path's peak.
    `shifts` are the mean among the failure samples less the overall mean, in standard deviations.
    These three are sample estimates.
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
    if isinstance(criterion, PeakCriterion) and not model.is_linear:
        return _on_paths(model, law, criterion, streams)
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

    failures = subset_simulation(space, samples=8000, rng=streams.generator(0)).failure_samples
    found = _with_shifts(found, failures, np.ones(len(failures)), population)
    return _with_sobol(found, severity, population, _SOBOL_SAMPLES, streams)


def _with_sobol(
    found: Sensitivities,
    severity: Callable[[Array], Array],
    population: Population,
    samples: int,
    streams: Streams,
) -> Sensitivities:
    """`severity` takes a column of standard normals for each sample."""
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
            n=samples,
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
    # Raising a threshold is shrinking its row of C.
    by_thresholds = -np.sum(gradient.C * problem.system.C, axis=1)
    if plant.barriers is not None:  # all of a raise goes to the room that the mean leaves
        by_thresholds /= 1 - plant.means(K) / plant.barriers
    by_gains = plant.pull_back(K, gradient)
    return _named(
        dict(zip(parameters, values, strict=True)), K, by_gains, plant.names, by_thresholds
    )


def _named(
    by_parameters: dict[Parameter, float],
    K: Array,
    by_gains: Array,
    limits: Sequence[str],
    by_thresholds: Array,
) -> dict[str, float]:
    """All elasticities, ranked. Those of limits with the same name add up."""
    found = {parameter.name: value for parameter, value in by_parameters.items()}
    for i, j in np.argwhere(K):
        found[f"controller.gains.{i + 1}.{j + 1}"] = by_gains[i, j] * K[i, j]
    for name, value in zip(limits, by_thresholds, strict=True):
        found[f"threshold of {name}"] = found.get(f"threshold of {name}", 0.0) + value
    return _ranked(list(found), list(found.values()))


def _on_paths(
    model: Model, law: Feedback, criterion: PeakCriterion, streams: Streams
) -> Sensitivities:
    """Every figure is from paths of the nonlinear model."""
    nominal = model.nominal()
    paths = Simulation(criterion, nominal, law, 0, coarseness=COARSE)
    tails = [Tail(paths, streams.generator(2, i), _TAIL_SIZE) for i in range(_TAILS)]
    K, by_parameters = paths.gains, {}
    for parameter in all_parameters(model):
        with suppress(InputError):  # it is at the end of what is allowed
            nudged = with_values(nominal, [parameter], [(1 + _STEP) * parameter.of(model)])
            by_parameters[parameter] = np.mean([tail.change(nudged, K) for tail in tails]) / _STEP
    elasticities = _named(
        by_parameters,
        K,
        np.mean([tail.by_gains() for tail in tails], axis=0),
        paths.nominal.system.names,
        np.mean([tail.by_thresholds() for tail in tails], axis=0),
    )
    found = Sensitivities(elasticities, {}, {}, {})
    if not model.uncertain:
        return found

    uncertain = Simulation(criterion, model, law, 0, coarseness=COARSE)
    population, failures, masses = uncertain.population, [], []
    assert population is not None
    for i in range(_SHIFT_TAILS):
        tail = Tail(uncertain, streams.generator(3, i))
        chosen = tail.members.passage.physical(tail.near.normals)[:, 1].astype(int)
        failures.append(tail.members.factors[chosen])
        masses.append(np.full(len(chosen), math.exp(tail.log_probability) / max(len(chosen), 1)))
    found = _with_shifts(found, np.vstack(failures), np.concatenate(masses), population)
    noises = standard_normals(streams.generator(4), LANES, uncertain.nominal.dimension)

    def severity(normals: Array) -> Array:
        """The mean log of the peaks of the same few paths."""
        factors, logs = population.factors(normals.T), []
        for own in factors:
            member = uncertain.with_factors(own[None], np.ones(1)).passage.members[0]
            peaks = np.full(LANES, np.nan) if member is None else 1 - member.margins(noises)
            logs.append(np.log(np.clip(np.nan_to_num(peaks, nan=10.0), 1e-12, 10.0)).mean())
        return np.array(logs)

    return _with_sobol(found, severity, population, _PATH_SOBOL_SAMPLES, streams)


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
    found: Sensitivities, failures: Array, masses: Array, population: Population
) -> Sensitivities:
    if not len(failures):
        return replace(found, warnings=("No failure was reached, so there are no shifts.",))
    shifts = [
        (mean - variable.mean())
        / math.sqrt(variable.var() if hasattr(variable, "var") else variable.variance())
        for mean, variable in zip(
            np.average(failures, 0, masses), population.variables, strict=True
        )
    ]
    return replace(found, shifts=_ranked(population.names, shifts))
