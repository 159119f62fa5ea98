"""[[actuators]] and [[sensors]]"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from rbcontrol.errors import InputError
from rbcontrol.files.units import TIME
from rbcontrol.models.devices.actuators import (
    Actuator,
    ForceActuator,
    Tendon,
    tendon_layout,
)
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


class Pushing(Driven, Placed):
    base: Whole | None = None
    damper: Whole | None = None
    input: Whole | None = None

    def each(self, device: Callable[..., Actuator], *keys: str) -> list[Actuator]:
        """One device for each story, with these `keys` of its own."""
        own = self.model_dump(include={"base", "direction", "point", "damper", "input", *keys})
        return [device(story, **own, **self.drive()) for story in self.each_story()]


class ForceSection(Pushing):
    """Pushes its floor with +u and the floor below, or level `base`, with −u."""

    kind: Literal["force"]

    def build(self) -> list[Actuator]:
        return self.each(ForceActuator)


class SemiActiveSection(Pushing):
    fail_safe: Ratio | None = None


class VariableDamperSection(SemiActiveSection):
    """A semi-active dashpot, whose coefficient a controller sets between the two `coefficients`."""

    kind: Literal["variable-damper"]
    coefficients: list[Damping]

    def build(self) -> list[Actuator]:
        return self.each(VariableDamper, "coefficients", "fail_safe")


class MRDamperSection(SemiActiveSection):
    """Spencer's magnetorheological damper. By default it has the size of its prototype."""

    kind: Literal["mr-damper"]
    rated_force: Force
    rated_stroke: Length
    voltages: list[Volts] = Field(default_factory=lambda: [0.0, MOST_VOLTAGE])

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        prototype = {
            "rated_force": f"{PROTOTYPE_FORCE} N",
            "rated_stroke": f"{PROTOTYPE_STROKE} cm",
        }
        return prototype | data

    def build(self) -> list[Actuator]:
        return self.each(MRDamper, "rated_force", "rated_stroke", "voltages", "fail_safe")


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
