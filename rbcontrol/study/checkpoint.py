"""The finished points of a sweep, saved as they arrive.

The file is JSON Lines. Its first line names the study, and each later one holds the rows of one
task and their checksum. A line that a crash has cut short or damaged is computed again.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from rbcontrol.errors import InputError
from rbcontrol.results.contents import FORMAT
from rbcontrol.results.storage import cannot_write, write_atomically
from rbcontrol.results.table import Row

CHECKPOINT = "checkpoint.jsonl"
_SYNC_SECONDS = 1.0


def checkpoint_header(path: Path) -> dict[str, Any]:
    """Return the checkpoint's header, which is empty if the file has no readable one."""
    with suppress(OSError, ValueError, RecursionError), path.open("rb") as stream:
        if isinstance(header := json.loads(stream.readline(10_000)), dict):
            return header
    return {}


class Checkpoint:
    """Without a file, it keeps the rows in memory."""

    def __init__(self, path: Path | None = None, stream: BinaryIO | None = None) -> None:
        self.path, self._stream = path, stream
        self._lines: list[bytes] = []
        self._synced = time.monotonic()

    def add(self, rows: dict[int, Row]) -> None:
        body = json.dumps(rows, allow_nan=False, default=str).encode()
        line = b'{"crc": %d, "rows": %s}\n' % (zlib.crc32(body), body)
        if self._stream is None or self.path is None:
            self._lines.append(line)
            return
        try:
            while line:  # a nearly full disk takes part of a write, and refuses the next
                line = line[self._stream.write(line) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield the index and the row of each intact point, in the order of arrival."""
        if self.path is None:
            yield from _intact_rows(iter(self._lines))
            return
        with self.path.open("rb") as stream:
            yield from _intact_rows(stream)


def _intact_rows(lines: Iterator[bytes]) -> Iterator[tuple[int, Row]]:
    for line in lines:
        head, _, body = line.rstrip().removesuffix(b"}").partition(b', "rows": ')
        if head == b'{"crc": %d' % zlib.crc32(body):
            yield from ((int(index), row) for index, row in json.loads(body).items())


@contextmanager
def open_checkpoint(folder: Path | None, fingerprint: str) -> Iterator[Checkpoint]:
    """Yield the folder's checkpoint. Claim the folder first, to move another study's away."""
    if folder is None:
        yield Checkpoint()
        return
    path = folder / CHECKPOINT
    if not path.exists():
        write_atomically(path, json.dumps({"format": FORMAT, "fingerprint": fingerprint}) + "\n")
    if checkpoint_header(path).get("format") != FORMAT:
        raise InputError(
            f"{path} was written by a later rbcontrol. Upgrade, or use another folder."
        )
    try:
        stream = path.open("a+b", buffering=0)
        stream.seek(-1, os.SEEK_END)
        if stream.read(1) != b"\n":
            stream.write(b"\n")
    except OSError as error:
        raise cannot_write(path, error) from None
    with stream:
        yield Checkpoint(path, stream)
