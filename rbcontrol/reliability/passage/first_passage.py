"""The first-passage problem of a linear system."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import (
    Array,
    Numbers,
    one_of,
    positive,
    positive_array,
    store,
    unchecked_copy,
    whole_number,
)
from rbcontrol.stochastic.envelopes import Envelope, per_step

BARRIERS = ("double", "single")
STARTS = ("stationary", "rest")
NOTHING_FAILS = "Every output is 0, or a million times below its threshold, so nothing can fail."
ELASTIC = (
    "The outcrossing estimate is that of the elastic model. It leaves out yielding, saturation "
    "and slack, and can be wrong by many orders of magnitude."
)


@dataclass(frozen=True, eq=False)
class FirstPassage:
    """Failure is some output passing its threshold at some time in [0, duration].

    A "double" barrier fails at |z_i| > b_i and a "single" one at z_i > b_i; give one word for
    all outputs, or one for each. `start` is "stationary" or "rest".

    From rest, an `envelope` e(t) multiplies the first `modulated` columns of E: by default, all.

    `thresholds` has one b_i for each output of `system`, in its units. `duration` is in seconds.
    """

    system: LinearSystem
    thresholds: Numbers
    duration: float
    barrier: str | Sequence[str] = "double"
    start: str = "stationary"
    _: KW_ONLY
    envelope: Envelope | None = None
    modulated: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.system, LinearSystem):
            raise InputError(
                f"system must be a LinearSystem, but is {type(self.system).__name__}. "
                "Convert a control.StateSpace with LinearSystem.from_control."
            )
        outputs = len(self.system.C)
        thresholds = positive_array(self.thresholds, "thresholds")
        if np.ndim(self.thresholds) == 0:
            thresholds = np.broadcast_to(thresholds, outputs)
        barriers = [self.barrier] * outputs if isinstance(self.barrier, str) else list(self.barrier)
        for name, given in (("thresholds", thresholds), ("barriers", barriers)):
            if len(given) != outputs:
                raise InputError(
                    f"The system has {outputs} outputs, but there are {len(given)} {name}. "
                    "Give one for each row of C."
                )
        for barrier in set(barriers):
            one_of(barrier, "barrier", BARRIERS)
        store(
            self,
            thresholds=thresholds,
            duration=positive(self.duration, "duration"),
            barrier=self.barrier if isinstance(self.barrier, str) else tuple(barriers),
            start=one_of(self.start, "start", STARTS),
        )
        if self.envelope is not None and (self.start != "rest" or not callable(self.envelope)):
            raise InputError("An envelope is a function of time, and needs start='rest'.")
        if self.modulated is not None:
            store(
                self, modulated=whole_number(self.modulated, "modulated", 1, self.system.E.shape[1])
            )

    def noise_factors(self, steps: int) -> Array:
        """Return the strength of each noise in each step, as (steps, noises)."""
        factors = np.ones((steps, self.system.E.shape[1]))
        if self.envelope is not None:
            factors[:, : self.modulated] = per_step(self.envelope, self.duration, steps)[:, None]
        return factors

    @property
    def has_steady_noise(self) -> bool:
        """Whether anything but the first `modulated` noises drives the system."""
        return self.modulated is not None and bool(self.system.E[:, self.modulated :].any())

    def stronger(self, factor: float) -> "FirstPassage":
        """Return the problem with its first `modulated` noises times `factor`.

        Where those are all, the thresholds are divided instead, and the system stays as it is.
        """
        if not self.has_steady_noise:
            return unchecked_copy(self, thresholds=self.thresholds / factor)
        E = self.system.E.copy()
        E[:, : self.modulated] *= factor
        return unchecked_copy(self, system=unchecked_copy(self.system, E=E))

    @property
    def sides(self) -> Array:
        """The number of barriers on each output: 1 or 2."""
        double = np.asarray(self.barrier) == "double"
        return np.broadcast_to(1.0 + double, self.thresholds.shape)


class ElasticPassage(FirstPassage):
    """That of a nonlinear model's elastic part. Its estimate says what is left out."""


def require_first_passage(problem: object, method: str) -> None:
    if not isinstance(problem, FirstPassage):
        raise InputError(
            f"{method} needs a FirstPassage of a linear system, but got {type(problem).__name__}. "
            "Use subset_simulation or monte_carlo for other problems."
        )


def rough_outputs(system: LinearSystem, variance: Array, slope_variance: Array) -> Array:
    """Return which outputs have cE ≠ 0 beyond round-off, and so have no derivative."""
    intensity = np.sum((system.C @ system.E) ** 2, axis=1)
    round_off = np.sum((1e-12 * np.abs(system.C) @ np.abs(system.E)) ** 2, axis=1)
    return intensity > round_off + 1e-10 * np.sqrt(np.abs(variance)) * np.sqrt(
        np.abs(slope_variance)
    )


def refuse_rough(system: LinearSystem, rough: Array) -> None:
    if rough.any():
        raise InputError(
            f"'{system.names[int(rough.argmax())]}' has an infinite crossing rate, because white "
            "noise drives its derivative (its row of C E is not zero). Filter the noise: use "
            "Kanai–Tajimi shaking, a low-pass filter on each sensor, or an actuator bandwidth."
        )
