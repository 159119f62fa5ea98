"""[[nonlinear]]"""

from typing import Annotated, Literal

from rbcontrol.files.units import Dimension
from rbcontrol.models.structures.story_laws import BoucWen, Duffing, ElastoPlastic, StoryLaw
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Length,
    Ratio,
    Section,
    Whole,
    quantity,
)

PerLength = Annotated[float, quantity(Dimension(length=-1))]


class OnStories(Section):
    stories: list[Whole] | None = None


class Plastic(OnStories):
    """A story that yields at a drift."""

    kind: Literal["elasto-plastic"]
    yield_drift: Length
    hardening: Ratio = 0.0

    def build(self) -> StoryLaw:
        return ElastoPlastic(**self.model_dump(exclude={"kind"}))


class Hysteretic(OnStories):
    """The force α k x + (1 − α) k z, where ż = A ẋ − β ẋ |z| − γ |ẋ| z."""

    kind: Literal["bouc-wen"]
    alpha: Ratio
    beta: PerLength
    gamma: PerLength
    A: Bare = 1.0

    def build(self) -> StoryLaw:
        return BoucWen(**self.model_dump(exclude={"kind"}))


class Cubic(OnStories):
    """The elastic force k (x + cubic · x³)."""

    kind: Literal["duffing"]
    cubic: Annotated[float, quantity(Dimension(length=-2))]

    def build(self) -> StoryLaw:
        return Duffing(**self.model_dump(exclude={"kind"}))


NonlinearSection = Annotated[Plastic | Hysteretic | Cubic, BY_KIND, ANY_CASE]
