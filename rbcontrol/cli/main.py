"""The commands. Each imports what it needs, so that `--help` loads no numerical code."""

import atexit
import gc
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from rbcontrol.cli.progress import shown_progress
from rbcontrol.cli.terminal import exit_codes, say
from rbcontrol.errors import InputError
from rbcontrol.runtime.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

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
    """Find the feedback gains that make a structure least likely to fail, and verify them.

    Exit codes: 0 for success, 2 for bad input, and 1 for an analysis that failed.
    """
    # Imports make many lasting objects, which the collector would visit again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy it to.")] = Path(),
) -> None:
    """List the example studies, or copy one out to start from."""
    from rbcontrol.study.examples import copy_example
    from rbcontrol.study.examples import examples as shipped

    with exit_codes():
        if name is not None:
            say("\n".join(f"Wrote {path}" for path in copy_example(name, to)))
            return
        listed = shipped()
        width = max(map(len, listed))
        say("\n".join(f"{file:<{width}}  {title}" for file, title in listed.items()))
        say("\nCopy one with: rbcontrol examples NAME")


@app.command()
def check(study: StudyPath) -> None:
    """Check a study without running it, and show how it was understood."""
    with exit_codes():
        from rbcontrol.report.outline import outline_text
        from rbcontrol.study.load import load_study
        from rbcontrol.study.outline import outline

        say(f"{outline_text(outline(load_study(study)))}\nThe study is valid.")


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
    """Run a study, and write its result and report. A sweep resumes."""
    with exit_codes():
        from rbcontrol import workflow
        from rbcontrol.runtime.workers import connected

        if workers is not None and scheduler is not None:
            raise InputError("--workers has no effect beside --scheduler. Give one of them.")
        with (
            nullcontext(workers) if scheduler is None else connected(scheduler) as pool,
            shown_progress() as progress,
        ):
            result = workflow.run(study, out, workers=pool, progress=progress)
        say(f"{result!r}\nReport: {out / 'report.html'}")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
) -> None:
    """Draw the report again from a saved result."""
    with exit_codes():
        from rbcontrol.workflow import redraw

        say(f"Report: {redraw(folder)}")


@app.command()
def records(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the records.")],
    count: Annotated[int, typer.Option(metavar="N", help="How many.")] = 11,
    dt: Annotated[float, typer.Option(metavar="SECONDS", help="The time step.")] = 0.005,
) -> None:
    """Write synthetic records of a study's shaking, for checks in another program."""
    with exit_codes():
        from rbcontrol.workflow import export_records

        say(f"Wrote {len(export_records(study, out, count, dt))} records to {out}")


@app.command()
def schema(
    result: Annotated[bool, typer.Option("--result", help="Print that of result.json.")] = False,
) -> None:
    """Print the JSON Schema of study files, for editors, or of results."""
    with exit_codes():
        from rbcontrol.results.contents import result_schema
        from rbcontrol.study.schema.root import json_schema

        say(json.dumps(result_schema() if result else json_schema(), indent=2))
