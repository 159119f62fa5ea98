"""The commands. Each imports what it needs, so that `--help` loads no numerical code."""

from pathlib import Path
from typing import Annotated

import typer

from rbcontrol._version import __version__
from rbcontrol.cli.terminal import exit_codes, progress_bar, say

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
) -> None:
    """Run a study, and write result.json and report.html."""
    with exit_codes():
        with progress_bar() as progress:
            from rbcontrol import workflow
            from rbcontrol.report.summary import summary_text

            result = workflow.run(study, out, progress=progress)
        say(f"{summary_text(result)}\nReport: {out / 'report.html'}")
