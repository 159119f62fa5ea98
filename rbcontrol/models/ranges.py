"""Numbers of a model as design variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import Parameter, find_parameters, with_values
from rbcontrol.runtime.checks import Array, finite_array, store

# A search stays this share of a range inside its ends, where a delay or a mass may be 0.
INSIDE = 1e-6
# A result this near an end is put at the end.
_AT_END = 1e-5
_BISECTIONS = 60
# A stretch that changes nothing; and the range over the usual value, where the model shows none.
_STRAIGHT, _UNKNOWN_SHARE = 2.0**-30, 100.0


@dataclass(frozen=True)
class Range:
    """The range, from `lower` to `upper`, within which each number at a path is tuned.

    With a `total`, the numbers at that path add up to it.
    """

    lower: float
    upper: float
    total: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper", *(["total"] * (self.total is not None))):
            store(self, **{name: finite_array(getattr(self, name), name, 1).item()})
        if not self.lower < self.upper:
            raise InputError(f"A range must rise, but goes from {self.lower:g} to {self.upper:g}.")


class TunedNumbers:
    """The numbers at the paths of `ranges`. A point has a share from 0 to 1 of each one's range.

    `sums` @ point = `totals` holds the totals. Without a total, a range that is far wider than the
    model's own value is stretched near its lower end, so that a search still resolves that value.
    """

    def __init__(self, model: Model, ranges: Mapping[str, Range]) -> None:
        if not ranges or not all(isinstance(each, Range) for each in dict(ranges).values()):
            raise InputError("tune must map one or more paths to ranges, each given as a Range.")
        self.model, self.paths = model, {path: _numbers(model, path) for path in ranges}
        self.parameters = [each for found in self.paths.values() for each in found]
        if len(set(self.parameters)) < len(self.parameters):
            raise InputError("Two paths in tune name the same number. Leave one out.")
        scales = {path: _scale(path, ranges[path], own) for path, own in self.values(model).items()}
        owners = np.repeat(list(ranges), [len(found) for found in self.paths.values()])
        self.lower, self.span, self.stretch, _ = np.array([scales[path] for path in owners]).T
        summed = [path for path in ranges if ranges[path].total is not None]
        self.sums = np.array([owners == path for path in summed], float).reshape(-1, len(owners))
        counts = self.sums.sum(axis=1)
        totals = [scales[path].total for path in summed]
        self.totals = np.clip(totals, counts * INSIDE, counts * (1 - INSIDE))
        for end, word in ((INSIDE, "low"), (1 - INSIDE, "high")):
            try:
                self.at(np.full(len(owners), end))
            except InputError as error:
                cause = str(error).split(", but is")[0].rstrip(".")
                raise InputError(f"A range in tune goes too {word}: {cause}.") from None

    @property
    def size(self) -> int:
        return len(self.parameters)

    def at(self, point: Array, model: Model | None = None) -> Model:
        """Return our model, or one like it, with the numbers of a point."""
        values = self.lower + self.span * (np.sinh(self.stretch * point) / np.sinh(self.stretch))
        return with_values(model or self.model, self.parameters, values.tolist())

    def point_of(self, model: Model) -> Array:
        shares = (np.array([each.of(model) for each in self.parameters]) - self.lower) / self.span
        return self.allowed(np.arcsinh(shares * np.sinh(self.stretch)) / self.stretch)

    def holds(self, model: Model) -> bool:
        """Whether the model's own numbers are within their ranges, and meet the totals."""
        own, nearest = (
            np.concatenate(list(self.values(each).values()))
            for each in (model, self.at(self.point_of(model)))
        )
        return bool((np.abs(own - nearest) <= _AT_END * self.span).all())

    def meets_totals(self, point: Array) -> bool:
        return bool(np.allclose(self.sums @ point, self.totals, rtol=0, atol=INSIDE))

    def allowed(self, point: Array) -> Array:
        """Return the nearest point within the ranges that meets the totals."""
        point = np.clip(point, INSIDE, 1 - INSIDE)
        for members, total in zip(self.sums > 0, self.totals, strict=True):
            shift, step = 0.0, 0.5
            for _ in range(_BISECTIONS):
                moved = np.clip(point[members] + shift, INSIDE, 1 - INSIDE)
                shift, step = shift + step * np.sign(total - moved.sum()), step / 2
            point[members] = moved
        return point

    def final(self, point: Array, like: Model | None = None) -> Model:
        """Return the point's model, with numbers next to an end put there if the model allows."""
        is_free = np.abs(point - point.round()) > _AT_END
        rounded = np.where(is_free, point, point.round())
        for members, total in zip(self.sums > 0, self.totals, strict=True):
            if (free := members & is_free).any():
                rounded[free] += (total - rounded[members].sum()) / free.sum()
        try:
            model = self.at(rounded, like)
            for each in model.uncertain:  # none may be a factor on 0 alone
                find_parameters(model, each.parameter)
        except InputError:
            return self.at(point, like)
        return model

    def values(self, model: Model) -> dict[str, Array]:
        return {
            path: np.array([each.of(model) for each in found]) for path, found in self.paths.items()
        }


def _numbers(model: Model, path: str) -> list[Parameter]:
    try:
        found = find_parameters(model, path, zeros=True)
    except InputError as error:
        raise InputError(f"{error} A number that is tuned needs a value to start from.") from None
    if any(np.ndim(each.of(model)) for each in found):
        raise InputError(f"'{path}' is a matrix, and cannot be tuned. Name single numbers.")
    return found


class _Scale(NamedTuple):
    """`total` is of the shares."""

    lower: float
    span: float
    stretch: float
    total: float


def _scale(path: str, given: Range, own: Array) -> _Scale:
    span, count = given.upper - given.lower, len(own)
    if given.total is None:
        usual = own.max() - given.lower if own.max() > given.lower else span / _UNKNOWN_SHARE
        return _Scale(given.lower, span, float(np.arcsinh(span / usual / 2)), 0.0)
    least, most = count * given.lower, count * given.upper
    if not least <= given.total <= most:
        raise InputError(
            f"The total of '{path}' is {given.total:g}, but its {count} number(s) can only add up "
            f"to between {least:g} and {most:g}. Change the total or the range."
        )
    span = min(span, given.total - least) or span  # no number can take more than that
    return _Scale(given.lower, span, _STRAIGHT, (given.total - least) / span)
