"""Progress bars, messages and exit codes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from rbcontrol.errors import InputError, RbcontrolError
from rbcontrol.report.printable import printable
from rbcontrol.runtime.progress import Progress, silent

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def say(text: str, *, error: bool = False) -> None:
    """Print plain text, whatever it holds and whatever the terminal can encode."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def exit_codes() -> Iterator[None]:
    """Turn errors into a message and an exit code, with no traceback."""
    try:
        yield
    except RbcontrolError as error:
        say(f"Error: {error}", error=True)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except KeyboardInterrupt:
        say("Interrupted. Run the same command again; a sweep will resume.", error=True)
        raise typer.Exit(INTERRUPTED) from None
    except Exception as error:
        if os.environ.get("RBCONTROL_DEBUG"):
            raise
        say(
            f"Error: rbcontrol failed unexpectedly ({type(error).__name__}: {error}). "
            "Set RBCONTROL_DEBUG=1 to see where, and please report it.",
            error=True,
        )
        raise typer.Exit(FAILED) from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar with the time left, on a terminal only."""
    if not sys.stderr.isatty():
        yield silent
        return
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
