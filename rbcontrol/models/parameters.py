"""A model's numbers, by dotted path, and copies of a model with many values for each.

Paths follow the study file: "structure.stiffnesses", "structure.stiffnesses.2",
"actuators.1.delay", "excitation.frequency". Lists count from 1. Leaving out the number, or
writing *, takes every entry.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, suggest, unchecked_copy

T = TypeVar("T")
# Routes, each with the new value or the factors for the number at its end.
_Changes = list[tuple[tuple[Any, ...], Any]]
_ROOTS = ("structure", "excitation", "actuators", "sensors", "dampers", "nonlinear", "bearings")
# Fields that say where or how, and are no numbers to vary.
_PLACES = (
    *("point", "inputs", "outputs", "floor_dofs", "floor_entries", "influence", "heights"),
    *("_floor_entries", "_influence", "_condensation", "_fit", "envelope"),
)


@dataclass(frozen=True)
class Parameter:
    """A number, an entry of a list, or a whole matrix. `route` holds attributes and indices."""

    route: tuple[str | int, ...]

    @property
    def name(self) -> str:
        return ".".join(_spelt(step) for step in self.route)

    def of(self, model: object) -> Any:
        value: Any = model
        for step in self.route:
            value = value[step] if isinstance(step, int) else getattr(value, step)
        return value


def _spelt(step: str | int) -> str:
    return (
        str(step + 1)
        if isinstance(step, int)
        else step.removeprefix("_").removesuffix("_hz").removesuffix("_degrees")
    )


def _used_fields(part: Any) -> list[str]:
    return [each.name for each in fields(part) if not each.metadata.get("as_given")]


def _leaves(value: Any, route: tuple[str | int, ...], zeros: bool) -> Iterator[Parameter]:
    if is_dataclass(value):
        for name in _used_fields(value):
            if name not in _PLACES:
                yield from _leaves(getattr(value, name), (*route, name), zeros)
    elif isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        for index, item in enumerate(value):
            yield from _leaves(item, (*route, index), zeros)
    elif isinstance(value, float | np.ndarray) and (zeros or np.any(value)):
        yield Parameter(route)


def all_parameters(model: object, zeros: bool = False) -> list[Parameter]:
    """Return every number that the loop depends on. Those that are 0 count only with `zeros`."""
    found = [leaf for root in _ROOTS for leaf in _leaves(getattr(model, root), (root,), zeros)]
    # Unless the cables may go slack, a prestress is a limit and no part of the loop.
    return [
        each
        for each in found
        if each.route[-1] != "prestress" or Parameter((*each.route[:-1], "allow_slack")).of(model)
    ]


def _matches(words: list[str], route: Sequence[str | int]) -> bool:
    if not route or not words:
        return not words and all(isinstance(step, int) for step in route)
    if words[0] in (
        _spelt(route[0]).lower(),
        str(route[0]).lower() if isinstance(route[0], str) else "*",
    ):
        return _matches(words[1:], route[1:])
    return isinstance(route[0], int) and not words[0].isdigit() and _matches(words, route[1:])


def find_parameters(model: object, path: str, zeros: bool = False) -> list[Parameter]:
    every = all_parameters(model, zeros)
    found = [each for each in every if _matches(str(path).lower().split("."), each.route)]
    if not found:
        kinds = (".".join(_spelt(s) for s in each.route if isinstance(s, str)) for each in every)
        raise InputError(
            f"The model has no parameter '{path}'{'' if zeros else ', or its value is 0'}. "
            "Lists count from 1. "
            f"{suggest(path, dict.fromkeys(kinds))}"
        )
    return found


def varied(model: T, parameters: Sequence[Parameter], factors: Array) -> T:
    """Return a copy in which parameter j has one value for each row: its own times factors[:, j].

    The copy skips the checks of a single model, and serves only to be assembled.
    """
    return _varied(model, [(each.route, factors[:, j]) for j, each in enumerate(parameters)])


def with_values(model: T, parameters: Sequence[Parameter], values: Sequence[Any] | Array) -> T:
    """Return a checked copy, with one value for each parameter."""
    return _set(model, [(each.route, new) for each, new in zip(parameters, values, strict=True)])


def _by_first_step(changes: _Changes) -> dict[Any, _Changes]:
    """Return the changes below each attribute or index, with the rest of their routes."""
    steps: dict[Any, _Changes] = {}
    for route, change in changes:
        steps.setdefault(route[0], []).append((route[1:], change))
    return steps


def _set(value: Any, changes: _Changes) -> Any:
    if not changes:
        return value
    if not changes[0][0]:
        return changes[0][1]
    steps = _by_first_step(changes)
    if isinstance(value, tuple | np.ndarray):
        return tuple(_set(item, steps.get(i, [])) for i, item in enumerate(value))
    return replace(value, **{key: _set(getattr(value, key), below) for key, below in steps.items()})


class NotAlike(Exception):
    """The objects differ in more than the size of their numbers."""


def stacked(items: Sequence[Any]) -> Any:
    """Return one object like those of `varied`, from several that differ only in their numbers."""
    first = items[0]
    if all(item is first for item in items):
        return first
    if any(type(item) is not type(first) for item in items):
        raise NotAlike
    if is_dataclass(first):
        columns = {name: [getattr(item, name) for item in items] for name in _used_fields(first)}
        merged = {
            name: (_same if name in _PLACES else stacked)(column)
            for name, column in columns.items()
        }
        return unchecked_copy(first, **merged)
    if isinstance(first, tuple) and len(set(map(len, items))) == 1:
        return tuple(stacked(parts) for parts in zip(*items, strict=True))
    # A number that is 0 in only some, such as a delay, changes the number of states.
    if isinstance(first, float) and len({item == 0 for item in items}) == 1:
        return first if len(set(items)) == 1 else np.array(items)
    if isinstance(first, np.ndarray) and len({item.shape for item in items}) == 1:
        return np.array(items)
    return _same(items)


def _same(items: Sequence[Any]) -> Any:
    if not all(item is items[0] or np.array_equal(item, items[0]) for item in items):
        raise NotAlike
    return items[0]


def _varied(value: Any, changes: _Changes) -> Any:
    if not changes[0][0]:
        return np.multiply.outer(np.prod([factor for _, factor in changes], axis=0), value)
    if isinstance(value, np.ndarray):
        samples = np.tile(value, (len(changes[0][1]), 1))
        for (index,), factor in changes:
            samples[:, index] *= factor
        return samples
    steps = _by_first_step(changes)
    if isinstance(value, tuple):
        return tuple(
            _varied(item, steps[i]) if i in steps else item for i, item in enumerate(value)
        )
    return unchecked_copy(
        value, **{name: _varied(getattr(value, name), below) for name, below in steps.items()}
    )
