"""How long computations report their progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the name of a stage, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


_WATCHER = ContextVar[Progress]("watcher", default=silent)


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
