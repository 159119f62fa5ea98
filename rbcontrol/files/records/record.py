"""A ground motion, and the channels of a file from which one is made."""

from dataclasses import dataclass, field

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array, Numbers, finite_array, positive, store

# The warning on a file that has no horizontal channel, after its name.
VERTICAL = "holds vertical motion alone, which is taken as horizontal here."


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A recorded ground `acceleration` in m/s², with a value every `dt` seconds.

    It has one column for each component, or is a flat array where there is only one.
    `warnings` holds doubts about the file that it came from.
    """

    dt: float
    acceleration: Numbers
    name: str = ""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    # The numbers of its components in that file.
    _columns: tuple[int, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        values = finite_array(
            self.acceleration, "acceleration", 1 + (np.ndim(self.acceleration) > 1)
        )
        if len(values) < 2:
            raise InputError(f"{self.name or 'A record'} must have at least two points.")
        store(self, dt=positive(self.dt, "dt"), acceleration=values)

    @property
    def components(self) -> Array:
        """The accelerations with the shape (points, components), even if there is only one."""
        return self.acceleration.reshape(len(self.acceleration), -1)

    @property
    def times(self) -> Array:
        return self.dt * np.arange(len(self.acceleration))

    def __repr__(self) -> str:
        points, count = self.components.shape
        peak = np.abs(self.acceleration).max()
        return f"Record({self.name}: {count} × {points}, dt {self.dt:g} s, peak {peak:.4g} m/s²)"


def record_text(record: Record) -> str:
    """Return the record as CSV that `read_record` reads without options."""
    count = record.components.shape[1]
    titles = ["time (s)", *(f"acceleration {i + 1} (m/s^2)" for i in range(count))]
    rows = np.column_stack([record.times, record.components])
    return "\n".join([",".join(titles), *(",".join(f"{x:.9g}" for x in row) for row in rows), ""])


@dataclass(frozen=True, eq=False)
class Channel:
    """One history of acceleration, with what its file states of it.

    `number` is the one by which `column` picks it, and `label` is its direction or title.
    """

    values: Array
    dt: float | None
    unit: str | None
    label: str = ""
    is_vertical: bool = False
    number: int = 1
