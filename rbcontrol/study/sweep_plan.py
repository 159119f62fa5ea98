"""The points of a sweep: which values each one sets, and the study that results."""

import functools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from rbcontrol.errors import InputError
from rbcontrol.files.units import Dimension, Units, is_per_cent, split_quantity
from rbcontrol.runtime.checks import Array, one_of, suggest, whole_number
from rbcontrol.study.load import Study, problems_in, refuse
from rbcontrol.study.schema.base import Context
from rbcontrol.study.schema.root import StudyFile
from rbcontrol.study.schema.tasks import MOST_POINTS, Sweep
from rbcontrol.study.schema.tuning import RANGE_KEYS

_VARIABLE = [
    key
    for key in StudyFile.model_fields
    if key not in ("format", "title", "units", "layouts", "task")
]
_SUFFIXES = ("Hz", "deg", "m/s", "m/s^2")
# Sections in which one block can make several devices.
_BLOCKS = ("actuators", "sensors", "dampers")
_TWO_COUNTS = (
    "Some numbers of {0} here count blocks, and others single devices. "
    "Give each device a [[{0}]] block of its own."
)


@dataclass(frozen=True, eq=False)
class Axis:
    """`values` are as the table shows them: numbers in `unit`, or whatever else was listed."""

    path: str
    values: list[Any]
    unit: str
    logarithmic: bool
    is_range: bool
    # Whether the values are per cent of the study's own.
    is_relative: bool = False

    @functools.cached_property
    def steps(self) -> list[str]:
        return self.path.split(".")

    def setting(self, value: Any) -> Any:
        return (
            f"{value!r} {self.unit}"
            if self.unit in _SUFFIXES and isinstance(value, float)
            else value
        )

    def at(self, share: Array) -> list[Any]:
        """Return the values at these shares of the way along a range, or through a list."""
        if not self.is_range:
            return [self.values[int(each * len(self.values))] for each in share]
        low, high = self.values[0], self.values[-1]
        points = low * (high / low) ** share if self.logarithmic else low + (high - low) * share
        # Twelve digits undo the round-off that would turn 0.3 into 0.30000000000000004.
        return [
            round(each) if isinstance(low, int) else float(f"{each:.12g}")
            for each in points.tolist()
        ]


@functools.cache
def _adapter(key: str) -> TypeAdapter[Any]:
    field = StudyFile.model_fields[key]
    kind: Any = Annotated[
        field.annotation, Field(discriminator=field.discriminator), *field.metadata
    ]
    return TypeAdapter(kind)


def _slots(data: Any, steps: list[str], path: str) -> Iterator[tuple[Any, Any]]:
    """Yield the containers and keys that a path reaches. A list without a number is taken whole."""
    step = steps[0]
    if isinstance(data, list):
        if step.isdecimal() and not 1 <= int(step[:9]) <= len(data):
            raise InputError(
                f"There is no entry {step} in '{path}': they count from 1 to {len(data)}."
            )
        if not data:
            raise InputError(f"The study has nothing at '{path}' to vary.")
        keys: list[Any] = [int(step) - 1] if step.isdecimal() else list(range(len(data)))
        steps = steps if step.isdecimal() or step == "*" else ["*", *steps]
    elif isinstance(data, dict) and (len(steps) == 1 or step in data):
        keys = [step]
    else:
        hint = suggest(step, data) if isinstance(data, dict) else ""
        raise InputError(f"The study has nothing at '{step}' of '{path}'. {hint}")
    for key in keys:
        yield from [(data, key)] if len(steps) == 1 else _slots(data[key], steps[1:], path)


def _scaled(container: Any, key: Any, percent: Any) -> Any:
    """Return that many per cent of the number, or of each number, that the study has there."""
    nominal = container.get(key) if isinstance(container, dict) else container[key]
    if isinstance(nominal, list):
        return [_scaled(nominal, i, percent) for i in range(len(nominal))]
    if isinstance(nominal, str) and nominal.rpartition(" ")[2] in _SUFFIXES:
        number, unit = split_quantity(nominal)
        return f"{number * split_quantity(percent)[0] / 100!r} {unit}"
    if not isinstance(nominal, float):
        raise InputError("A percentage needs numbers in the study to multiply, and here are none.")
    return nominal * split_quantity(percent)[0] / 100


@dataclass(frozen=True)
class _Spy(Units):
    """Units that report the dimension in which a marked value is asked for."""

    def convert(self, value: object, dimension: Dimension | None) -> float:
        if isinstance(value, _Asked):
            raise _Asked("own units" if dimension is None else self.label(dimension))
        return Units(self.force, self.length).convert(value, dimension)


class _Asked(Exception):
    pass


class SweepPlan:
    """It holds every input file's contents, so a worker that receives it reads none."""

    def __init__(self, study: Study, task: Sweep) -> None:
        self.study = study
        # As text, from which a fresh copy is quickest to make.
        self.base = {key: json.dumps(section) for key, section in study.resolved().items()}
        for key in _BLOCKS:
            self._part_blocks(key, task)
        self._checked: dict[Any, Any] = {}
        self.axes: list[Axis] = []
        self.warnings: list[str] = []
        problems = [] if task.vary else [("task.vary", "Give at least one path to vary.")]
        for path, given in task.vary.items():
            try:
                self.axes.append(self._axis(path, given, task.latin_hypercube is not None))
            except InputError as error:
                problems.append((f'task.vary."{path}"', str(error)))
        refuse(study.name, problems)
        self.shape = [len(axis.values) for axis in self.axes]
        self.size, self.shares = math.prod(self.shape), None
        if task.latin_hypercube is not None:
            from scipy.stats import qmc

            self.size = task.latin_hypercube
            self.shares = qmc.LatinHypercube(len(self.axes), rng=study.file.seed).random(self.size)
        if self.size > MOST_POINTS:
            refuse(
                study.name,
                [
                    (
                        "task.vary",
                        f"The grid has {self.size:,} points, and the most is {MOST_POINTS:,}. "
                        "Use fewer, or latin_hypercube.",
                    )
                ],
            )

    def _part_blocks(self, key: str, task: Sweep) -> None:
        """A number beyond the blocks counts single devices, so each gets a block of its own."""
        blocks = getattr(self.study.file, key)
        steps = [path.split(".") for path in task.vary]
        numbers = [int(s[1][:9]) for s in steps if s[0] == key and s[1:] and s[1].isdecimal()]
        if not blocks or max(numbers, default=0) <= len(blocks):
            return
        floors = self.study.file.model.structure.floors
        apart = [block.apart(floors) for block in blocks]
        if any(len(each) > 1 for n in numbers if n <= len(blocks) for each in apart[:n]):
            refuse(self.study.name, [("task.vary", _TWO_COUNTS.format(key))])
        self.base[key] = json.dumps([single for each in apart for single in each])

    def _axis(self, path: str, given: Any, hypercube: bool) -> Axis:
        one_of(path.split(".")[0], "The first part of a path", _VARIABLE)
        if path.split(".")[0] not in self.base:
            raise InputError(f"The study has nothing at '{path}' to vary.")
        if path.lower().startswith("dampers") and path.lower().endswith("exponent"):
            raise InputError(
                "The unit of a damper's coefficient changes with its exponent, so one number "
                "cannot serve for several. Compare layouts instead."
            )
        axis = Axis(path, [], "", False, isinstance(given, dict))
        if self._is_relative(axis, given):
            axis = replace(axis, unit="% of nominal", is_relative=True)
        if isinstance(given, dict):
            return self._range(axis, given, hypercube)
        if not isinstance(given, list | tuple) or not 0 < len(given) <= MOST_POINTS:
            raise InputError("Expected a list of values, or { from = …, to = …, points = … }.")
        values, errors = [], []
        for value in given:
            try:
                values.append(self._resolved(axis, value))
            except InputError as error:  # one bad value costs its own points only
                values.append(value)
                errors.append(error)
        if len(errors) == len(values):
            raise errors[0]
        self.warnings += [f"Some points of the sweep will have no result: {e}" for e in errors[:1]]
        return self._with_unit(axis, values)

    def _is_relative(self, axis: Axis, given: Any) -> bool:
        """Return whether the values are percentages at a key that takes none, and so factors."""
        values = [given.get(end) for end in ("from", "to")] if isinstance(given, dict) else given
        if not isinstance(values, list | tuple) or not values:
            return False
        if not all(map(is_per_cent, values)):
            return False
        asked = self._asked_unit(axis)
        return asked is None or bool(asked)

    def _range(self, axis: Axis, given: dict[str, Any], hypercube: bool) -> Axis:
        for key in given:
            one_of(key, "A key of a range", RANGE_KEYS)
        if not {"from", "to"} <= given.keys() or ("points" in given) == hypercube:
            raise InputError("A range needs from and to; and points, unless in a Latin hypercube.")
        axis = self._with_unit(axis, [self._resolved(axis, given[end]) for end in ("from", "to")])
        logarithmic = one_of(given.get("scale", "linear"), "scale", ("linear", "log")) == "log"
        if not all(
            type(end) in (int, float) and (end > 0 or not logarithmic) for end in axis.values
        ):
            raise InputError("The ends of a range must be numbers, and above zero on a log scale.")
        axis = replace(axis, logarithmic=logarithmic)
        if hypercube:
            return axis
        points = whole_number(given["points"], "points", 2, MOST_POINTS)
        return replace(axis, values=axis.at(np.linspace(0, 1, points)))

    def _resolved(self, axis: Axis, value: Any) -> Any:
        """Return the value as the resolved study would hold it."""
        key = axis.steps[0]
        if axis.is_relative:
            percent = split_quantity(value)[0]
            self._section(key, [(axis, percent)], self.study.context)
            return percent
        checked = self._section(key, [(axis, value)], self.study.context)
        container, last = next(
            _slots({key: _adapter(key).dump_python(checked, mode="json")}, axis.steps, axis.path)
        )
        return container[last] if isinstance(container, list) or last in container else value

    def _with_unit(self, axis: Axis, values: list[Any]) -> Axis:
        def suffix(value: Any) -> str:
            return (
                value.rpartition(" ")[2]
                if isinstance(value, str) and value[:1] in "-0123456789"
                else ""
            )

        if axis.is_relative:
            return replace(axis, values=values)
        if unit := next((each for each in map(suffix, values) if each in _SUFFIXES), ""):
            return replace(
                axis,
                unit=unit,
                values=[split_quantity(v)[0] if suffix(v) == unit else v for v in values],
            )
        return replace(axis, unit=self._asked_unit(axis) or "", values=values)

    def _asked_unit(self, axis: Axis) -> str | None:
        """Return the unit of the one number at the path: "" for a ratio, or None without one."""
        try:
            spy = _Spy(self.study.units.force, self.study.units.length)
            self._section(axis.steps[0], [(axis, _Asked())], replace(self.study.context, units=spy))
        except _Asked as answer:
            return str(answer)
        except InputError:
            pass
        return None

    def _section(self, key: str, settings: list[tuple[Axis, Any]], context: Context) -> Any:
        data = {key: json.loads(self.base[key])}
        for axis, value in settings:
            for container, last in _slots(data, axis.steps, axis.path):
                container[last] = _scaled(container, last, value) if axis.is_relative else value
        try:
            return _adapter(key).validate_python(data[key], context=context)
        except ValidationError as error:
            lines = (
                f"{key}.{place}".rstrip(".") + f": {text}"
                for place, text in problems_in(error, data[key])
            )
            raise InputError(" ".join(lines)) from None

    def position(self, index: int) -> Array:
        """Return where a point lies, from 0 to 1 along each axis."""
        if self.shares is not None:
            return self.shares[index]
        return np.divide(np.unravel_index(index, self.shape), self.shape)

    def values(self, index: int) -> list[Any]:
        """Return a point's value on each axis. The last axis varies fastest."""
        if self.shares is not None:
            return [axis.at(self.shares[index, [j]])[0] for j, axis in enumerate(self.axes)]
        values = []
        for axis in reversed(self.axes):
            index, place = divmod(index, len(axis.values))
            values.append(axis.values[place])
        return values[::-1]

    def study_at(self, values: list[Any]) -> StudyFile:
        changes: dict[str, list[tuple[Axis, Any]]] = {}
        for axis, value in zip(self.axes, values, strict=True):
            changes.setdefault(axis.steps[0], []).append((axis, axis.setting(value)))
        sections = {}
        for key, settings in changes.items():
            known = key, repr([value for _, value in settings])
            if known not in self._checked:
                if len(self._checked) > 500:
                    self._checked.clear()
                self._checked[known] = self._section(key, settings, self.study.context)
            sections[key] = self._checked[known]
        return self.study.file.with_sections(sections)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": {}}
