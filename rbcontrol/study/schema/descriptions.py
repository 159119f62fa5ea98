"""The meaning and the unit of each key, for the JSON Schema and so for the manual.

A key's meaning is the docstring below it. Pydantic could read those itself, but it would parse the
source at every import. Here that happens only when the JSON Schema is asked for.
"""

import ast
import inspect
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from pydantic import BaseModel


@dataclass(frozen=True)
class Unit:
    """Names the unit of an annotated type. "force" and "length" stand for the study's own."""

    name: str


def describe(schema: dict[str, Any], section: type[BaseModel]) -> None:
    """Give each key a `description` and any `x-unit`, and list the section's own keys first."""
    described: dict[str, Any] = {}
    for owner in section.__mro__:
        if not owner.__module__.startswith(f"{__package__}."):
            continue
        for key, text in _key_docstrings(owner.__module__).get(owner.__name__, {}).items():
            described.setdefault(key, schema["properties"][key] | {"description": text})
    for key, field in section.model_fields.items():
        described.setdefault(key, schema["properties"][key])
        if unit := _unit_among([*field.metadata, field.annotation]):
            described[key]["x-unit"] = unit
    if "kind" in described:
        described["kind"]["description"] = inspect.getdoc(section)
    schema["properties"] = described


def _unit_among(annotations: Iterable[Any]) -> str | None:
    for each in annotations:
        if unit := each.name if isinstance(each, Unit) else _unit_among(get_args(each)):
            return unit
    return None


@cache
def _key_docstrings(module: str) -> dict[str, dict[str, str]]:
    """Return the docstring of each annotated attribute, for each class of the module."""
    found: dict[str, dict[str, str]] = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.ClassDef):
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                        found.setdefault(node.name, {})[key] = inspect.cleandoc(text)
    return found
