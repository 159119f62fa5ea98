"""The one place where bytes become text, and text becomes numbers."""

import codecs
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from rbcontrol.errors import InputError

PathName = str | PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# With a decimal point or comma; Fortran writes its exponents with a D.
NUMBER = r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None})
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class NotTextError(InputError):
    """A file that should be text is not."""


def read_bytes(path: PathName, most_megabytes: float) -> bytes:
    path = Path(path)
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the name and the folder.")
        if (size := path.stat().st_size / 1e6) > most_megabytes:
            raise InputError(
                f"{path} is {size:.0f} MB, and such a file may be {most_megabytes:g} MB at most. "
                "Check that it is the right file."
            )
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


@contextmanager
def damage_explained(path: PathName) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or not of the type that its name says: {error}"
        ) from None


def check_unpacked(size: float, most_megabytes: float, path: PathName) -> None:
    if size > 1e6 * most_megabytes:
        raise InputError(
            f"{path} unpacks to more than {most_megabytes:,g} MB. Save only what is needed."
        )


def check_archive(archive: zipfile.ZipFile, most_megabytes: float, path: PathName) -> None:
    check_unpacked(sum(member.file_size for member in archive.infolist()), most_megabytes, path)


def first_few(items: Sequence[object], most: int) -> str:
    """Return the first `most` items for a message, and say so if there are more."""
    return ", ".join(map(str, items[:most])) + (" and more" if len(items) > most else "")


def read_text(path: PathName, most_megabytes: float) -> str:
    """Return the text of a file in UTF-8, UTF-16 or UTF-32, or else in Windows code page 1252."""
    data = read_bytes(path, most_megabytes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0") or text == "\0":
        raise NotTextError(
            f"{path} is not a text file, or is damaged. Save it as UTF-8 text or CSV."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a").removeprefix("\ufeff")


def plain(text: str) -> str:
    """Undo the minus signs, spaces and wide characters that word processors put in."""
    return text.translate(_TYPOGRAPHY).translate(_FULL_WIDTH)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def may_be_grouped(text: str) -> bool:
    """Whether a comma may separate thousands as well as decimals, as in 1,234."""
    return _GROUPED.fullmatch(text) is not None


def to_number(text: str) -> float:
    """Return the value of text that `is_number`. A comma is a decimal comma."""
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    if not math.isfinite(value):
        raise InputError(f"{text[:40]} is too large to be a number.")
    return value
