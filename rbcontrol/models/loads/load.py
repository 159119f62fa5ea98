"""What every load provides, and the filter that it is fitted with."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.block import Block, as_factor
from rbcontrol.errors import InputError
from rbcontrol.models.loads.rational import power
from rbcontrol.models.shaking.excitation import Drive, Excitation
from rbcontrol.models.structures.structure import Modes, Structure
from rbcontrol.runtime.checks import AS_GIVEN, Array, unchecked_copy

# A fit serves while the first frequency, over the pace of the load, stays within this factor.
_SERVES_WITHIN = 1.6
# A fit that is off by more than this share in a variance gets a warning.
MOST_ERROR = 0.1
# The state that holds the mean would forget it at this rate in 1/s. Nothing else depends on that.
_MEAN_RATE = 1.0
# A resonance weighs this much more in a fit than the rest, over this width in log(frequency).
_RESONANCE_WEIGHT, _RESONANCE_WIDTH = 3.0, 0.6
_LEAST_WEIGHT = 0.15


class FittedSpectrum(NamedTuple):
    """One-sided densities in Hz of one force, and the frequency of the mode that it drives."""

    name: str
    hertz: Array
    target: Array
    fitted: Array
    resonance: float


class LoadFit(NamedTuple):
    """`block` gives the strength of each of the `patterns` of force, which are rows.

    `mean` is one more pattern, or None. The fit is for a load and a building with this `signature`,
    this `first_hertz`, and this `speed`.
    """

    block: Block
    patterns: Array
    mean: Array | None
    spectra: list[FittedSpectrum]
    signature: Hashable = None
    first_hertz: float = 1.0
    speed: float = 1.0
    warnings: tuple[str, ...] = ()


_latest_fit: dict[Hashable, LoadFit] = {}


def side_by_side(blocks: Sequence[Block]) -> Block:
    return Block(*(scipy.linalg.block_diag(*parts) for parts in zip(*blocks, strict=True)))


def fit_weights(hertz: Array, density: Array, resonances: Array) -> Array:
    """Return each frequency's weight in a fit.

    The bulk of the variance matters for displacements, and each resonance for accelerations.
    """
    distances = np.log(hertz[:, None] / resonances) / _RESONANCE_WIDTH
    near = np.exp(-(distances**2) / 2) / (1 + np.arange(len(resonances)))
    bulk = np.sqrt(hertz * density / np.max(hertz * density))
    return _LEAST_WEIGHT + bulk + _RESONANCE_WEIGHT * near.max(axis=1, initial=0.0)


def fitted_spectra(
    names: Sequence[str], hertz: Array, targets: Array, block: Block, mix: Array, resonances: Array
) -> list[FittedSpectrum]:
    """Return each named force's target and fit. `mix` gives the forces from the block's outputs."""
    fitted = power(block._replace(C=mix @ block.C, D=mix @ block.D), hertz).T
    rows = zip(names, targets, fitted, resonances.tolist(), strict=True)
    return [FittedSpectrum(name, hertz, *row) for name, *row in rows]


@dataclass(frozen=True, eq=False)
class Load(Excitation):
    """Forces on the floors, while the ground is still. A model fits its filter to the building."""

    _fit: LoadFit | None = field(default=None, kw_only=True, repr=False, metadata=AS_GIVEN)

    def __post_init__(self) -> None:
        if self.envelope is not None or self.components is not None:
            raise InputError(
                "A load on the floors is stationary, and sets its own directions. Leave out "
                "envelope and components."
            )
        self._check_own_fields()

    @abstractmethod
    def _fitted(self, structure: Structure, modes: Modes) -> LoadFit:
        """Return its fit to a building whose `modes` have shapes over the structure's states."""

    @abstractmethod
    def _signature(self) -> Hashable:
        """Return all that its fit depends on, but for its speed and its strength."""

    @abstractmethod
    def stronger(self, factor: float) -> Self:
        """Return it at that multiple of its speed, or without a speed of its forces."""

    @property
    def pace(self) -> Any:
        """Its speed, with which all of its frequencies rise, and its forces with the square."""
        return 1.0

    @property
    def may_resonate(self) -> bool:
        """Whether a lower speed may be worse, since a peak of its spectrum moves with the speed."""
        return False

    @property
    def strength(self) -> Any:
        """A further factor on its forces."""
        return 1.0

    def on_building(self, structure: Structure, modes: Modes) -> Self:
        """Return it with a fit. That of a like building stays, so that tuning does not move it."""
        heights = None if structure.heights is None else structure.heights.tobytes()
        directions = structure.horizontal_directions() if structure.floors else ()
        floors = tuple(structure.floor_rows(each, None).tobytes() for each in directions)
        signature = self._signature(), heights, floors, len(structure.input_columns())
        first, old = float(modes.frequencies_hz[0]), self._fit
        if old is not None and old.signature == signature:
            moved = first / old.first_hertz * old.speed / self.pace
            if 1 / _SERVES_WITHIN < moved < _SERVES_WITHIN:
                return self
        # The points of a sweep and the layouts of a comparison mostly share their building.
        building = modes.frequencies_hz, modes.damping_ratios, modes.shapes
        key = type(self), signature, self.pace, *(each.tobytes() for each in building)
        if (fit := _latest_fit.get(key)) is None:
            _latest_fit.clear()
            fit = _latest_fit[key] = self._fitted(structure, modes)
        return unchecked_copy(
            self, _fit=fit._replace(signature=signature, first_hertz=first, speed=self.pace)
        )

    @property
    def fit(self) -> LoadFit:
        if self._fit is None:
            raise InputError(
                "A load is fitted to a building. Put it in a Model, and use that model's "
                "excitation."
            )
        return self._fit

    def shaping_filter(self) -> Block:
        """Return the filter from white noises to each pattern's strength. The mean's is last."""
        (A, B, C, D), faster = self.fit.block, as_factor(self.pace / self.fit.speed)
        if self.fit.mean is not None:  # a state that no noise moves, and that counts as 1
            A, C = scipy.linalg.block_diag(A, -_MEAN_RATE), scipy.linalg.block_diag(C, 1.0)
            B, D = (np.vstack([each, np.zeros(each.shape[1])]) for each in (B, D))
        size = as_factor(self.strength) * faster**2
        return Block(faster * A, np.sqrt(faster) * B, size * C, size / np.sqrt(faster) * D)

    def drive(self, directions: int) -> Drive:
        patterns, mean = self.fit.patterns, self.fit.mean
        if mean is None:
            return Drive([self.shaping_filter()], patterns)
        return Drive([self.shaping_filter()], np.vstack([patterns, mean]), has_mean=True)

    def spectra(self) -> list[FittedSpectrum]:
        """Return the target and the fit of each force that was fitted, at this load's own speed."""
        faster = self.pace / self.fit.speed
        size = self.strength**2 * faster**3
        return [
            each._replace(
                hertz=faster * each.hertz, target=size * each.target, fitted=size * each.fitted
            )
            for each in self.fit.spectra
        ]


def face_edges(levels: Array) -> Array:
    """Return the heights that bound each floor's share of the face: mid-stories, and the roof."""
    return np.append((levels + np.append(0.0, levels[:-1])) / 2, levels[-1])


def floor_heights(structure: Structure, load: str) -> Array:
    """Return each floor's height above the ground."""
    if structure.heights is None or not structure.floors:
        raise InputError(
            f"{load} needs the stories' heights. Give heights in the structure, one for each story."
        )
    return np.cumsum(structure.heights)
