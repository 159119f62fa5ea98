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
from rbcontrol.study.schema.descriptions import Unit
from rbcontrol.study.schema.hardware import Placed


class MassDamperSection(Section):
    """A tuned mass damper. A force actuator that names it as its `damper` makes it active."""

    kind: Literal["mass"] = "mass"
    story: Whole
    """The damper sits on the floor on top of this story."""
    mass: Mass
    """The moving mass."""
    frequency: Frequency
    """The damper's natural frequency, on a floor that is held still."""
    damping_ratio: Ratio
    """The damper's damping ratio, on a floor that is held still."""
    direction: Direction = "x"
    """In 3D, the direction in which it acts."""
    point: PlanPoint | None = None
    """In 3D, its position (x, y) in plan, measured from the centre of mass."""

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
    """The horizontal stiffness of a brace in series with the damper. By default the brace is rigid.
    """
    base: Whole | None = None
    """The level of the lower end, where 0 is the ground. By default it is the floor below."""

    sized_by: ClassVar[str]

    def each(self, damper: Callable[..., Damper], *keys: str) -> list[Damper]:
        """Return one damper for each story, with these `keys` of its own."""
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


_Coefficient = Annotated[
    float,
    BeforeValidator(_coefficient, json_schema_input_type=float | str),
    Unit("force·(s/length)^exponent"),
]
_ONE_OR_MANY = BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str])


class ViscousSection(OnBraces):
    """A fluid damper in each story, whose force is coefficient · velocity^exponent."""

    kind: Literal["viscous"]
    exponent: Annotated[Bare, AfterValidator(check_exponent)] = 1.0
    """The exponent of the velocity, from 0.1 to 2. Any value but 1 makes the model nonlinear."""
    coefficient: Annotated[list[_Coefficient], _ONE_OR_MANY]
    """The horizontal damping coefficient. Give one for all stories, or a list with one for each."""

    sized_by = "coefficient"

    def read_files(self, context: Context) -> None:
        context.exponents.add(self.exponent)

    def build(self) -> list[Damper]:
        return self.each(ViscousDamper, "exponent")


class FrictionSection(OnBraces):
    """A friction damper in each story. It makes the model nonlinear."""

    kind: Literal["friction"]
    slip_force: Annotated[list[Force], _ONE_OR_MANY]
    """The horizontal force at which it slides. Give one for all stories, or a list with one for
    each.
    """

    sized_by = "slip_force"

    def build(self) -> list[Damper]:
        return self.each(FrictionDamper)


class InerterSection(InStories):
    """A tuned inerter damper in each story: an inerter in series with a spring and dashpot."""

    kind: Literal["inerter"]
    inertance: Mass
    """The inerter's force divided by the relative acceleration of its ends."""
    frequency: Frequency
    """The damper's natural frequency, in a story that is held still."""
    damping_ratio: Ratio
    """The damper's damping ratio, in a story that is held still."""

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
