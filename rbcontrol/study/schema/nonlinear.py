"""[[nonlinear]]"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.errors import InputError
from rbcontrol.files.units import LENGTH, RATIO, Dimension
from rbcontrol.models.structures.story_laws import BoucWen, Duffing, ElastoPlastic, StoryLaw
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Context,
    Ratio,
    Section,
    Switch,
    Whole,
    context_of,
    quantity,
)

PerLength = Annotated[float, quantity(Dimension(length=-1))]


def _yield_drift(value: object, info: ValidationInfo) -> float | list[float]:
    units, dimension = context_of(info).units, RATIO if info.data.get("ratio") else LENGTH
    if isinstance(value, list):
        return [units.convert(each, dimension) for each in value]
    return units.convert(value, dimension)


YieldDrift = Annotated[
    float | list[float],
    BeforeValidator(_yield_drift, json_schema_input_type=float | str | list[float | str]),
]


class OnStories(Section):
    stories: list[Whole] | None = None


class Plastic(OnStories):
    """A story that yields at a drift."""

    kind: Literal["elasto-plastic"]
    ratio: Switch = False
    yield_drift: YieldDrift
    hardening: Ratio = 0.0

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """A drift in per cent is a share of the story's height."""
        given = data.get("yield_drift")
        values = given if isinstance(given, list) else [given]
        in_percent = [str(value).strip().endswith("%") for value in values]
        if any(in_percent) and not all(in_percent):
            raise InputError("Give every yield_drift in per cent, or every one as a length.")
        return {"ratio": True} | data if any(in_percent) else data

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
