"""[[dampers]]"""

from collections.abc import Callable
from itertools import cycle
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, field_serializer

from rbcontrol.errors import InputError
from rbcontrol.files.units import damping_with
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.devices.friction_damper import FrictionDamper
from rbcontrol.models.devices.inerter_damper import InerterDamper
from rbcontrol.models.devices.mass_damper import MassDamper
from rbcontrol.models.devices.viscous_damper import ViscousDamper, check_exponent
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Context,
    Direction,
    Force,
    Frequency,
    Mass,
    PlanPoint,
    Ratio,
    Section,
    Stiffness,
    Whole,
    as_list,
    context_of,
)
from rbcontrol.study.schema.hardware import Placed


class MassDamperSection(Section):
    """A tuned mass damper. A force actuator with its number makes it active."""

    kind: Literal["mass"] = "mass"
    story: Whole
    mass: Mass
    frequency: Frequency
    damping_ratio: Ratio
    direction: Direction = "x"
    point: PlanPoint | None = None

    def build(self) -> list[Damper]:
        tuning = self.mass, self.frequency, self.damping_ratio
        return [MassDamper(self.story, *tuning, direction=self.direction, point=self.point)]

    def apart(self, floors: int) -> list[dict[str, Any]]:
        return [self.model_dump(mode="json", exclude_none=True)]


class InStories(Placed):
    def stories_given(self) -> list[int]:
        stories = [story for story in self.each_story() if story is not None]
        if not stories:
            raise InputError("Give the damper's story, or a list of stories.")
        return stories


class OnBraces(InStories):
    """The key `sized_by` has one value for all stories, or a list with one for each."""

    brace_stiffness: Stiffness | None = None
    base: Whole | None = None

    sized_by: ClassVar[str]

    def each(self, damper: Callable[..., Damper], *keys: str) -> list[Damper]:
        """One damper for each story, with these `keys` of its own."""
        stories, sizes = self.stories_given(), getattr(self, self.sized_by)
        if len(sizes) not in (1, len(stories)):
            raise InputError(f"Give one {self.sized_by} for all stories, or one for each.")
        own = {key: getattr(self, key) for key in ("base", "direction", "point", *keys)}
        return [
            damper(story, size, self.brace_stiffness, **own)
            for story, size in zip(stories, cycle(sizes))
        ]

    @field_serializer("coefficient", "slip_force", check_fields=False)
    def _one_or_many(self, values: list[float]) -> float | list[float]:
        return values[0] if len(values) == 1 else values

    def apart(self, floors: int) -> list[dict[str, Any]]:
        blocks = zip(super().apart(floors), cycle(getattr(self, self.sized_by)))
        return [keys | {self.sized_by: size} for keys, size in blocks]


def _coefficient(value: object, info: ValidationInfo) -> float:
    if "exponent" not in info.data:
        return 0.0  # the exponent has its own error
    return context_of(info).units.convert(value, damping_with(info.data["exponent"]))


_Coefficient = Annotated[float, BeforeValidator(_coefficient, json_schema_input_type=float | str)]
_ONE_OR_MANY = BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str])


class ViscousSection(OnBraces):
    """A dashpot in each story, whose force is `coefficient` times velocity^`exponent`."""

    kind: Literal["viscous"]
    exponent: Annotated[Bare, AfterValidator(check_exponent)] = 1.0
    coefficient: Annotated[list[_Coefficient], _ONE_OR_MANY]

    sized_by = "coefficient"

    def read_files(self, context: Context) -> None:
        context.exponents.add(self.exponent)

    def build(self) -> list[Damper]:
        return self.each(ViscousDamper, "exponent")


class FrictionSection(OnBraces):
    """A slider in each story, which sticks up to its `slip_force`."""

    kind: Literal["friction"]
    slip_force: Annotated[list[Force], _ONE_OR_MANY]

    sized_by = "slip_force"

    def build(self) -> list[Damper]:
        return self.each(FrictionDamper)


class InerterSection(InStories):
    """A tuned inerter damper in each story."""

    kind: Literal["inerter"]
    inertance: Mass
    frequency: Frequency
    damping_ratio: Ratio

    def build(self) -> list[Damper]:
        tuning = self.inertance, self.frequency, self.damping_ratio
        return [
            InerterDamper(story, *tuning, direction=self.direction, point=self.point)
            for story in self.stories_given()
        ]


def _a_mass_unless_said(data: Any) -> Any:
    if isinstance(data, dict) and not any(str(key).lower() == "kind" for key in data):
        for key, kind in (
            ("coefficient", "viscous"),
            ("slip_force", "friction"),
            ("inertance", "inerter"),
        ):
            if key in data:
                raise InputError(f'A damper with this {key} needs kind = "{kind}".')
        return data | {"kind": "mass"}
    return data


DamperSection = Annotated[
    MassDamperSection | ViscousSection | FrictionSection | InerterSection,
    BY_KIND,
    ANY_CASE,
    BeforeValidator(_a_mass_unless_said),
]
