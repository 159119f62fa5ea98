"""What all sections share: quantities with units, and errors that name the nearest valid key."""

import hashlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from rbcontrol.errors import InputError
from rbcontrol.files import units as dimensions
from rbcontrol.files.units import (
    Dimension,
    Units,
    degrees,
    hertz,
    stated_acceleration,
    stated_speed,
    volts,
)
from rbcontrol.models.responses import DIRECTIONS, RESPONSES
from rbcontrol.runtime.checks import one_of, suggest
from rbcontrol.study.schema.descriptions import Unit, describe


@dataclass
class Context:
    """The study's units and folder. Input files are read once, and each leaves its digest."""

    units: Units
    folder: Path
    files: dict[Any, Any] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    # The keys of [reliability] as they were written, of which a spectrum takes two.
    reliability: dict[str, Any] = field(default_factory=dict)
    # Those of the viscous dampers so far, which set the unit of a range of coefficients.
    exponents: set[float] = field(default_factory=set)

    def _path(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")

    def has_file(self, name: str) -> bool:
        return os.path.isfile(self._path(name))

    def read(
        self, name: str, reader: Callable[..., Any], /, *arguments: Any, **options: Any
    ) -> Any:
        """Return what `reader` makes of a file, which is named from the study's folder."""
        key = name, reader.__name__, repr((arguments, options))
        if key not in self.files:
            path = self._path(name)
            self.files[key] = reader(path, *arguments, **options)
            with path.open("rb") as stream:
                self.digests[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self.files[key]


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def quantity(dimension: Dimension | None) -> BeforeValidator:
    def convert(value: object, info: ValidationInfo) -> float:
        return context_of(info).units.convert(value, dimension)

    return BeforeValidator(convert, json_schema_input_type=float | str)


def word(options: Iterable[str]) -> BeforeValidator:
    valid = tuple(options)
    spelt = {option.lower(): option for option in valid}
    return BeforeValidator(
        lambda value: one_of(spelt.get(str(_lower(value)), value), "This", valid),
        json_schema_input_type=Literal[valid],
    )


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _lower_kind(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    kinds = [key for key in data if _lower(key) == "kind"]
    if len(kinds) != 1:
        return data
    return {"kind": _lower(data[kinds[0]])} | {k: v for k, v in data.items() if k != kinds[0]}


def _choice(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise InputError("Expected a number from 1, or a title in quotes.")
    return value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


BY_KIND = Field(discriminator="kind")
ANY_CASE = BeforeValidator(_lower_kind)

Bare = Annotated[float, quantity(None)]
Ratio = Annotated[float, quantity(dimensions.RATIO), Unit("ratio")]
Force = Annotated[float, quantity(dimensions.FORCE), Unit("force")]
Length = Annotated[float, quantity(dimensions.LENGTH), Unit("length")]
Time = Annotated[float, quantity(dimensions.TIME), Unit("s")]
Mass = Annotated[float, quantity(dimensions.MASS), Unit("mass")]
Stiffness = Annotated[float, quantity(dimensions.STIFFNESS), Unit("force/length")]
Damping = Annotated[float, quantity(dimensions.DAMPING), Unit("force·s/length")]
Acceleration = Annotated[float, quantity(dimensions.ACCELERATION), Unit("length/s²")]
Frequency = Annotated[
    float,
    BeforeValidator(hertz, json_schema_input_type=str),
    PlainSerializer(lambda value: f"{value!r} Hz", str),
    Unit("Hz or rad/s"),
]
Angle = Annotated[
    float,
    BeforeValidator(degrees, json_schema_input_type=str),
    PlainSerializer(lambda value: f"{value!r} deg", str),
    Unit("deg or rad"),
]
# In m/s², and never bare: spectra and hazard curves come in g, whatever the study's units.
StatedAcceleration = Annotated[
    float,
    BeforeValidator(stated_acceleration, json_schema_input_type=str),
    PlainSerializer(lambda value: f"{value!r} m/s^2", str),
    Unit("acceleration with a unit"),
]
StatedSpeed = Annotated[
    float,
    BeforeValidator(stated_speed, json_schema_input_type=str),
    PlainSerializer(lambda value: f"{value!r} m/s", str),
    Unit("speed with a unit"),
]
Volts = Annotated[float, BeforeValidator(volts, json_schema_input_type=float | str), Unit("V")]
Whole = Annotated[int, Field(strict=True)]
Choice = Annotated[Whole | str, BeforeValidator(_choice)]
Switch = Annotated[bool, Field(strict=True)]
Direction = Annotated[str, word(DIRECTIONS)]
ResponseKind = Annotated[str, word(RESPONSES)]
PlanPoint = tuple[Length, Length]
Matrix = list[list[Bare]]


class Section(BaseModel):
    """A table of the study file. Each key has its meaning in a docstring below it.

    Building a section is part of checking it, so that all errors of a study come at once.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, json_schema_extra=describe
    )

    def build(self) -> Any:
        return None

    @cached_property
    def built(self) -> Any:
        """Return what `build` gives. It is kept, so a sweep builds only the sections it changes."""
        return self.build()

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """Return the keys as they are to be checked."""
        return data

    def implied(self) -> set[str]:
        """Return the keys that a file now fills in, but that an earlier release passed over."""
        return set()

    def read_files(self, context: Context) -> None:
        """Read what the section refers to."""

    @model_validator(mode="wrap")
    @classmethod
    def _check(
        cls, data: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if isinstance(data, cls):
            return data
        if isinstance(data, dict):
            names = {name.lower(): name for name in cls.model_fields}
            known: dict[Any, Any] = {
                names.get(_lower(key), key): value for key, value in data.items()
            }
            data = cls.prepared(known, context_of(info)) if len(known) == len(data) else data
        try:
            section = handler(data)
        except ValidationError as error:
            lines = [
                InitErrorDetails(
                    type=PydanticCustomError("explained", "{text}", {"text": text}),
                    loc=place,
                    input=None,
                )
                for place, text in (explained(line, cls.model_fields) for line in error.errors())
            ]
            raise ValidationError.from_exception_data(cls.__name__, lines) from None
        section.read_files(context_of(info))
        section.built  # noqa: B018
        return section


def explained(line: ErrorDetails, keys: Iterable[str] = ()) -> tuple[tuple[int | str, ...], str]:
    """Return where an error is, and what it is in plain words."""
    context, message = line.get("ctx", {}), line["msg"].removeprefix("Value error, ")
    match line["type"]:
        case "extra_forbidden":
            message = f"Unknown key. {suggest(line['loc'][-1], keys)}"
        case "missing":
            message = "This is required, but is missing."
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            message = f"kind cannot be '{context['tag']}'. {suggest(context['tag'], kinds)}"
        case "union_tag_not_found":
            message = "The key 'kind' is required, but is missing."
        case "model_type" | "model_attributes_type":
            message = "Expected a table, written [name]."
        case "list_type" | "tuple_type" if isinstance(line["input"], dict):
            message = "Expected a list. For a list of tables, write [[name]] with two brackets."
        case "value_error" | "explained":
            pass
        case _:
            message = message.replace("Input should be", "Expected")
            message += f", but got {repr(line['input'])[:60]}."
    return line["loc"], message
