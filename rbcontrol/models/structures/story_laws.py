"""Stories that yield or stiffen. Each law modifies the spring k of a shear building's story."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from rbcontrol.dynamics import elements
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import finite_array, positive, store, whole_number


@dataclass(frozen=True, eq=False)
class StoryLaw(ABC):
    """It applies to `stories`, or to all. The linear model, on which gains are tuned, keeps k."""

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
        """The element's kind and constants, and the share of k that its correction acts on."""


def _share(value: float, name: str) -> float:
    if positive(value, name, or_zero=True) >= 1:
        raise InputError(f"{name} is a share of the story's stiffness, and must be below 1.")
    return float(value)


@dataclass(frozen=True, eq=False)
class ElastoPlastic(StoryLaw):
    """Yields at `yield_drift`. Beyond that its stiffness is `hardening` times k."""

    yield_drift: float
    hardening: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store(
            self,
            yield_drift=positive(self.yield_drift, "yield_drift"),
            hardening=_share(self.hardening, "hardening"),
        )

    def element(self) -> tuple[int, tuple[float, ...], float]:
        return elements.PLASTIC, (self.yield_drift,), 1 - self.hardening


@dataclass(frozen=True, eq=False)
class BoucWen(StoryLaw):
    """The force α k x + (1 − α) k z, where ż = A ẋ − β ẋ |z| − γ |ẋ| z. β and γ are per length.

    α, β and γ are `alpha`, `beta` and `gamma`; x is the drift.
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


@dataclass(frozen=True, eq=False)
class Duffing(StoryLaw):
    """The elastic force k (x + cubic · x³). A negative `cubic` softens, and can collapse."""

    cubic: float

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, cubic=float(finite_array(self.cubic, "cubic", 1)[0]))

    def element(self) -> tuple[int, tuple[float, ...], float]:
        return elements.CUBIC, (self.cubic,), 1.0
