"""What all parts of a saved result share."""

import math
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict

# Strict JSON has null for NaN and the infinities. A `Number` reads that as NaN; a field of type
# `float | None` is one whose null has a meaning of its own.
Number = Annotated[
    float,
    BeforeValidator(
        lambda value: math.nan if value is None else value, json_schema_input_type=float | None
    ),
]


class Saved(BaseModel):
    """A field that was never set is left out of the file."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def of(cls, found: object) -> Self:
        """From a dataclass with the same fields."""
        return cls.model_validate(plain_data(found))

    def given(self) -> dict[str, Any]:
        """The fields that were set."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def adding(self, **parts: object) -> Self:
        """A copy with these fields set, and checked."""
        if unknown := parts.keys() - type(self).model_fields.keys():
            raise TypeError(f"{type(self).__name__} has no fields {unknown}.")
        return type(self)(**self.given() | parts)

    def to_data(self) -> dict[str, Any]:
        return plain_data(self.model_dump(exclude_unset=True))


def plain_data(value: Any) -> Any:
    """Strict JSON: arrays become lists, and NaN and infinities become null."""
    if is_dataclass(value):
        saved = [item.name for item in fields(value) if item.metadata.get("saved", True)]
        value = {name: getattr(value, name) for name in saved}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
