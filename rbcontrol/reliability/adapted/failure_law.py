"""A control law that aims at failure itself.

Let h be the probability of failing on the positive side in the time left, from the present
plastic offset, elastic displacement and velocity. The shift σ √dt ∂(log h)/∂ẋ would give zero
variance. A backward sweep approximates h: in each stage the oscillator moves freely, and the
noise is one kick to its velocity. Errors in h cost variance only, never bias.
"""

import math

import numpy as np

from rbcontrol.dynamics.paths.elements.cubic import cubic
from rbcontrol.reliability.adapted.oscillator import Law, Oscillator, advance, interpolate
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import kernel

_OFFSETS, _DISPLACEMENTS = 31, 41
_STAGES_PER_PERIOD = 12
_MOST_STAGES = 3000
_LARGEST_SHIFT = 2.0


def failure_law(o: Oscillator) -> tuple[Law, Array]:
    """Return the law, and its potential −σ² log h at the start, for a plastic offset of 0."""
    reach, fastest = o.elastic_range, 1.25 * o.speed()
    omega = max(math.sqrt(-o.rates[0]), o.speed() / o.threshold)
    stride = max(
        round(2 * math.pi / omega / _STAGES_PER_PERIOD / o.dt), math.ceil(o.steps / _MOST_STAGES)
    )
    kick = o.noise * math.sqrt(stride * o.dt)
    velocities = int(np.clip(3 * fastest / kick, 60, 200)) // 2 * 2 + 1
    yields = o.threshold > reach
    ranges = np.array([o.threshold - reach if yields else 1.0, reach, fastest])
    axes = (
        np.linspace(-ranges[0], ranges[0], _OFFSETS) if yields else np.zeros(1),
        np.linspace(-reach, reach, _DISPLACEMENTS * (3 - 2 * yields)),
        np.linspace(-fastest, fastest, velocities),
    )
    offset, elastic, v = np.meshgrid(*axes, indexing="ij")
    ends = np.stack([offset + elastic, v, offset, np.zeros(v.shape)], axis=-1).reshape(-1, 4)
    _move_freely(o, stride, ends)
    dv = axes[2][1] - axes[2][0]
    spread = np.exp(-((np.subtract.outer(axes[2], axes[2]) / kick) ** 2) / 2)
    spread /= spread.sum(axis=0)

    # With no time left h is 0 or 1. A steep slope in its place keeps the logarithm finite.
    log_h = np.maximum(-(((o.threshold - offset - elastic) * omega / kick) ** 2) / 0.5, -600.0)
    stages = math.ceil(o.steps / stride)
    # The law changes fast near the end and slowly before, so later stages are kept more densely.
    kept = np.unique(
        np.geomspace(1, stages + 24, 64).astype(int).clip(max=stages).tolist()
        + list(range(1, min(stages, 24)))
    )
    tables, moved = [], np.empty(v.size)
    for left in range(1, stages + 1):
        _pull_back(log_h[None], ranges, ends, moved)
        log_h = np.log(np.maximum(np.exp(moved).reshape(v.shape) @ spread, 1e-290))
        if left in kept:
            shift = o.noise * math.sqrt(o.dt) * np.gradient(log_h, dv, axis=2)
            tables.append(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT).astype(np.float32))
    time_left = (o.steps - np.arange(o.steps)) / stride
    nearest = np.searchsorted((kept[1:] + kept[:-1]) / 2, time_left)
    return Law(np.array(tables), nearest.astype(np.int64), ranges), -(o.noise**2) * log_h[
        len(log_h) // 2
    ]


@kernel
def _move_freely(o: Oscillator, steps: int, states: Array) -> None:
    """Advance rows of (x, ẋ, offset, failed) without noise."""
    for s in range(len(states)):
        x, v, offset = states[s, 0], states[s, 1], states[s, 2]
        held, change = offset + cubic(x, o.cubic), 0.0
        for _ in range(steps):
            x, v, offset, held, change = advance(o, (x, v, offset, held, change), 0.0)
            if not abs(x) <= o.threshold:
                break
        states[s, 0], states[s, 1], states[s, 2], states[s, 3] = x, v, offset, x > o.threshold


@kernel
def _pull_back(log_h: Array, ranges: Array, ends: Array, moved: Array) -> None:
    for s in range(len(ends)):
        moved[s] = (
            0.0 if ends[s, 3] else interpolate(log_h, 0, ranges, ends[s, 0], ends[s, 1], ends[s, 2])
        )
