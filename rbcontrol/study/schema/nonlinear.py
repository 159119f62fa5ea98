"""[[nonlinear]]"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo

from rbcontrol.errors import InputError
from rbcontrol.files.units import LENGTH, RATIO, Dimension, is_per_cent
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
    as_list,
    context_of,
    quantity,
)
from rbcontrol.study.schema.descriptions import Unit

PerLength = Annotated[float, quantity(Dimension(length=-1)), Unit("1/length")]


def _yield_drift(value: object, info: ValidationInfo) -> float | list[float]:
    units, dimension = context_of(info).units, RATIO if info.data.get("ratio") else LENGTH
    if isinstance(value, list):
        return [units.convert(each, dimension) for each in value]
    return units.convert(value, dimension)


YieldDrift = Annotated[
    float | list[float],
    BeforeValidator(_yield_drift, json_schema_input_type=float | str | list[float | str]),
    Unit("length, or ratio"),
]


class OnStories(Section):
    stories: list[Whole] | None = None
    """The stories that follow this law. By default all do."""


class Plastic(OnStories):
    """A bilinear story, which has its stiffness k up to the yield drift."""

    kind: Literal["elasto-plastic"]
    ratio: Switch = False
    """Whether `yield_drift` is a fraction of each story's height. A value in per cent implies it.
    """
    yield_drift: YieldDrift
    """The drift at which the story yields. Give one for all stories, or a list with one for each.
    Even if it is given as a ratio, the model holds a length for each story, and `tune` takes
    lengths.
    """
    hardening: Ratio = 0.0
    """The stiffness after yield, as a fraction of k."""

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """Return the keys, with a drift in per cent taken as a share of the story's height."""
        in_percent = [is_per_cent(value) for value in as_list(data.get("yield_drift"))]
        if any(in_percent) and not all(in_percent):
            raise InputError("Give every yield_drift in per cent, or every one as a length.")
        return {"ratio": True} | data if any(in_percent) else data

    def build(self) -> StoryLaw:
        return ElastoPlastic(**self.model_dump(exclude={"kind"}))


class Hysteretic(OnStories):
    """A Bouc–Wen story with stiffness k and drift x.

    Its force is α k x + (1 − α) k z, where ż = A ẋ − β ẋ |z| − γ |ẋ| z. For a limit on ductility,
    its yield drift is 1 / (β + γ).
    """

    kind: Literal["bouc-wen"]
    alpha: Ratio
    """α, the fraction of the stiffness that stays elastic."""
    beta: PerLength
    """β in the law of z."""
    gamma: PerLength
    """γ in the law of z."""
    A: Bare = 1.0
    """A in the law of z."""

    def build(self) -> StoryLaw:
        return BoucWen(**self.model_dump(exclude={"kind"}))


class Cubic(OnStories):
    """An elastic story with stiffness k and drift x, whose force is k (x + cubic · x³)."""

    kind: Literal["duffing"]
    cubic: Annotated[float, quantity(Dimension(length=-2)), Unit("1/length²")]
    """The coefficient of the cubic term. A negative value softens the story."""

    def build(self) -> StoryLaw:
        return Duffing(**self.model_dump(exclude={"kind"}))


NonlinearSection = Annotated[Plastic | Hysteretic | Cubic, BY_KIND, ANY_CASE]
