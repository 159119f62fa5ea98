"""Where a table is: in which file and sheet, and which of its blocks, rows or columns is meant."""

import re
from collections.abc import Sequence
from pathlib import Path

from rbcontrol.errors import InputError
from rbcontrol.files.foreign import first_bytes, refuse_foreign
from rbcontrol.files.tables.workbook import SUFFIXES, Workbook
from rbcontrol.files.text import PathName, first_few, read_text

# A number from 1, or all or part of a title.
Choice = int | str
MOST_MEGABYTES = 5
_MOST_LISTED = 30


def listed(labels: Sequence[str]) -> str:
    """Return the labels with the numbers by which they can be picked."""
    shown = [f"{i} '{label[:60]}'" if label else str(i) for i, label in enumerate(labels, 1)]
    return first_few(shown, _MOST_LISTED)


def _words(text: str) -> str:
    return " ".join(text.casefold().split())


def matching(wanted: str, labels: Sequence[str]) -> list[int]:
    """Return the indices of the labels that match in full, or else without a unit, or in part."""
    wanted, own = _words(wanted), [_words(label) for label in labels]
    bare = [re.split(r" ?[(\[]", label)[0] for label in own]
    for found in (
        [e == wanted for e in own],
        [e == wanted for e in bare],
        [wanted in e for e in own],
    ):
        if wanted and any(found):
            return [i for i, is_it in enumerate(found) if is_it]
    return []


def pick(key: str, wanted: Choice | None, labels: Sequence[str], name: object) -> int:
    """Return the index of the sheet, block, row or column that is `wanted`, or of the only one."""
    if wanted is None:
        found, problem = list(range(len(labels))), f"has several {key}s"
    elif isinstance(wanted, str):
        found = matching(wanted, labels)
        problem = f"has {'more than one' if found else 'no'} {key} '{wanted[:60]}'"
    else:
        found = [i for i in range(len(labels)) if i + 1 == wanted]
        problem = f"has no {key} {wanted}"
    if len(found) != 1:
        raise InputError(
            f"{name} {problem}. Say which one with {key}, by its number or title: {listed(labels)}."
        )
    return found[0]


def is_workbook(path: PathName) -> bool:
    start = first_bytes(path)
    return Path(path).suffix.lower() in SUFFIXES or (start[:4] == b"PK\3\4" and b"xl/" in start)


def table_text(
    path: PathName,
    sheet: Choice | None,
    sign: re.Pattern[str],
    most_megabytes: float = MOST_MEGABYTES,
    with_name: bool = False,
) -> str:
    """Return the text of a file, or of a `sheet`: by default the only one that shows the `sign`.

    `with_name` adds the sheet's name as a closing comment.
    """
    refuse_foreign(path, "Save the table as CSV or .xlsx.")
    if not is_workbook(path):
        if sheet is not None:
            raise InputError(f"{path} is not a workbook, so sheet has no effect. Leave it out.")
        return read_text(path, most_megabytes)
    book = Workbook(path, most_megabytes)
    texts = {name: book.text(name) for name in book.names} if sheet is None else {}
    likely = [name for name, text in texts.items() if sign.search(text)] or list(texts)
    name = likely[0] if len(likely) == 1 else book.names[pick("sheet", sheet, book.names, path)]
    return (texts.get(name) or book.text(name)) + f"\n# {name}" * with_name
