"""[[records]]"""

import numpy as np
from pydantic import Field, PrivateAttr

from rbcontrol.errors import InputError
from rbcontrol.files.records.reading import read_record
from rbcontrol.files.records.record import Record
from rbcontrol.files.units import ACCELERATION
from rbcontrol.study.schema.base import (
    Acceleration,
    Choice,
    Context,
    Ratio,
    Section,
    Switch,
    Time,
)


class RecordSection(Section):
    """A recorded earthquake, times `scale` or scaled to a `peak` ground acceleration."""

    file: str
    unit: str | None = None
    dt: Time | None = None
    column: Choice | list[Choice] | None = None
    sheet: Choice | None = None
    name: str | None = None
    wrapped: Switch | None = None
    scale: Ratio | None = None
    peak: Acceleration | None = Field(None, gt=0)

    _record: Record = PrivateAttr()
    _factor: float = PrivateAttr()

    def read_files(self, context: Context) -> None:
        self._record = context.read(
            self.file,
            read_record,
            self.unit,
            self.dt,
            self.column,
            name=self.name,
            wrapped=self.wrapped,
            sheet=self.sheet,
        )
        self._factor = context.units.factor("m/s^2", ACCELERATION) * (
            1.0 if self.scale is None else self.scale
        )
        if self.peak is not None:
            largest = float(np.abs(self._record.acceleration).max())
            if self.scale is not None or not largest:
                raise InputError(
                    "peak needs a record that is not all zero, and no scale beside it."
                )
            self._factor = self.peak / largest

    def build(self) -> tuple[Record, float]:
        """The record in m/s², and the factor that scales it and brings it to the study's units."""
        return self._record, self._factor
