"""White noise as a force on one floor."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rbcontrol.dynamics.block import gain
from rbcontrol.models.loads.load import Load, LoadFit
from rbcontrol.models.responses import DIRECTIONS
from rbcontrol.models.structures.structure import Modes, Structure
from rbcontrol.runtime.checks import one_of, positive, store, unchecked_copy, whole_number


@dataclass(frozen=True, eq=False)
class WhiteForce(Load):
    """A white-noise force f on the floor on top of `story`.

    Its autocorrelation is E[f(t) f(t + τ)] = `intensity` · δ(τ).
    """

    intensity: float
    story: int
    direction: str = "x"

    def _check_own_fields(self) -> None:
        one_of(self.direction, "direction", DIRECTIONS)
        store(
            self,
            intensity=positive(self.intensity, "intensity"),
            story=whole_number(self.story, "story"),
        )

    @property
    def strength(self) -> Any:
        return np.sqrt(self.intensity)

    def stronger(self, factor: float) -> Self:
        return unchecked_copy(self, intensity=factor**2 * self.intensity)

    def _signature(self) -> Hashable:
        return self.story, self.direction

    def _fitted(self, structure: Structure, modes: Modes) -> LoadFit:
        return LoadFit(
            gain(1.0), structure.level_row(self.story, self.direction, None)[None], None, []
        )
