"""Formats that we know of and do not read. Each is refused by its name."""

import re
from pathlib import Path

from rbcontrol.errors import InputError
from rbcontrol.files.text import PathName

_LOOKED_AT = 4096
# Each format's name, and how its first bytes go.
_SIGNATURES = {
    "an Excel 97 workbook (.xls), or an encrypted one": rb"\A\xd0\xcf\x11\xe0",
    "an OpenDocument spreadsheet": rb"(?s)\APK.{0,80}opendocument",
    "a PDF document": rb"\A%PDF",
    "an HDF5 file": rb"\A\x89HDF",
    "a compressed archive": rb"\A(?:\x1f\x8b|7z\xbc|Rar!)",
    "an XML or HTML document": rb"\A(?:\xef\xbb\xbf)?\s*<(?:\?xml|!DOCTYPE|html|nrml)",
    "a JSON document": rb'\A(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"',
    "in Nastran's DMIG format": rb"(?m)^DMIG[ *,]",
    "in Nastran's OUTPUT4 format": rb"\A(?: +-?[0-9]+){4}\w+ *1P,[0-9][ED]",
    "in the Harwell–Boeing format": rb"(?i)\A.*\n[ 0-9]+\r?\n[RCPI][SUHZR][AE] +[0-9]+ +[0-9]+",
    "in GeoNet's V1A or V2A format": rb"\A(?:Unc|C)orrected accelerogram .*(?:GNS|\r?\nSite )",
    "in CSMIP's volume 1 format": rb"(?i)\Auncorrected accelerogram data",
    "in the miniSEED format": rb"(?s)\A[0-9]{6}[DRQM][ \0].{0,60}\0",
}
_SUFFIXES = {
    ".xlsb": "a binary Excel workbook",
    ".sac": "in the SAC format",
    ".op2": "Nastran's OP2",
}


def refuse_foreign(path: PathName, instead: str) -> None:
    """If it is one of those, raise an error that names it, and says what to do `instead`."""
    start = first_bytes(path)
    found = next((name for name, form in _SIGNATURES.items() if re.search(form, start)), None)
    if found is None and b"\0" in start:
        found = _SUFFIXES.get(Path(path).suffix.lower())
    if found is not None:
        raise InputError(f"{path} is {found}, a format that rbcontrol does not know. {instead}")


def first_bytes(path: PathName) -> bytes:
    """Return the start of a file, or no bytes if it cannot be read. Its reader will say why."""
    try:
        if not Path(path).is_file():
            return b""
        with open(path, "rb") as stream:
            return stream.read(_LOOKED_AT)
    except (OSError, ValueError):
        return b""
