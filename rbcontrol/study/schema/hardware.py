"""[[actuators]] and [[sensors]]"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema

from rbcontrol.errors import InputError
from rbcontrol.files.units import TIME
from rbcontrol.models.devices.actuators import Actuator, ForceActuator, Tendon, tendon_layout
from rbcontrol.models.devices.mr_damper import (
    MOST_VOLTAGE,
    PROTOTYPE_FORCE,
    PROTOTYPE_STROKE,
    MRDamper,
)
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.devices.variable_damper import VariableDamper
from rbcontrol.models.responses import response_dimension
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Angle,
    Context,
    Damping,
    Direction,
    Force,
    Frequency,
    Length,
    PlanPoint,
    Ratio,
    ResponseKind,
    Section,
    Stiffness,
    Switch,
    Time,
    Volts,
    Whole,
    context_of,
    word,
)
from rbcontrol.study.schema.descriptions import Unit

_PROTOTYPE = {"rated_force": f"{PROTOTYPE_FORCE:g} N", "rated_stroke": f"{PROTOTYPE_STROKE:g} cm"}


class Placed(Section):
    """At one `story`, or at each of `stories`."""

    story: Whole | None = None
    """The story that it is in, or whose top floor it is on."""
    stories: list[Whole] | None = None
    """Several stories, each of which gets one. Give this or `story`."""
    direction: Direction = "x"
    """In 3D, the direction in which it acts."""
    point: PlanPoint | None = None
    """In 3D, its position (x, y) in plan, measured from the centre of mass."""

    def each_story(self) -> list[int | None]:
        if self.stories is None:
            return [self.story]
        if self.story is not None or not self.stories:
            raise InputError("Give either story, or a list of stories that is not empty.")
        return list(self.stories)

    def apart(self, floors: int) -> list[dict[str, Any]]:
        """Return the keys of one block for each device."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"story", "stories"})
        return [keys | ({} if story is None else {"story": story}) for story in self.each_story()]


class Driven(Section):
    effectiveness: Ratio = 1.0
    """A factor on the command."""
    bandwidth: Frequency | None = None
    """The corner frequency of a first-order lag. By default there is no lag, except that an MR
    damper has 30 Hz.
    """
    delay: Time = 0.0
    """The time delay of the command, which is modelled by a Padé filter."""
    pade_order: Whole = 3
    """The order of that filter, from 1 to 8."""
    capacity: Force | None = None
    """The force at which the device saturates. It makes the model nonlinear. An MR damper takes
    none.
    """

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


class Pushing(Driven, Placed):
    base: Whole | None = None
    """The level of the lower end, where 0 is the ground. By default it is the floor below."""
    damper: Whole | None = None
    """In place of a story, the number of a mass damper to push against its floor."""
    input: Whole | None = None
    """In place of a story, the number of an input column of your own model."""

    def each(self, device: Callable[..., Actuator], *keys: str) -> list[Actuator]:
        """Return one device for each story, with these `keys` of its own."""
        own = self.model_dump(include={"base", "direction", "point", "damper", "input", *keys})
        return [device(story, **own, **self.drive()) for story in self.each_story()]


class ForceSection(Pushing):
    """An actuator whose command u is a force: +u on its floor, and −u on the level below."""

    kind: Literal["force"]

    def build(self) -> list[Actuator]:
        return self.each(ForceActuator)


class SemiActiveSection(Pushing):
    fail_safe: Ratio | None = None
    """The setting at which the device rests without a controller, from 0 (off) to 1 (on). By
    default it is off, but a design with baselines takes its best fixed setting.
    """


class VariableDamperSection(SemiActiveSection):
    """A semi-active dashpot. Its command is the force that the controller asks for."""

    kind: Literal["variable-damper"]
    coefficients: list[Damping]
    """The least and the largest damping coefficient that the valve can set."""

    def build(self) -> list[Actuator]:
        return self.each(VariableDamper, "coefficients", "fail_safe")


class MRDamperSection(SemiActiveSection):
    """Spencer's magnetorheological damper. Its command is the force that is asked for."""

    kind: Literal["mr-damper"]
    rated_force: Force
    """The force rating, to which all forces of the prototype are scaled."""
    rated_stroke: Length
    """The stroke either way, to which all displacements of the prototype are scaled."""
    voltages: list[Volts] = Field(default_factory=lambda: [0.0, MOST_VOLTAGE])
    """The lower and the higher voltage. By default they are 0 and 2.25 V."""

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        return _PROTOTYPE | data

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        """Show the prototype's size as a default, since `prepared` fills it in."""
        schema = handler.resolve_ref_schema(handler(core_schema))
        schema["required"] = [key for key in schema["required"] if key not in _PROTOTYPE]
        for key, size in _PROTOTYPE.items():
            schema["properties"][key]["default"] = size
        return schema

    def build(self) -> list[Actuator]:
        return self.each(MRDamper, "rated_force", "rated_stroke", "voltages", "fail_safe")


class Cables(Driven):
    stiffness: Stiffness
    """The axial stiffness of one cable."""
    cables: Whole = 4
    """The number of cables."""
    prestress: Force | None = None
    """The prestress of one cable. Giving it adds a limit on going slack."""
    allow_slack: Switch = False
    """Whether the unloaded cables may go slack. That removes the limit on going slack, and makes
    the model nonlinear.
    """
    elastic: Switch = False
    """Set this to true for real tendons, and give the structure the stiffness of the bare frame.
    The cables then stiffen the frame, and its drift stretches them. If it is false, the structure's
    stiffness must include the cables, and their tension is the stiffness times the stroke. The
    report then warns where the stretch is over a tenth of that tension, and includes the stretch
    only in the sizes of the hardware.
    """

    def cable(self) -> dict[str, Any]:
        return (
            self.model_dump(include={"stiffness", "cables", "prestress", "allow_slack", "elastic"})
            | self.drive()
        )


class TendonSection(Cables, Placed):
    """Active tendons between two levels, whose command u is the stroke.

    The floor feels the force −cables · stiffness · u · cos(angle).
    """

    kind: Literal["tendon"]
    angle: Angle
    """The angle of the cables from the horizontal."""
    base: Whole | None = None
    """The level of the lower end, where 0 is the ground. By default it is the floor below."""

    def build(self) -> list[Actuator]:
        place = self.model_dump(include={"base", "direction", "point"})
        return [
            Tendon(story, angle_degrees=self.angle, **place, **self.cable())
            for story in self.each_story()
        ]


class TendonLayoutSection(Cables):
    """Active tendons for the whole building, in one of three standard layouts."""

    kind: Literal["tendon-layout"]
    layout: Annotated[str, word("ABC")]
    """`A` braces the first story, `B` braces every story, and `C` ties every floor to the ground.
    """
    angle: Angle | None = None
    """The angle of the first story's cables from the horizontal, if all stories have the same
    height.
    """
    angles: list[Angle] | None = None
    """In place of `angle`, one angle for each tendon."""

    def build(self) -> list[Actuator]:
        return self.placed(len(self.angles or [0]))

    def placed(self, floors: int) -> list[Actuator]:
        angles = self.angle if self.angles is None else self.angles
        if angles is None or (self.angle is not None and self.angles is not None):
            raise InputError("Give either the first story's angle, or angles, one for each tendon.")
        tendons = tendon_layout(self.layout, floors, stiffness=self.stiffness, angle_degrees=angles)
        return [replace(tendon, **self.cable()) for tendon in tendons]

    def apart(self, floors: int) -> list[dict[str, Any]]:
        """Return the keys of one block for each tendon."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"layout", "angles"})
        return [
            keys
            | {"kind": "tendon", "story": each.story, "base": each.base}
            | {"angle": f"{each.angle_degrees!r} deg"}
            for each in self.placed(floors)
            if isinstance(each, Tendon)
        ]


ActuatorSection = Annotated[
    ForceSection | TendonSection | TendonLayoutSection | VariableDamperSection | MRDamperSection,
    BY_KIND,
    ANY_CASE,
]


def _noise_intensity(value: object, info: ValidationInfo) -> float:
    if "response" not in info.data:
        return 0.0  # the response has its own error
    signal = response_dimension(info.data["response"], info.data.get("direction"))
    return context_of(info).units.convert(value, signal and TIME.times(signal, 2))


class SensorSection(Placed):
    """A sensor that measures one response."""

    response: ResponseKind
    """The quantity that is measured, as in `[[limits]]`. A residual drift cannot be measured."""
    number: Whole | None = None
    """In place of a story, the number of the actuator, damper or output that is measured."""
    noise_intensity: Annotated[
        float,
        BeforeValidator(_noise_intensity, json_schema_input_type=float | str),
        Unit("(the response's unit)²·s"),
    ] = 0.0
    """The intensity of white noise that is added ahead of the filter."""
    low_pass: Frequency | None = None
    """The corner frequency of a second-order Butterworth filter. By default there is none."""

    def build(self) -> list[Sensor]:
        rest = self.model_dump(include={"number", "direction", "point", "noise_intensity"})
        return [
            Sensor(self.response, story, low_pass_hz=self.low_pass, **rest)
            for story in self.each_story()
        ]
