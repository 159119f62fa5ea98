"""[excitation] as a load on the floors"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo

from rbcontrol.errors import InputError
from rbcontrol.files.tables.loads import LoadTable, read_load_table
from rbcontrol.files.units import FORCE, LENGTH, TIME, Dimension
from rbcontrol.models.loads.load import Load
from rbcontrol.models.loads.measured import QUANTITIES, MeasuredLoad, Resultant
from rbcontrol.models.loads.white_force import WhiteForce
from rbcontrol.models.loads.wind import AIR_DENSITY, TERRAINS, Wind
from rbcontrol.study.schema.base import (
    Bare,
    Choice,
    Context,
    Direction,
    Frequency,
    Length,
    Ratio,
    Section,
    StatedSpeed,
    Whole,
    context_of,
    quantity,
    word,
)

_DENSITY = Dimension(1, -4, 2)


class InWind(Section):
    """Its speeds are in m/s, whatever the study's units."""

    _metre: float = PrivateAttr()

    def read_files(self, context: Context) -> None:
        self._metre = context.units.factor("m", LENGTH)


class WindSection(InWind):
    """The mean wind and its turbulence along the wind, by EN 1991-1-4."""

    kind: Literal["wind"]
    speed: StatedSpeed
    terrain: Annotated[str, word(TERRAINS)]
    width: Length
    drag_coefficient: Bare
    air_density: Annotated[float, quantity(_DENSITY)] | None = None
    direction: Annotated[str, word("xy")] = "x"

    _usual_density: float = PrivateAttr()

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        return data | {"terrain": "0"} if data.get("terrain") == 0 else data

    def read_files(self, context: Context) -> None:
        super().read_files(context)
        self._usual_density = context.units.convert(f"{AIR_DENSITY} kg/m^3", _DENSITY)

    def build(self) -> Load:
        own = self.model_dump(exclude={"kind", "speed"}, exclude_none=True)
        own.setdefault("air_density", self._usual_density)
        return Wind(self._metre * self.speed, **own, metre=self._metre)


def _dimension(keys: dict[str, Any]) -> Dimension:
    is_force = keys.get("quantity") == "force" and keys.get("direction") != "rotation"
    return FORCE if is_force else FORCE.times(LENGTH)


def _mean(value: object, info: ValidationInfo) -> float:
    return context_of(info).units.convert(value, _dimension(info.data))


def _density(value: object, info: ValidationInfo) -> float:
    return context_of(info).units.convert(value, TIME.times(_dimension(info.data), 2))


class ResultantSection(Section):
    """A base moment, a force or a torque: its spectrum, or a `file` of that or of its history."""

    direction: Direction = "x"
    quantity: Annotated[str, word(QUANTITIES)] = "moment"
    frequencies: list[Frequency] | None = None
    densities: (
        list[Annotated[float, BeforeValidator(_density, json_schema_input_type=float | str)]] | None
    ) = None
    mean: Annotated[float, BeforeValidator(_mean, json_schema_input_type=float | str)] = 0.0
    file: str | None = None
    unit: str | None = None
    sheet: Choice | None = None
    block: Choice | None = None
    column: Choice | list[Choice] | None = None
    shape: list[Bare] | None = None
    exponent: Bare | None = None

    _table: LoadTable = PrivateAttr()

    def read_files(self, context: Context) -> None:
        keys = {key: getattr(self, key) for key in ("unit", "sheet", "block", "column")}
        if (self.file is None) == (self.densities is None) or (self.file is None) == (
            self.frequencies is None
        ):
            raise InputError("Give frequencies and densities, or a file.")
        if self.file is not None:
            self._table = context.read(
                self.file, read_load_table, _dimension(vars(self)), context.units, **keys
            )
        elif given := [key for key, value in keys.items() if value is not None]:
            raise InputError(f"{given[0]} is for a file. Leave it out.")
        else:
            self._table = LoadTable(np.array(self.densities), hertz=np.array(self.frequencies))

    def build(self) -> Resultant:
        values, dt, hertz = self._table
        own = self.model_dump(include={"direction", "quantity", "mean", "shape", "exponent"})
        if dt is None:
            return Resultant(**own, frequencies_hz=hertz, densities=values)
        return Resultant(**own, history=values, dt=dt)


class MeasuredSection(InWind):
    """A load that is known by its `resultants`, as a wind tunnel gives them."""

    kind: Literal["measured"]
    resultants: list[ResultantSection]
    measured_speed: StatedSpeed | None = None
    speed: StatedSpeed | None = None
    scale: Ratio = 1.0

    def build(self) -> Load:
        measured, speed = (e and self._metre * e for e in (self.measured_speed, self.speed))
        resultants = [each.built for each in self.resultants]
        return MeasuredLoad(resultants, measured_speed=measured, speed=speed, scale=self.scale)


class WhiteForceSection(Section):
    """White noise as a force on one floor."""

    kind: Literal["white-force"]
    intensity: Annotated[float, quantity(TIME.times(FORCE, 2))]
    story: Whole
    direction: Direction = "x"

    def build(self) -> Load:
        return WhiteForce(**self.model_dump(exclude={"kind"}))
