"""Stories that yield or stiffen. Each law modifies the spring k of a shear building's story."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rbcontrol.dynamics.paths import elements
from rbcontrol.errors import InputError
from rbcontrol.models.responses import check_drift_ratio, check_index
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.runtime.checks import (
    Numbers,
    finite_array,
    positive,
    positive_array,
    store,
    unchecked_copy,
    whole_number,
)


@dataclass(frozen=True, eq=False)
class StoryLaw(ABC):
    """A nonlinear law for the springs of `stories`, or of all. Stability is tested without it."""

    stories: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.stories is not None:
            store(
                self,
                stories=tuple(
                    whole_number(each, "A story")
                    for each in finite_array(self.stories, "stories", 1)
                ),
            )

    @abstractmethod
    def element(self) -> tuple[int, tuple[float, ...], float]:
        """Return the element's kind and constants, and the share of k that it corrects."""

    def yield_point(self) -> float | None:
        """Return the drift at which the story yields, or None if it does not."""
        return None

    def for_building(self, building: ShearBuilding) -> Self:
        """Return this law as a model keeps it, with every length in the building's own unit."""
        return self

    def _stories(self, building: ShearBuilding) -> Sequence[int]:
        stories = range(1, building.floors + 1) if self.stories is None else self.stories
        check_index(max(stories, default=0), building.floors, "story")
        return stories

    def by_story(self, building: ShearBuilding) -> list[tuple[int, Self]]:
        """Return each of its stories, with the law of that story alone."""
        return [(story, self) for story in self._stories(building)]


def _share(value: float, name: str) -> float:
    if positive(value, name, or_zero=True) >= 1:
        raise InputError(f"{name} is a fraction of the story's stiffness, and must be below 1.")
    return float(value)


@dataclass(frozen=True, eq=False)
class ElastoPlastic(StoryLaw):
    """A bilinear story, which yields at `yield_drift`.

    Beyond that, its stiffness is `hardening` times the elastic one. `yield_drift` is one number, or
    a list with one for each story. With `ratio` it is a fraction of the story's height, and a model
    turns it into a list of lengths. The law applies to `stories`, or to all.
    """

    yield_drift: Numbers
    hardening: float = 0.0
    ratio: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.yield_drift, Sequence | np.ndarray) and np.ndim(self.yield_drift):
            drifts = tuple(positive_array(self.yield_drift, "yield_drift").tolist())
            store(self, yield_drift=drifts)
        else:
            store(self, yield_drift=positive(self.yield_drift, "yield_drift"))
        store(self, hardening=_share(self.hardening, "hardening"))
        if self.ratio:
            check_drift_ratio(self.yield_drift)

    def element(self) -> tuple[int, tuple[float, ...], float]:
        return elements.PLASTIC, (self.yield_drift,), 1 - self.hardening

    def yield_point(self) -> float:
        return self.yield_drift

    def for_building(self, building: ShearBuilding) -> Self:
        if not self.ratio:
            return self
        drifts = [law.yield_drift * building.height(i) for i, law in self.by_story(building)]
        return replace(self, yield_drift=drifts, ratio=False)

    def by_story(self, building: ShearBuilding) -> list[tuple[int, Self]]:
        if not isinstance(self.yield_drift, tuple):
            return super().by_story(building)
        stories = self._stories(building)
        if len(stories) != len(self.yield_drift):
            raise InputError(
                f"This law applies to {len(stories)} stories, but has {len(self.yield_drift)} "
                "yield drifts. Give one for all, or one for each."
            )
        pairs = zip(stories, self.yield_drift, strict=True)
        return [(story, unchecked_copy(self, yield_drift=drift)) for story, drift in pairs]


@dataclass(frozen=True, eq=False)
class BoucWen(StoryLaw):
    """A Bouc–Wen story, whose force is α k x + (1 − α) k z, where ż = A ẋ − β ẋ |z| − γ |ẋ| z.

    Here x is the drift and k is the story's stiffness. α, β and γ are `alpha`, `beta` and `gamma`,
    and the last two are per length. The law applies to `stories`, or to all.
    """

    alpha: float
    beta: float
    gamma: float
    A: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        beta = float(finite_array(self.beta, "beta", 1)[0])
        store(
            self,
            alpha=_share(self.alpha, "alpha"),
            beta=beta,
            gamma=positive(self.gamma, "gamma", or_zero=True),
            A=positive(self.A, "A"),
        )
        if self.beta + self.gamma <= 0:
            raise InputError("beta + gamma must be above zero, or z would grow without bound.")

    def element(self) -> tuple[int, tuple[float, ...], float]:
        return elements.BOUC_WEN, (self.A, self.beta, self.gamma), 1 - self.alpha

    def yield_point(self) -> float:
        """Return the drift at which the first slope would reach the force where z saturates."""
        return 1 / (self.beta + self.gamma)


@dataclass(frozen=True, eq=False)
class Duffing(StoryLaw):
    """An elastic story whose force is k (x + cubic · x³), for a drift x and a stiffness k.

    A negative `cubic` softens the story, which can then collapse. The law applies to `stories`, or
    to all.
    """

    cubic: float

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, cubic=float(finite_array(self.cubic, "cubic", 1)[0]))

    def element(self) -> tuple[int, tuple[float, ...], float]:
        return elements.CUBIC, (self.cubic,), 1.0
