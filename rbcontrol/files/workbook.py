"""The sheets of an Excel workbook, as text."""

import csv
import io
import zipfile

from rbcontrol.files.text import PathName, check_unpacked, damage_explained, read_bytes

SUFFIXES = (".xlsx", ".xlsm")
_MOST_UNPACKED_MEGABYTES = 50
_MOST_ROWS, _MOST_COLUMNS, _MOST_SHEETS = 5000, 60, 50


def read_sheets(path: PathName, most_megabytes: float) -> dict[str, str]:
    """Each visible sheet as CSV. A formula gives the value that was saved with it."""
    import openpyxl

    stream = io.BytesIO(read_bytes(path, most_megabytes))
    with damage_explained(path):
        with zipfile.ZipFile(stream) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_unpacked(unpacked, _MOST_UNPACKED_MEGABYTES, path)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = {}
        for sheet in book.worksheets[:_MOST_SHEETS]:
            if sheet.sheet_state == "visible":
                text = io.StringIO()
                rows = sheet.iter_rows(max_row=_MOST_ROWS, max_col=_MOST_COLUMNS, values_only=True)
                csv.writer(text, lineterminator="\n").writerows(rows)
                sheets[sheet.title] = text.getvalue()
        return sheets
