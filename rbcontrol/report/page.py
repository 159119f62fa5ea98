"""One self-contained HTML page, and the figures as files."""

import base64
import functools
from pathlib import Path

import jinja2

from rbcontrol.report.canvas import own_style, to_svg
from rbcontrol.report.chapters import chapters, plots
from rbcontrol.report.decision import decision_table, sentence
from rbcontrol.report.printable import printable
from rbcontrol.report.summary import summary
from rbcontrol.report.summary import summary_text as summary_text
from rbcontrol.results.contents import Contents
from rbcontrol.results.storage import FIGURES, REPORT, write_atomically


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("rbcontrol.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _head(contents: Contents) -> dict[str, object]:
    return {
        "header": contents.header,
        "sentence": sentence(contents),
        "decision": decision_table(contents),
        "summary": summary(contents),
        "warnings": contents.body.warnings,
    }


def answer_html(contents: Contents) -> str:
    """The head of the report, for a notebook."""
    template = _templates().get_template("answer.html")
    return printable(template.render(**_head(contents)))


def write_report(contents: Contents, folder: Path) -> Path:
    images = {}
    for plot in plots(contents):
        with own_style():
            svg = to_svg(plot.draw())
        write_atomically(folder / FIGURES / f"{plot.name}.svg", svg)
        images[plot.name] = base64.b64encode(svg.encode()).decode()
    page = _templates().get_template("report.html")
    html = page.render(
        **_head(contents),
        chapters=chapters(contents),
        images=images,
    )
    write_atomically(folder / REPORT, printable(html))
    return folder / REPORT
