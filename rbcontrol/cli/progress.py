"""Showing progress: as a bar on a terminal, and as a line now and then where output is piped."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rbcontrol.cli.terminal import say
from rbcontrol.report.printable import printable
from rbcontrol.runtime.progress import Progress

# A piped run says where it is every so many seconds. A shorter one stays silent.
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def shown_progress() -> Iterator[Progress]:
    with _bar() if sys.stderr.isatty() else _lines() as progress:
        yield progress


def _in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Pace:
    """Where a run is, and how fast its present stage has moved."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock, self.began = clock, clock()
        self.stage, self.total = "Starting", 1
        self.first = self.latest = (self.began, 0)

    def __call__(self, stage: str, done: int, total: int) -> None:
        if stage != self.stage or done < self.latest[1]:
            self.first = self.clock(), done
        self.stage, self.total, self.latest = stage, total, (self.clock(), done)

    def line(self) -> str:
        (start, before), (then, done), now = self.first, self.latest, self.clock()
        text = f"[{_in_words(now - self.began)}] {self.stage}"
        if done > before and self.total > 1:
            each = (then - start) / (done - before)
            left = max(each * (self.total - done) - (now - then), 0.0)
            return f"{text}: {done:,} of {self.total:,}, about {_in_words(left)} left in this stage"
        return f"{text}: {done:,} of {self.total:,}" if self.total > 1 else text


@contextmanager
def _lines() -> Iterator[Progress]:
    pace, finished = Pace(), threading.Event()

    def report() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            say(pace.line(), error=True)

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield pace
    finally:
        finished.set()
        thread.join()


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeRemainingColumn(),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if printable(stage) != bar.tasks[0].description:
                bar.reset(task, description=printable(stage), total=total, completed=done)
            bar.update(task, completed=done, total=total)

        yield show
