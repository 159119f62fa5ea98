"""The sheets of an Excel workbook, as text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from rbcontrol.errors import InputError
from rbcontrol.files.tables.parsing import UNSAVED, is_spoilt
from rbcontrol.files.text import PathName, check_archive, damage_explained, read_bytes

SUFFIXES = (".xlsx", ".xlsm")
_MOST_UNPACKED_MEGABYTES = 50
_MOST_CELLS = 2_000_000


class Workbook:
    """`names` are those of its visible sheets."""

    def __init__(self, path: PathName, most_megabytes: float) -> None:
        import openpyxl

        self.path, data = path, read_bytes(path, most_megabytes)
        with damage_explained(path):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_archive(archive, _MOST_UNPACKED_MEGABYTES, path)
            # Only the formulas show which empty cells have lost their values.
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=each, keep_links=False)
                for each in (True, False)
            )
            self.names = [e.title for e in self._values.worksheets if e.sheet_state == "visible"]
        self._cells_left = _MOST_CELLS

    def text(self, name: str) -> str:
        """Return one sheet as CSV. A cell with an error, or a formula without a value, says so."""
        text = io.StringIO()
        with damage_explained(self.path):
            rows = list(self._rows(name))
            width = max(map(len, rows), default=0)
            self._count(sum(width - len(row) for row in rows if row))
            padded = (row and row + [None] * (width - len(row)) for row in rows)
            csv.writer(text, lineterminator="\n").writerows(padded)
        return text.getvalue()

    def _rows(self, name: str) -> Iterator[list[Any]]:
        sheets = self._values[name], self._formulas[name]
        for sheet in sheets:
            sheet.reset_dimensions()  # programs state wrong ones, which would cut rows off
        for values, formulas in zip(*(sheet.iter_rows() for sheet in sheets), strict=True):
            self._count(1 + len(values))
            row = list(map(_shown, values, formulas))
            while row and row[-1] is None:
                row.pop()
            yield row

    def _count(self, cells: int) -> None:
        self._cells_left -= cells
        if self._cells_left < 0:
            raise InputError(
                f"{self.path} has over {_MOST_CELLS:,} cells. Save the table alone, or as CSV."
            )


def _shown(cell: Any, formula: Any) -> Any:
    if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
        return f"{UNSAVED} in cell {formula.coordinate}"
    if cell.data_type == "e" or (cell.data_type == "s" and is_spoilt(cell.value or "")):
        return f"{cell.value} in cell {cell.coordinate}"
    if isinstance(cell.value, int | float) and "%" in re.sub(
        r'"[^"]*"|\\.', "", cell.number_format
    ):
        return f"{100 * cell.value!r}%"
    return cell.value
