"""[[actuators]], [[sensors]] and [[dampers]]"""

from dataclasses import replace
from itertools import cycle
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo, field_serializer

from rbcontrol.errors import InputError
from rbcontrol.files.units import TIME
from rbcontrol.models.devices.actuators import (
    Actuator,
    ForceActuator,
    Tendon,
    tendon_layout,
)
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.devices.inerter_damper import InerterDamper
from rbcontrol.models.devices.mass_damper import MassDamper
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.devices.viscous_damper import ViscousDamper
from rbcontrol.models.responses import response_dimension
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Angle,
    Damping,
    Direction,
    Force,
    Frequency,
    Mass,
    PlanPoint,
    Ratio,
    ResponseKind,
    Section,
    Stiffness,
    Switch,
    Time,
    Whole,
    context_of,
    word,
)


class Placed(Section):
    """At one `story`, or at each of `stories`."""

    story: Whole | None = None
    stories: list[Whole] | None = None
    direction: Direction = "x"
    point: PlanPoint | None = None

    def each_story(self) -> list[int | None]:
        if self.stories is None:
            return [self.story]
        if self.story is not None or not self.stories:
            raise InputError("Give either story, or a list of stories that is not empty.")
        return list(self.stories)

    def apart(self, floors: int) -> list[dict[str, Any]]:
        """The keys of one block for each device."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"story", "stories"})
        return [keys | ({} if story is None else {"story": story}) for story in self.each_story()]


class Driven(Section):
    effectiveness: Ratio = 1.0
    bandwidth: Frequency | None = None
    delay: Time = 0.0
    pade_order: Whole = 3
    capacity: Force | None = None

    def placed(self, floors: int) -> list[Actuator]:
        return self.built

    def drive(self) -> dict[str, Any]:
        return {
            "effectiveness": self.effectiveness,
            "bandwidth_hz": self.bandwidth,
            "delay": self.delay,
            "pade_order": self.pade_order,
            "capacity": self.capacity,
        }


class ForceSection(Driven, Placed):
    """Pushes its floor with +u and the floor below, or level `base`, with −u."""

    kind: Literal["force"]
    base: Whole | None = None
    damper: Whole | None = None
    input: Whole | None = None

    def build(self) -> list[Actuator]:
        place = self.model_dump(include={"base", "direction", "point", "damper", "input"})
        return [ForceActuator(story, **place, **self.drive()) for story in self.each_story()]


class Cables(Driven):
    stiffness: Stiffness
    cables: Whole = 4
    prestress: Force | None = None
    allow_slack: Switch = False
    elastic: Switch = False

    def cable(self) -> dict[str, Any]:
        return (
            self.model_dump(include={"stiffness", "cables", "prestress", "allow_slack", "elastic"})
            | self.drive()
        )


class TendonSection(Cables, Placed):
    """Active tendons between a floor and the floor below, or level `base`."""

    kind: Literal["tendon"]
    angle: Angle
    base: Whole | None = None

    def build(self) -> list[Actuator]:
        place = self.model_dump(include={"base", "direction", "point"})
        return [
            Tendon(story, angle_degrees=self.angle, **place, **self.cable())
            for story in self.each_story()
        ]


class TendonLayoutSection(Cables):
    """Tendons in layout A (first story), B (every story) or C (every floor to the ground)."""

    kind: Literal["tendon-layout"]
    layout: Annotated[str, word("ABC")]
    angle: Angle | None = None
    angles: list[Angle] | None = None

    def build(self) -> list[Actuator]:
        return self.placed(len(self.angles or [0]))

    def placed(self, floors: int) -> list[Actuator]:
        angles = self.angle if self.angles is None else self.angles
        if angles is None or (self.angle is not None and self.angles is not None):
            raise InputError("Give either the first story's angle, or angles, one for each tendon.")
        tendons = tendon_layout(self.layout, floors, stiffness=self.stiffness, angle_degrees=angles)
        return [replace(tendon, **self.cable()) for tendon in tendons]

    def apart(self, floors: int) -> list[dict[str, Any]]:
        """The keys of one block for each tendon."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"layout", "angles"})
        return [
            keys
            | {"kind": "tendon", "story": each.story, "base": each.base}
            | {"angle": f"{each.angle_degrees!r} deg"}
            for each in self.placed(floors)
            if isinstance(each, Tendon)
        ]


ActuatorSection = Annotated[ForceSection | TendonSection | TendonLayoutSection, BY_KIND, ANY_CASE]


def _noise_intensity(value: object, info: ValidationInfo) -> float:
    if "response" not in info.data:
        return 0.0  # the response has its own error
    signal = response_dimension(info.data["response"], info.data.get("direction"))
    return context_of(info).units.convert(value, signal and TIME.times(signal, 2))


class SensorSection(Placed):
    """A measured response, with white noise added ahead of a second-order Butterworth filter."""

    response: ResponseKind
    number: Whole | None = None
    noise_intensity: Annotated[
        float, BeforeValidator(_noise_intensity, json_schema_input_type=float | str)
    ] = 0.0
    low_pass: Frequency | None = None

    def build(self) -> list[Sensor]:
        rest = self.model_dump(include={"number", "direction", "point", "noise_intensity"})
        return [
            Sensor(self.response, story, low_pass_hz=self.low_pass, **rest)
            for story in self.each_story()
        ]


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


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class InStories(Placed):
    def stories_given(self) -> list[int]:
        stories = [story for story in self.each_story() if story is not None]
        if not stories:
            raise InputError("Give the damper's story, or a list of stories.")
        return stories


class ViscousSection(InStories):
    """A dashpot in each story, with one `coefficient` for all or a list with one for each."""

    kind: Literal["viscous"]
    coefficient: Annotated[
        list[Damping],
        BeforeValidator(_listed, json_schema_input_type=float | str | list[float | str]),
    ]
    brace_stiffness: Stiffness | None = None
    base: Whole | None = None

    def build(self) -> list[Damper]:
        stories, place = (
            self.stories_given(),
            self.model_dump(include={"base", "direction", "point"}),
        )
        if len(self.coefficient) not in (1, len(stories)):
            raise InputError("Give one coefficient for all stories, or one for each.")
        return [
            ViscousDamper(story, coefficient, self.brace_stiffness, **place)
            for story, coefficient in zip(stories, cycle(self.coefficient))
        ]

    @field_serializer("coefficient")
    def _one_or_many(self, values: list[float]) -> float | list[float]:
        return values[0] if len(values) == 1 else values

    def apart(self, floors: int) -> list[dict[str, Any]]:
        blocks = zip(super().apart(floors), cycle(self.coefficient))
        return [keys | {"coefficient": coefficient} for keys, coefficient in blocks]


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
        for key, kind in (("coefficient", "viscous"), ("inertance", "inerter")):
            if key in data:
                raise InputError(f'A damper with this {key} needs kind = "{kind}".')
        return data | {"kind": "mass"}
    return data


DamperSection = Annotated[
    MassDamperSection | ViscousSection | InerterSection,
    BY_KIND,
    ANY_CASE,
    BeforeValidator(_a_mass_unless_said),
]
