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
from rbcontrol.study.schema.descriptions import Unit

_DENSITY = Dimension(1, -4, 2)


class InWind(Section):
    """Its speeds are in m/s, whatever the study's units."""

    _metre: float = PrivateAttr()

    def read_files(self, context: Context) -> None:
        self._metre = context.units.factor("m", LENGTH)


class WindSection(InWind):
    """The mean wind and its turbulence, by EN 1991-1-4. It acts along the wind only."""

    kind: Literal["wind"]
    speed: StatedSpeed
    """The ten-minute mean speed at a height of 10 m in open country."""
    terrain: Annotated[str, word(TERRAINS)]
    """The terrain category of EN 1991-1-4."""
    width: Length
    """The width of the face that the wind meets."""
    drag_coefficient: Bare
    """The building's force coefficient along the wind."""
    air_density: Annotated[float, quantity(_DENSITY), Unit("mass/length³")] | None = None
    """The density of the air. By default it is 1.25 kg/m³."""
    direction: Annotated[str, word("xy")] = "x"
    """The direction in which the wind blows."""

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


_Mean = Annotated[
    float,
    BeforeValidator(_mean, json_schema_input_type=float | str),
    Unit("force·length, or force"),
]
_Density = Annotated[
    float,
    BeforeValidator(_density, json_schema_input_type=float | str),
    Unit("(the resultant's unit)²/Hz"),
]


class ResultantSection(Section):
    """A base moment, a force or a torque.

    Give each resultant either its `frequencies` and `densities`, or a `file`.
    """

    direction: Direction = "x"
    """The direction of the forces. With `rotation`, the resultant is the torque."""
    quantity: Annotated[str, word(QUANTITIES)] = "moment"
    """Whether the resultant is the base moment or the total force."""
    frequencies: list[Frequency] | None = None
    """The frequencies at which the spectrum is given."""
    densities: list[_Density] | None = None
    """The one-sided spectral density at each frequency."""
    mean: _Mean = 0.0
    """The mean that goes with a spectrum. A history has its own."""
    file: str | None = None
    """A table of the spectrum, with a column `frequency (Hz)`, or of the history, with a column
    `time (s)`.
    """
    unit: str | None = None
    """The unit of the file's values, if the file does not state it."""
    sheet: Choice | None = None
    """The sheet of a workbook, by number or by title."""
    block: Choice | None = None
    """One of several tables that stand below each other, by number or by title."""
    column: Choice | list[Choice] | None = None
    """The column of the values, by number or by title."""
    shape: list[Bare] | None = None
    """Each floor's share of the load."""
    exponent: Bare | None = None
    """In place of `shape`, each floor takes its share of the face times its height to this power.
    By default the power is 0.
    """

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
    """A load on the floors that is known by its resultants, as a wind tunnel gives them."""

    kind: Literal["measured"]
    resultants: list[ResultantSection]
    """One to three base moments, forces or torques, in full scale."""
    measured_speed: StatedSpeed | None = None
    """For a wind, the speed that the resultants are for."""
    speed: StatedSpeed | None = None
    """Another wind speed to rescale the load to. It needs `measured_speed`."""
    scale: Ratio = 1.0
    """A factor on the resultants."""

    def build(self) -> Load:
        measured, speed = (e and self._metre * e for e in (self.measured_speed, self.speed))
        resultants = [each.built for each in self.resultants]
        return MeasuredLoad(resultants, measured_speed=measured, speed=speed, scale=self.scale)


class WhiteForceSection(Section):
    """A white-noise force on one floor."""

    kind: Literal["white-force"]
    intensity: Annotated[float, quantity(TIME.times(FORCE, 2)), Unit("force²·s")]
    """The intensity of the force, which is 2π times its two-sided spectral density."""
    story: Whole
    """The force acts on the floor on top of this story."""
    direction: Direction = "x"
    """The direction of the force."""

    def build(self) -> Load:
        return WhiteForce(**self.model_dump(exclude={"kind"}))
