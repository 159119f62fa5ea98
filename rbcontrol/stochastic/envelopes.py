"""Time envelopes: the rise and decay of the shaking. Any function of an array of times serves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, Numbers, positive, positive_array, store

Envelope = Callable[[Array], Array]


@dataclass(frozen=True)
class ExponentialEnvelope:
    """exp(−decay · t) − exp(−rise · t), scaled to a peak of 1. Both rates are in 1/s."""

    decay: float
    rise: float

    def __post_init__(self) -> None:
        if positive(self.rise, "rise") <= positive(self.decay, "decay"):
            raise InputError("The envelope's rise must be a faster rate than its decay.")

    def __call__(self, times: Array) -> Array:
        peak = np.log(self.rise / self.decay) / (self.rise - self.decay)
        return self._shape(times) / self._shape(peak)

    def _shape(self, times: Array) -> Array:
        return np.exp(-self.decay * times) - np.exp(-self.rise * times)


@dataclass(frozen=True)
class PlateauEnvelope:
    """Rises as t² for `rise_time`, stays at 1 for `plateau_time`, then falls at rate `decay`."""

    rise_time: float
    plateau_time: float
    decay: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            positive(value, name, or_zero=name != "rise_time")

    def __call__(self, times: Array) -> Array:
        after = np.maximum(times - self.rise_time - self.plateau_time, 0.0)
        return np.minimum(times / self.rise_time, 1.0) ** 2 * np.exp(-self.decay * after)


@dataclass(frozen=True, eq=False)
class TabulatedEnvelope:
    """Straight lines through `values` at `times`, and level beyond them."""

    times: Numbers
    values: Numbers

    def __post_init__(self) -> None:
        times, values = (
            positive_array(getattr(self, name), name, or_zero=True) for name in ("times", "values")
        )
        if len(times) != len(values) or len(times) < 2 or (np.diff(times) <= 0).any():
            raise InputError("An envelope needs two or more rising times, and a value for each.")
        store(self, times=times, values=values)

    def __call__(self, times: Array) -> Array:
        return np.interp(times, self.times, self.values)


def per_step(envelope: Envelope, duration: float, steps: int) -> Array:
    """Return the envelope's RMS over each step, which keeps the energy that the noise puts in."""
    times = (np.arange(4 * steps) + 0.5) * duration / (4 * steps)
    values = np.asarray(envelope(times), float)
    if values.shape not in (times.shape, ()) or not np.isfinite(values).all():
        raise InputError("The envelope must map an array of times to as many finite numbers.")
    return np.sqrt(np.mean(np.broadcast_to(values, times.shape).reshape(steps, 4) ** 2, axis=1))
