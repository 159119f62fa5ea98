"""How long computations report their progress."""

from collections.abc import Callable

# Called with the name of a stage, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""
