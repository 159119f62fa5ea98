"""One self-contained HTML page, and the figures as files."""

import base64
import functools
from pathlib import Path

import jinja2

from rbcontrol.report.blocks import LONGEST_WHOLE, Page
from rbcontrol.report.canvas import own_style, to_svg
from rbcontrol.report.chapters import chapters
from rbcontrol.report.decision import decision_table, sentence
from rbcontrol.report.printable import printable
from rbcontrol.report.replays import replay_page as replay_page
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


def result_page(contents: Contents) -> Page:
    header, duration = contents.header, contents.header.study["reliability"].get("duration")
    failure = "an unstable loop, or any RMS response above its limit"
    if duration is not None:
        failure = f"any response passing its limit within {duration:g} s"
    return Page(
        title=header.title or "rbcontrol report",
        sentence=sentence(contents),
        decision=decision_table(contents),
        warnings=contents.body.warnings,
        summary=summary(contents),
        lead=f"Failure is {failure}. Made by rbcontrol {header.versions['rbcontrol']}.",
        chapters=chapters(contents),
    )


def _rendered(template: str, **values: object) -> str:
    return printable(_templates().get_template(template).render(longest=LONGEST_WHOLE, **values))


def notebook_html(page: Page) -> str:
    """Return the head of the report and its main tables."""
    return _rendered("notebook.html", page=page)


def write_report(page: Page, folder: Path) -> Path:
    images = {}
    for plot in page.plots:
        with own_style():
            svg = to_svg(plot.draw())
        write_atomically(folder / FIGURES / f"{plot.name}.svg", svg)
        images[plot.name] = base64.b64encode(svg.encode()).decode()
    write_atomically(folder / REPORT, _rendered("report.html", page=page, images=images))
    return folder / REPORT
