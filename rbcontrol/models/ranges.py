"""Numbers of a model as design variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rbcontrol._checks import Array, finite_array, store
from rbcontrol.errors import InputError
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import Parameter, find_parameters, with_values

# A search stays this share of a range inside its ends, where a delay or a mass may be 0.
INSIDE = 1e-6
# A result this near an end is put at the end.
_AT_END = 1e-5
_BISECTIONS = 60


@dataclass(frozen=True)
class Range:
    """Each number at a path is tuned from `lower` to `upper`. With a `total`, they add up to it."""

    lower: float
    upper: float
    total: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper", *(["total"] * (self.total is not None))):
            store(self, **{name: finite_array(getattr(self, name), name, 1).item()})
        if not self.lower < self.upper:
            raise InputError(f"A range must rise, but goes from {self.lower:g} to {self.upper:g}.")


class Variables:
    """The numbers at the paths of `ranges`. A point has a share from 0 to 1 of each one's range.

    `sums` @ point = `totals` holds the totals.
    """

    def __init__(self, model: Model, ranges: Mapping[str, Range]) -> None:
        if not ranges or not all(isinstance(each, Range) for each in dict(ranges).values()):
            raise InputError("tune must map one or more paths to a Range each.")
        self.model, self.paths = model, {path: _numbers(model, path) for path in ranges}
        self.parameters = [each for found in self.paths.values() for each in found]
        if len(set(self.parameters)) < len(self.parameters):
            raise InputError("Two paths in tune name the same number. Leave one out.")
        owners = np.repeat(list(ranges), [len(found) for found in self.paths.values()])
        self.lower, upper = np.array([(ranges[p].lower, ranges[p].upper) for p in owners]).T
        self.span = upper - self.lower
        totals = {
            path: _share_of_total(path, each, len(self.paths[path]))
            for path, each in ranges.items()
            if each.total is not None
        }
        self.sums = np.array([owners == path for path in totals], float).reshape(-1, len(owners))
        self.totals = np.array(list(totals.values()))
        for end in (INSIDE, 1 - INSIDE):
            try:
                self.at(np.full(len(owners), end))
            except InputError as error:
                raise InputError(f"A range in tune goes too far. {error}") from None

    @property
    def size(self) -> int:
        return len(self.parameters)

    def at(self, point: Array) -> Model:
        return with_values(self.model, self.parameters, self.lower + self.span * point)

    def point_of(self, model: Model) -> Array:
        values = np.array([each.of(model) for each in self.parameters])
        return self.allowed((values - self.lower) / self.span)

    def allowed(self, point: Array) -> Array:
        """The nearest point within the ranges that meets the totals."""
        point = np.clip(point, INSIDE, 1 - INSIDE)
        for members, total in zip(self.sums > 0, self.totals, strict=True):
            shift, step = 0.0, 0.5
            for _ in range(_BISECTIONS):
                moved = np.clip(point[members] + shift, INSIDE, 1 - INSIDE)
                shift, step = shift + step * np.sign(total - moved.sum()), step / 2
            point[members] = moved
        return point

    def final(self, point: Array) -> Model:
        """With what is next to an end put at that end, if the model allows it."""
        is_free = np.abs(point - point.round()) > _AT_END
        rounded = np.where(is_free, point, point.round())
        for members, total in zip(self.sums > 0, self.totals, strict=True):
            if (free := members & is_free).any():
                rounded[free] += (total - rounded[members].sum()) / free.sum()
        try:
            return self.at(rounded)
        except InputError:
            return self.at(point)

    def values(self, model: Model) -> dict[str, Array]:
        return {
            path: np.array([each.of(model) for each in found]) for path, found in self.paths.items()
        }


def _numbers(model: Model, path: str) -> list[Parameter]:
    found = find_parameters(model, path, zeros=True)
    if any(np.ndim(each.of(model)) for each in found):
        raise InputError(f"'{path}' is a matrix, and cannot be tuned. Name single numbers.")
    return found


def _share_of_total(path: str, given: Range, count: int) -> float:
    assert given.total is not None
    least, most = count * given.lower, count * given.upper
    if not least <= given.total <= most:
        raise InputError(
            f"The total of '{path}' is {given.total:g}, but its {count} number(s) can only add up "
            f"to between {least:g} and {most:g}. Change the total or the range."
        )
    return (given.total - least) / (given.upper - given.lower)
