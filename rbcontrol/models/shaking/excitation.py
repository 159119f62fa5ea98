"""Ground acceleration, as white noise or filtered white noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from rbcontrol.dynamics.block import Block, as_factor, gain, second_order
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, Numbers, positive, positive_array, store
from rbcontrol.stochastic.envelopes import Envelope


class Drive(NamedTuple):
    """The `filters` from white noises to the inputs of a structure.

    Those are its ground accelerations, or else the strengths of these `patterns` of force. With
    `has_mean`, the last state of the last filter is one that counts as 1, and gives the mean load.
    """

    filters: list[Block]
    patterns: Array | None = None
    has_mean: bool = False

    @property
    def noises(self) -> int:
        return sum(each.D.shape[-1] for each in self.filters)

    @property
    def inputs(self) -> int:
        return sum(each.D.shape[-2] for each in self.filters)


@dataclass(frozen=True, eq=False)
class Excitation(ABC):
    """What every kind of shaking shares.

    Each direction of a structure is shaken independently, times its entry in `components`.

    An `envelope`, a function of time, multiplies the white noise ahead of any filter.
    """

    components: Numbers = field(default=None, kw_only=True)
    envelope: Envelope | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.envelope is not None and not callable(self.envelope):
            raise InputError("envelope must be a function of time, such as an ExponentialEnvelope.")
        if self.components is not None:
            store(self, components=positive_array(self.components, "components", or_zero=True))
        self._check_own_fields()

    def _check_own_fields(self) -> None:
        for name, value in vars(self).items():
            if name not in Excitation.__dataclass_fields__:
                store(self, **{name: positive(value, name)})

    @abstractmethod
    def shaping_filter(self) -> Block:
        """Return the filter from white noise of intensity 1 to the ground acceleration."""

    def covering(self, period: float) -> Self:
        """Return this shaking, made to hold up to that period if it is a fit."""
        return self

    def drive(self, directions: int) -> Drive:
        """Return what it does to a structure that can be shaken in that many directions."""
        return Drive(self.filters(directions))

    def filters(self, directions: int) -> list[Block]:
        """Return the shaping filter of each direction, with its factor from `components`."""
        shaping = self.shaping_filter()
        if self.components is None:
            return [shaping] * directions
        if self.components.shape[-1] != directions:
            raise InputError(
                f"The structure is shaken in {directions} direction(s), but components has "
                f"{self.components.shape[-1]} entries. Give one factor for each direction."
            )
        return [shaping.then(gain(self.components[..., i])) for i in range(directions)]


@dataclass(frozen=True, eq=False)
class WhiteNoise(Excitation):
    """White noise as the ground acceleration a, with E[a(t) a(t + τ)] = `intensity` · δ(τ).

    A two-sided spectral density S has the intensity 2πS.
    """

    intensity: float

    def shaping_filter(self) -> Block:
        return gain(np.sqrt(self.intensity))


@dataclass(frozen=True, eq=False)
class KanaiTajimi(Excitation):
    """Kanai–Tajimi shaking, which is white noise filtered by a soil layer.

    `frequency_hz` and `damping_ratio` are the layer's. `rms` is that of the ground acceleration
    itself, in the model's length per s².
    """

    frequency_hz: float
    damping_ratio: float
    rms: float

    def shaping_filter(self) -> Block:
        soil = second_order(self.frequency_hz, self.damping_ratio, 1.0, 2 * self.damping_ratio)
        zeta = self.damping_ratio
        variance = 2 * np.pi * self.frequency_hz * (1 + 4 * zeta**2) / (4 * zeta)
        return soil._replace(B=soil.B * as_factor(self.rms / np.sqrt(variance)))


@dataclass(frozen=True, eq=False)
class CloughPenzien(Excitation):
    """Kanai–Tajimi shaking with a high-pass filter, which keeps the ground velocity finite.

    `frequency_hz`, `damping_ratio` and `rms` are as for `KanaiTajimi`, with `rms` after both
    filters. `high_pass_hz` and `high_pass_damping_ratio` are those of the second-order high-pass.
    """

    frequency_hz: float
    damping_ratio: float
    rms: float
    high_pass_hz: float
    high_pass_damping_ratio: float = 0.6

    def shaping_filter(self) -> Block:
        zeta, high_zeta = self.damping_ratio, self.high_pass_damping_ratio
        soil = second_order(self.frequency_hz, zeta, 1.0, 2 * zeta)
        high = second_order(self.high_pass_hz, high_zeta, -1.0, -2 * high_zeta)
        both = soil.then(high._replace(D=np.ones((1, 1))))
        # The variance of (b3 s³ + b2 s²) / (s⁴ + a3 s³ + a2 s² + a1 s + a0) under unit noise.
        omega, cut = 2 * np.pi * self.frequency_hz, 2 * np.pi * self.high_pass_hz
        b3, b2, c1, c0 = 2 * zeta * omega, omega**2, 2 * high_zeta * cut, cut**2
        a3, a2, a1, a0 = b3 + c1, b2 + c0 + b3 * c1, b3 * c0 + b2 * c1, b2 * c0
        variance = (b3**2 * (a1 * a2 - a0 * a3) + b2**2 * a1) / (
            2 * (a1 * a2 * a3 - a0 * a3**2 - a1**2)
        )
        return both._replace(B=both.B * as_factor(self.rms / np.sqrt(variance)))
