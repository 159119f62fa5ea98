"""The commands. Each imports what it needs, so that `--help` loads no numerical code."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from rbcontrol._version import __version__
from rbcontrol.cli.terminal import exit_codes, progress_bar, say
from rbcontrol.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"rbcontrol {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the feedback gains that make a structure least likely to fail, and verify them."""


@app.command()
def run(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Use N processes of this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")
    ] = None,
) -> None:
    """Run a study, and write result.json and report.html. A sweep resumes where it stopped."""
    with exit_codes():
        from rbcontrol import workflow
        from rbcontrol._parallel import connected

        if workers is not None and scheduler is not None:
            raise InputError("--workers has no effect beside --scheduler. Give one of them.")
        with (
            nullcontext(workers) if scheduler is None else connected(scheduler) as pool,
            progress_bar() as progress,
        ):
            result = workflow.run(study, out, workers=pool, progress=progress)
        say(f"{result!r}\nReport: {out / 'report.html'}")
