"""How long computations report their progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the name of a stage, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


_WATCHER = ContextVar[Progress]("watcher", default=silent)
_STAGE = ContextVar[tuple[Progress, str]]("stage", default=(silent, ""))


@contextmanager
def watching_compiles(progress: Progress) -> Iterator[None]:
    """Within this block, `progress` hears of each kernel that has to be compiled."""
    token = _WATCHER.set(progress)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def report_compiling() -> None:
    _WATCHER.get()("Compiling a kernel, for this and all later runs", 0, 1)


@contextmanager
def sampling_stage(progress: Progress, stage: str) -> Iterator[None]:
    """Within this block, `progress` hears how far the sampler has come, as that stage."""
    progress(stage, 0, 1)
    token = _STAGE.set((progress, stage))
    try:
        yield
    finally:
        _STAGE.reset(token)


def report_sampling(done: int, total: int) -> None:
    progress, stage = _STAGE.get()
    progress(stage, done, total)


@contextmanager
def unreported() -> Iterator[None]:
    """For a sampler that is itself one step of another."""
    with sampling_stage(silent, ""):
        yield


def labelled(progress: Progress, label: str) -> Progress:
    """Return a `Progress` that says whose stages they are."""
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)
