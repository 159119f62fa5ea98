"""Sample paths of a shaking."""

import math

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.discretize import discretize
from rbcontrol.errors import InputError
from rbcontrol.files.records.record import Record
from rbcontrol.models.loads.load import Load
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.runtime.checks import Array, positive, whole_number
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.envelopes import per_step
from rbcontrol.stochastic.streams import Seed, Streams, standard_normals

_MOST_VALUES = 100_000_000
# Noise directions with less than this share of the largest are dropped.
_NEGLIGIBLE = 1e-5
_STEPS_AT_ONCE = 256


def ground_motions(
    shaping: Block,
    strengths: Array,
    dt: float,
    count: int,
    generator: np.random.Generator,
) -> Array:
    """Return accelerations from rest as (steps + 1, count), with the noise times `strengths`.

    Each value is the mean over the step before, so that the ground's velocity is exact. Values at
    instants would fold high frequencies into low ones, and swell the peaks at long periods.
    """
    # One more state gathers the mean, and starts anew in each step.
    order = shaping.order
    A = np.block([[shaping.A, np.zeros((order, 1))], [shaping.C / dt, np.zeros((1, 1))]])
    transition, added = discretize(A, np.vstack([shaping.B, shaping.D / dt]), dt)
    transition[:, -1] = 0.0
    sizes, directions = np.linalg.eigh(added)
    kept = sizes > _NEGLIGIBLE**2 * sizes[-1]
    root, state = directions[:, kept] * np.sqrt(sizes[kept]), np.zeros((order + 1, count))
    motions = np.zeros((len(strengths) + 1, count))
    for first in range(0, len(strengths), _STEPS_AT_ONCE):
        own = strengths[first : first + _STEPS_AT_ONCE]
        normals = standard_normals(generator, len(own) * len(root.T), count)
        for k, push in enumerate(own[:, None, None] * root @ normals.reshape(len(own), -1, count)):
            state = transition @ state + push
            motions[first + k + 1] = state[-1]
    return motions


@one_blas_thread
def synthetic_records(
    excitation: Excitation,
    duration: float,
    count: int = 1,
    *,
    dt: float = 0.005,
    directions: int = 1,
    scale: float = 1.0,
    rng: Seed = 0,
) -> list[Record]:
    """Return a list of `count` independent records of a shaking.

    Each lasts `duration` seconds, has a value every `dt` seconds, and has a component for each of
    the `directions`. A `Record` is in m/s², so `scale` must convert a shaking that is not. The
    ground starts from rest, so that its velocity has no offset. `rng` is a seed or a generator.
    """
    if isinstance(excitation, Load):
        raise InputError(
            "Records describe ground motion, and a load on the floors does not move the ground. "
            "Give a shaking instead."
        )
    steps = math.ceil(positive(duration, "duration") / positive(dt, "dt") - 1e-9)
    count, directions = whole_number(count, "count"), whole_number(directions, "directions")
    if steps * count * directions > _MOST_VALUES:
        raise InputError(f"That is over {_MOST_VALUES:,} values. Ask for fewer or shorter records.")
    envelope, streams = excitation.envelope, Streams.from_seed(rng)
    strengths = np.ones(steps) if envelope is None else per_step(envelope, steps * dt, steps)
    motions = [
        ground_motions(shaping, strengths, dt, count, streams.generator(i))
        for i, shaping in enumerate(excitation.filters(directions))
    ]
    values = positive(scale, "scale") * np.stack(motions, axis=-1)
    return [
        Record(dt, values[:, i, 0] if directions == 1 else values[:, i], f"synthetic {i + 1}")
        for i in range(count)
    ]
