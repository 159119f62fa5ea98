"""An output folder: one run at a time, and no other study's files overwritten."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import filelock

from rbcontrol.errors import InputError
from rbcontrol.results.storage import FIGURES, REPORT, RESULT, cannot_write, load_data
from rbcontrol.results.table import TABLE
from rbcontrol.study.checkpoint import CHECKPOINT, checkpoint_header

# Those that name their study come last, so a move that is cut short is noticed and finished.
_OUTPUTS = (FIGURES, REPORT, TABLE, CHECKPOINT, RESULT)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when its process ends, however that happens."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it, or use another folder."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(folder: Path, fingerprint: str, inputs: set[Path]) -> Iterator[None]:
    """Lock the folder, and move whatever another study left there into a folder of its own."""
    for path in inputs & {(folder / name).resolve() for name in _OUTPUTS}:
        raise InputError(
            f"The study reads {path}, which its results would replace. Use another folder."
        )
    with locked(folder):
        present = [folder / name for name in _OUTPUTS if (folder / name).exists()]
        if [path for path in present if path.name != FIGURES] and _owners(folder) != {fingerprint}:
            aside = next(path for n in count(1) if not (path := folder / f"previous-{n}").exists())
            try:
                aside.mkdir()
                for path in present:
                    path.rename(aside / path.name)
            except OSError as error:
                raise cannot_write(aside, error) from None
            logging.getLogger("rbcontrol").warning(
                "%s held the results of another study, or of this one before a change. "
                "They are now in %s.",
                folder,
                aside,
            )
        yield


def _owners(folder: Path) -> set[object]:
    owners: set[object] = set()
    if (folder / CHECKPOINT).exists():
        owners.add(str(checkpoint_header(folder / CHECKPOINT).get("fingerprint")))
    if (folder / RESULT).exists():
        owner = None
        with suppress(InputError):
            owner = str(load_data(folder).get("fingerprint"))
        owners.add(owner)
    return owners
