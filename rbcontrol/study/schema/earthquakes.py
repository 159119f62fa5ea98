"""[[records]]"""

import numpy as np
from pydantic import Field, PrivateAttr

from rbcontrol.errors import InputError
from rbcontrol.files.records.reading import read_record
from rbcontrol.files.records.record import Record
from rbcontrol.files.units import ACCELERATION
from rbcontrol.study.schema.base import Acceleration, Choice, Context, Ratio, Section, Switch, Time


class RecordSection(Section):
    """A recorded earthquake."""

    file: str
    """The file that holds the record. Its format is recognized from its contents."""
    unit: str | None = None
    """The unit of the accelerations, such as `"g"`, if the file does not state it."""
    dt: Time | None = None
    """The time step, if the file does not state it."""
    column: Choice | list[Choice] | None = None
    """The columns or channels to read, by number or by title. By default all are read that are not
    known to be vertical.
    """
    sheet: Choice | None = None
    """The sheet of a workbook, by number or by title."""
    name: str | None = None
    """The variable to read from a MATLAB file."""
    wrapped: Switch | None = None
    """Whether one history runs along the lines, with several values to a line. Give it where the
    file leaves that in doubt.
    """
    scale: Ratio | None = None
    """A factor on the record."""
    peak: Acceleration | None = Field(None, gt=0)
    """The peak ground acceleration to scale the record to, in place of `scale`."""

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
                    "peak needs a record that is not all zero, and cannot be given together with "
                    "scale."
                )
            self._factor = self.peak / largest

    def build(self) -> tuple[Record, float]:
        """Return the record in m/s², and the factor that scales it into the study's units."""
        return self._record, self._factor
