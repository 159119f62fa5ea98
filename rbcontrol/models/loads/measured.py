"""Loads that are known by their resultants: from a wind tunnel, a machine or a crowd."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy

from rbcontrol.dynamics.block import Block
from rbcontrol.errors import InputError
from rbcontrol.models.loads.load import (
    Load,
    LoadFit,
    face_edges,
    fit_weights,
    fitted_spectra,
    floor_heights,
    side_by_side,
)
from rbcontrol.models.loads.rational import Variances, fit_filter
from rbcontrol.models.loads.variances import misfits, modal_variances
from rbcontrol.models.responses import DIRECTIONS
from rbcontrol.models.structures.structure import Modes, Structure
from rbcontrol.runtime.checks import (
    AS_GIVEN,
    Array,
    Numbers,
    finite_array,
    one_of,
    positive,
    positive_array,
    store,
    unchecked_copy,
)

QUANTITIES = ("moment", "force")
_MOST_RESULTANTS, _ORDER = 3, 8
# A spectrum is fitted at this many frequencies, and continued this factor beyond its ends.
_FREQUENCIES, _CONTINUED = 120, 3.0
# A density counts as at least this share of the largest.
_LEAST_DENSITY = 1e-7
# A history is cut into this many segments, and must have this many cycles of the first mode.
_SEGMENTS, _LEAST_CYCLES = 8, 100
# Its spectrum is averaged over bands of this width in log(frequency).
_BAND = 0.12
# A mode with less than this share of the largest static response to a load is not driven by it.
_LEAST_DRIVEN = 0.01
# Two histories whose coherence is missed by more than this at a mode get a warning.
_MOST_COHERENCE = 0.4
# Kurtosis is 3 for a Gaussian load.
_KURTOSES = (2.2, 4.5)


@dataclass(frozen=True, eq=False)
class Resultant:
    """The base moment, or the total force, of forces in `direction`; for "rotation", the torque.

    Give its one-sided `densities` in Hz at `frequencies_hz`, with its `mean`. Or give its `history`
    every `dt` seconds. It is spread over the floors in proportion to `shape`, which has one number
    for each; or else to their shares of the face, times their height to the power `exponent`.
    """

    direction: str = "x"
    quantity: str = "moment"
    _: KW_ONLY
    frequencies_hz: Numbers = None
    densities: Numbers = None
    mean: float = 0.0
    history: Numbers = None
    dt: float | None = None
    shape: Numbers = None
    exponent: float | None = None

    def __post_init__(self) -> None:
        one_of(self.direction, "direction", DIRECTIONS)
        one_of(self.quantity, "quantity", QUANTITIES)
        store(self, mean=finite_array(self.mean, "mean", 1).item())
        if (self.history is None) == (self.densities is None) or (self.history is None) != (
            self.dt is None
        ):
            raise InputError(
                "A measured load needs densities at frequencies, or else a history and its dt."
            )
        if self.history is not None:
            store(
                self, history=finite_array(self.history, "history", 1), dt=positive(self.dt, "dt")
            )
            if self.mean or not np.ptp(self.history):
                raise InputError(
                    "A history must vary in time, and it has its own mean. Give one that is not "
                    "constant, and leave mean out."
                )
        else:
            hertz = positive_array(self.frequencies_hz, "frequencies", or_zero=True)
            densities = positive_array(self.densities, "densities", or_zero=True)
            if (
                len(hertz) != len(densities)
                or (np.diff(hertz) <= 0).any()
                or (hertz > 0).sum() < 2
                or not densities.any()
            ):
                raise InputError(
                    "A spectrum needs two or more rising frequencies, and a density for each."
                )
            store(self, frequencies_hz=hertz[hertz > 0], densities=densities[hertz > 0])
        if self.shape is not None and self.exponent is not None:
            raise InputError("Give either the load's shape or its exponent.")
        if self.shape is not None:
            store(self, shape=finite_array(self.shape, "shape", 1))

    @property
    def name(self) -> str:
        if self.direction == "rotation":
            return "the torque"
        return f"the {'base moment' if self.quantity == 'moment' else 'force'} in {self.direction}"

    def pattern(self, structure: Structure) -> Array:
        """Return the forces that have a resultant of 1."""
        shape = self.shape
        if shape is None:
            levels = floor_heights(structure, "A load without a shape")
            faces = np.diff(face_edges(levels))
            shape = faces * (levels / levels[-1]) ** (self.exponent or 0.0)
        return _floor_pattern(structure, shape, self.direction, self.quantity == "moment")


def _floor_pattern(structure: Structure, shape: Array, direction: str, by_moment: bool) -> Array:
    """Return forces in proportion to `shape`, whose sum, or whose moment about the base, is 1."""
    if len(shape) != structure.floors:
        raise InputError(
            f"The load's shape needs one number for each of the {structure.floors} floors."
        )
    has_arms = by_moment and direction != "rotation"
    total = shape @ floor_heights(structure, "A base moment") if has_arms else shape.sum()
    if not total:
        raise InputError(
            "The load's shape has no resultant. Give at least one floor a share of the load."
        )
    return shape / total @ structure.floor_rows(direction, None)


@dataclass(frozen=True, eq=False)
class MeasuredLoad(Load):
    """A load on the floors that is known by its resultants, as a wind tunnel gives them.

    Give up to three `resultants`, in full scale and in the model's units. `scale` multiplies them.
    Histories that were recorded together keep their correlation, and spectra are independent. For a
    wind, `measured_speed` is the speed that they are for. At another `speed`, the forces scale with
    its square and the frequencies in proportion to it.
    """

    resultants: Sequence[Resultant] = field(metadata=AS_GIVEN)
    _: KW_ONLY
    measured_speed: float | None = field(default=None, metadata=AS_GIVEN)
    speed: float | None = None
    scale: float = 1.0

    def _check_own_fields(self) -> None:
        given = self.resultants
        own = tuple(given) if isinstance(given, Sequence) else (given,)
        if not 0 < len(own) <= _MOST_RESULTANTS or not all(isinstance(e, Resultant) for e in own):
            raise InputError(
                "A measured load needs one, two or three resultants, each given as a Resultant."
            )
        store(self, resultants=own, scale=positive(self.scale, "scale"))
        if self.measured_speed is not None:
            speed = positive(self.measured_speed, "measured_speed")
            store(self, measured_speed=speed, speed=positive(self.speed or speed, "speed"))
        elif self.speed is not None:
            raise InputError(
                "speed needs the measured_speed at which the load was measured. Give that too, or "
                "leave speed out."
            )

    @property
    def pace(self) -> Any:
        return 1.0 if self.speed is None else self.speed

    @property
    def may_resonate(self) -> bool:
        return self.speed is not None

    @property
    def strength(self) -> Any:
        return self.scale

    def stronger(self, factor: float) -> Self:
        if self.speed is None:
            return unchecked_copy(self, scale=factor * self.scale)
        return unchecked_copy(self, speed=factor * self.speed)

    def _signature(self) -> Hashable:
        return self.resultants, self.measured_speed

    def _fitted(self, structure: Structure, modes: Modes) -> LoadFit:
        faster = self.pace / (self.measured_speed or 1.0)
        patterns = np.array([each.pattern(structure) for each in self.resultants])
        modal = structure.on_states(patterns) @ modes.shapes
        statics = np.abs(modal) / modes.frequencies_hz
        # The fit is at the measured speed, where the building seems that much slower.
        slower = replace(modes, frequencies_hz=modes.frequencies_hz / faster)
        driven = [
            modes.frequencies_hz[each > _LEAST_DRIVEN**0.5 * each.max()] / faster
            for each in statics
        ]
        mix, parts, warnings = _uncorrelated(self.resultants, driven)
        blocks, spectra = [], []
        for resultant, own, resonances, forces in zip(
            self.resultants, parts, driven, modal, strict=True
        ):
            hertz, density = _spectrum(resultant, own)
            warnings += _require_modes(resultant, hertz, resonances, faster)
            grid, target = _continued(hertz, density)
            weights = fit_weights(grid, target, resonances)
            kept = _variances(resultant, own, slower, forces)
            blocks.append(fit_filter(grid, target, weights, _ORDER, kept))
            warnings += misfits(resultant.name, blocks[-1], kept, faster)
            grid, target = _resampled(*_spectrum(resultant, resultant.history))
            so_far = side_by_side(blocks), mix[None, len(blocks) - 1, : len(blocks)]
            spectra += fitted_spectra(
                [resultant.name], grid, target[None], *so_far, faster * resonances[:1]
            )
        A, B, C, D = side_by_side(blocks)
        means = np.array(
            [e.mean if e.history is None else e.history.mean() for e in self.resultants]
        )
        moved = [
            e._replace(
                hertz=faster * e.hertz, target=faster**3 * e.target, fitted=faster**3 * e.fitted
            )
            for e in spectra
        ]
        return LoadFit(
            Block(faster * A, math.sqrt(faster) * B, faster**2 * C, D),
            mix.T @ patterns,
            faster**2 * means @ patterns if means.any() else None,
            moved,
            warnings=warnings,
        )


def _welch(first: Array, second: Array, dt: float) -> tuple[Array, Array]:
    length = max(2 * len(first) // (_SEGMENTS + 1), 2)
    hertz, density = scipy.signal.csd(
        first - first.mean(), second - second.mean(), 1 / dt, nperseg=length, detrend=False
    )
    return hertz[1:-1], density[1:-1]


def _cross_spectrum(first: Array, second: Array, dt: float) -> tuple[Array, Array]:
    """Return the frequencies and densities of Welch's estimate, as means over bands."""
    hertz, density = _welch(first, second, dt)
    _, bands, counts = np.unique(
        np.floor(np.log(hertz) / _BAND), return_inverse=True, return_counts=True
    )
    means = (np.bincount(bands, each) / counts for each in (hertz, density.real, density.imag))
    hertz, real, imaginary = means
    return hertz, real + 1j * imaginary


def _variances(
    resultant: Resultant, history: Array | None, modes: Modes, forces: Array
) -> Variances:
    spectrum = _spectrum(resultant, history)
    if history is None or resultant.dt is None:
        return modal_variances(_log_interpolated(*spectrum), None, math.inf, modes, forces)
    hertz, density = _welch(history, history, resultant.dt)
    seconds = resultant.dt * len(history)
    return modal_variances(spectrum, (hertz, density.real), seconds, modes, forces)


def _spectrum(resultant: Resultant, history: Array | None) -> tuple[Array, Array]:
    if history is None or resultant.dt is None:
        return resultant.frequencies_hz, resultant.densities
    hertz, density = _cross_spectrum(history, history, resultant.dt)
    return hertz, density.real


def _uncorrelated(
    resultants: Sequence[Resultant], driven: list[Array]
) -> tuple[Array, list[Array | None], tuple[str, ...]]:
    """Return the mix of parts that gives each history, those parts, and any warnings.

    A part is what regression on the earlier ones leaves, near the first mode that it drives.
    """
    mix, parts = np.eye(len(resultants)), list[Array | None]()
    warnings: tuple[str, ...] = ()
    for i, (resultant, resonances) in enumerate(zip(resultants, driven, strict=True)):
        own, dt = resultant.history, resultant.dt
        if own is not None and dt is not None:
            warnings += _history_doubts(resultant, resonances[0])
        for j, other in enumerate(parts):
            if (
                own is None
                or other is None
                or dt is None
                or (dt, len(own)) != (resultants[j].dt, len(other))
            ):
                continue
            hertz, cross = _cross_spectrum(own, other, dt)
            near = np.exp(-((np.log(hertz / resonances[0]) / (2 * _BAND)) ** 2))
            both, ours, theirs = (
                near @ e for e in (cross, *(_spectrum(resultant, h)[1] for h in (own, other)))
            )
            mix[i, j] = both.real / theirs
            own = own - mix[i, j] * other
            if abs(both.imag) > _MOST_COHERENCE * math.sqrt(ours * theirs):
                warnings += (
                    f"At the first mode, {resultant.name} is out of phase with "
                    f"{resultants[j].name}. The fit keeps only their correlation, so a response "
                    "that depends on both may be wrong.",
                )
        parts.append(own)
    return mix, parts, warnings


def _history_doubts(resultant: Resultant, first_hertz: float) -> tuple[str, ...]:
    assert resultant.dt is not None
    values = resultant.history - resultant.history.mean()
    cycles = first_hertz * resultant.dt * len(values)
    kurtosis = np.mean(values**4) / values.var() ** 2
    if cycles < _SEGMENTS or len(values) < 8 * _SEGMENTS:
        raise InputError(
            f"The history of {resultant.name} has {len(values)} points and {cycles:.2g} "
            "cycles of the "
            "first mode, and so misses that mode. Give a longer one, in full scale."
        )
    warnings: tuple[str, ...] = ()
    if cycles < _LEAST_CYCLES:
        warnings += (
            f"The history of {resultant.name} has only {cycles:.0f} cycles of the first mode, so "
            "its spectrum is only a rough estimate near that mode.",
        )
    if not _KURTOSES[0] < kurtosis < _KURTOSES[1]:
        warnings += (
            f"The history of {resultant.name} is not Gaussian (kurtosis {kurtosis:.1f}), but the "
            "analysis treats it as Gaussian.",
        )
    return warnings


def _require_modes(
    resultant: Resultant, hertz: Array, resonances: Array, faster: float
) -> tuple[str, ...]:
    lowest, highest = faster * hertz[[0, -1]]
    span = f"The spectrum of {resultant.name} goes from {lowest:.3g} to {highest:.3g} Hz"
    if not hertz[0] <= resonances[0] <= hertz[-1]:
        raise InputError(
            f"{span}, and misses the first mode that it drives, at "
            f"{faster * resonances[0]:.3g} Hz. "
            "Give a wider one, and check that it is in full scale and in Hz."
        )
    beyond = resonances[resonances > hertz[-1]]
    return tuple(
        f"{span}, so the mode at {faster * each:.3g} Hz is hardly loaded." for each in beyond[:1]
    )


def _edges(hertz: Array) -> Array:
    return np.geomspace(hertz[0], hertz[-1], _FREQUENCIES + 1)


def _log_interpolated(hertz: Array, density: Array) -> tuple[Array, Array]:
    """Return the spectrum at the edges of the bands too, by straight lines in log-log."""
    fine = np.union1d(_edges(hertz), hertz)
    density = np.maximum(density, _LEAST_DENSITY * density.max())
    return fine, np.exp(np.interp(np.log(fine), np.log(hertz), np.log(density)))


def _resampled(hertz: Array, density: Array) -> tuple[Array, Array]:
    """Return the spectrum's means over even bands in log(frequency), which keep its variance."""
    edges, (fine, values) = _edges(hertz), _log_interpolated(hertz, density)
    areas = np.diff(fine) * (values[1:] + values[:-1]) / 2
    bands = np.add.reduceat(areas, np.searchsorted(fine, edges[:-1]))
    return np.sqrt(edges[1:] * edges[:-1]), bands / np.diff(edges)


def _continued(hertz: Array, density: Array) -> tuple[Array, Array]:
    """Return the spectrum continued: level below its range, and falling as a filter does above."""
    hertz, density = _resampled(hertz, density)
    beyond = np.geomspace(1, _CONTINUED, 6)[1:]
    return (
        np.concatenate([hertz[0] / beyond[::-1], hertz, hertz[-1] * beyond]),
        np.concatenate([np.full(len(beyond), density[0]), density, density[-1] / beyond**4]),
    )
