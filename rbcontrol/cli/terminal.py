"""Messages and exit codes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from rbcontrol.errors import InputError, RbcontrolError
from rbcontrol.report.printable import printable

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
    except KeyboardInterrupt as interruption:
        advice = "Run the same command again; a sweep will resume."
        if (folder := getattr(interruption, "folder", None)) is not None:
            advice = f"The best design so far is in {folder}."
        say(f"Interrupted. {advice}", error=True)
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
