"""A linear system with nonlinear elements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.paths.elements import FURTHER
from rbcontrol.runtime.checks import Array


@dataclass(frozen=True, eq=False)
class NonlinearSystem:
    """Three sets of rows over the columns [states x | inputs w | corrections v].

    `rates` gives ẋ, `outputs` the responses, and `signals` what each element feels; an element
    may feel the corrections of those before it. `kinds` and `constants` describe their slots.
    A correction can be as large as its slot's `reaches` times its signal, and a design can change
    any term of a signal that `is_changeable`.
    The first `ground` inputs shake the structure. `ceilings` are sizes that the outputs cannot
    pass. An output that `is_residual` counts only once the shaking has died away.
    The first `structure_states` are the structure's. Gains act on the rate of a state that
    `is_driven`. With `has_mean`, the last input is no noise, but the share of a mean load that
    acts.
    """

    rates: Array
    outputs: Array
    signals: Array
    kinds: Array
    constants: Array
    ground: int
    names: tuple[str, ...]
    ceilings: Array
    is_residual: Array
    structure_states: int
    is_driven: Array
    reaches: Array
    is_changeable: Array
    has_mean: bool = False

    @property
    def states(self) -> int:
        return len(self.rates)

    @property
    def inputs(self) -> int:
        return self.rates.shape[1] - self.states - len(self.kinds)


def known_corrections(kinds: Array) -> Array:
    """Return, for each slot's signal, which corrections are of the elements before its own."""
    elements = np.cumsum(kinds != FURTHER)
    return elements[None, :] < elements[:, None]


class NonlinearGradient(NamedTuple):
    """The derivatives of one number by the matrices of a `NonlinearSystem`."""

    rates: Array
    outputs: Array
    signals: Array
    constants: Array

    def change(self, old: NonlinearSystem, new: NonlinearSystem) -> float:
        """Return how much the number changes from one system to the other, to first order."""
        total = 0.0
        for name, slopes in zip(self._fields, self, strict=True):
            before, after = getattr(old, name), getattr(new, name)
            differs = before != after  # a constant may be infinite in both
            total += float(np.sum(slopes[differs] * (after[differs] - before[differs])))
        return total
