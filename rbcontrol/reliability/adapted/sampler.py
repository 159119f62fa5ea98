"""The sampler, and a fixed shift to compare its laws with."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.reliability.adapted.failure_law import failure_law
from rbcontrol.reliability.adapted.oscillator import Law, Oscillator, as_oscillator, drive
from rbcontrol.reliability.adapted.yield_law import yield_law
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.reliability.sampling import Stopping, Tally, run_batches, weighted_fields
from rbcontrol.runtime.checks import Array, one_of, positive
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals

LAWS = ("failure", "yield", "fixed")
_BATCH, _BLOCK = 20_000, 250
_PATHS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class LawPicture:
    """The `potential` and the control `force` per unit mass, over (`displacements`, `velocities`).

    Both are at the start, with no plastic offset. `paths` are a few sampled displacement
    histories at `times`, each NaN after it fails.
    """

    displacements: Array
    velocities: Array
    potential: Array
    force: Array
    times: Array
    paths: Array
    threshold: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptedEstimate(Estimate):
    """Au's measures: the share of paths that fail, and the c.o.v. of one and of one that fails."""

    law: str
    failure_rate: float
    unit_cov: float
    conditional_cov: float
    picture: LawPicture


@one_blas_thread
def adapted_sampling(
    problem: SimulatedPassage,
    *,
    law: str = "failure",
    weights: tuple[float, float] | None = None,
    samples: int = 10_000,
    rng: Seed = 0,
    target_cov: float | None = None,
    budget: int | None = None,
) -> AdaptedEstimate:
    """Importance sampling that steers an elasto-plastic or Duffing oscillator toward failure.

    `problem` comes from `PeakCriterion.simulation`. The `law` "failure" aims at failure itself.
    "yield" is Au's, with `weights` λ₁ and λ₂ as multiples of his scales, (1.3, 1.65) by default.
    "fixed" shifts the noise by one history, whatever the response does.

    Draws `samples` paths; with `target_cov`, goes on until that is met or `budget` paths are spent.
    `rng` is a seed or a generator. Returns an `Estimate` with its coefficient of variation and 95 %
    interval.
    """
    stopping, streams = Stopping(samples, target_cov, budget), Streams.from_seed(rng)
    oscillator = as_oscillator(problem)
    if one_of(law, "law", LAWS) == "yield":
        steering, potential = yield_law(
            oscillator, *(positive(each, "A weight") for each in weights or (1.3, 1.65))
        )
    elif weights is not None:
        raise InputError("weights have no effect unless law is 'yield'. Leave them out.")
    else:
        steering, potential = failure_law(oscillator)
    used = _fixed_shift(oscillator, steering) if law == "fixed" else steering
    log_weights, trace = _paths(
        oscillator,
        used,
        standard_normals(streams.generator(0, 0), 64, oscillator.steps),
        _PATHS_SHOWN,
    )
    failed = log_weights[np.isfinite(log_weights)]
    log_unit = float(np.median(failed)) if failed.size else 0.0
    tally = run_batches(partial(_draw, oscillator, used, log_unit), _BATCH, stopping, streams)
    fields = weighted_fields(tally, stopping, log_unit)
    fields["warnings"] += problem.warnings
    unit_cov, rate = tally.cov * math.sqrt(tally.count), tally.hits / tally.count
    return AdaptedEstimate(
        method="adapted-sampling",
        law=law,
        failure_rate=rate,
        unit_cov=unit_cov,
        conditional_cov=math.sqrt(max((unit_cov**2 + 1) * rate - 1, 0.0)) if rate else math.inf,
        picture=_picture(oscillator, steering, potential, trace),
        **fields,
    )


def _paths(
    oscillator: Oscillator, law: Law, normals: Array, traced: int = 0
) -> tuple[Array, Array]:
    log_weights, trace = np.empty(len(normals)), np.full((traced, 2, oscillator.steps), np.nan)
    drive(oscillator, law, normals, log_weights, trace)
    return log_weights, trace


def _draw(
    oscillator: Oscillator, law: Law, log_unit: float, generator: np.random.Generator, samples: int
) -> Tally:
    sizes = (min(_BLOCK, samples - start) for start in range(0, samples, _BLOCK))
    log_weights = [
        _paths(oscillator, law, standard_normals(generator, size, oscillator.steps))[0]
        for size in sizes
    ]
    return Tally.of(np.exp(np.minimum(np.concatenate(log_weights) - log_unit, 300.0)))


def _fixed_shift(oscillator: Oscillator, law: Law) -> Law:
    """Return the weakest multiple of the law's shifts that fails without noise.

    That lies near a design point.
    """
    silence = np.zeros((1, oscillator.steps))
    for strength in 1.05 ** np.arange(80):
        log_weight, trace = _paths(
            oscillator, law._replace(table=np.float32(strength) * law.table), silence, 1
        )
        if np.isfinite(log_weight[0]):
            shifts = np.nan_to_num(trace[0, 1]).astype(np.float32)
            return Law(shifts[:, None, None, None].copy(), np.arange(oscillator.steps), law.ranges)
    raise AnalysisError("No fixed shift was found that leads to failure. Use the law 'failure'.")


def _picture(oscillator: Oscillator, law: Law, potential: Array, trace: Array) -> LawPicture:
    shifts = law.table[law.stages[0], law.table.shape[1] // 2]
    across, up, along = (
        slice(None, None, max(size // most, 1))
        for size, most in zip((*shifts.shape, oscillator.steps), (40, 60, 1000), strict=True)
    )
    return LawPicture(
        displacements=np.linspace(-law.ranges[1], law.ranges[1], len(shifts))[across],
        velocities=np.linspace(-law.ranges[2], law.ranges[2], shifts.shape[1])[up],
        potential=potential[across, up],
        force=shifts[across, up].astype(float) * oscillator.noise / math.sqrt(oscillator.dt),
        times=oscillator.dt * np.arange(1, oscillator.steps + 1)[along],
        paths=trace[:, 0, along],
        threshold=oscillator.threshold,
    )
