"""A MkDocs hook that turns LaTeX into MathML, which browsers typeset with no script or network."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

# How the Markdown extension arithmatex marks an equation: a span is inline, and a div is a block.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_SPACING = (
    (r"(<mi>(?:log|cos)</mi>)(?=<mi>|<msub>)", r'\1<mspace width="0.167em"/>'),
    (r"(</mi>|</msub>)(?=<mi>(?:log|cos)</mi>)", r'\1<mspace width="0.167em"/>'),
    (r"(&#x00028;</mo>|&#x0003D;</mo>)<mo>(?=&#x02212;)", r'\1<mo form="prefix">'),
    (r"<mo>(?=&#x0002F;)", '<mo lspace="0" rspace="0">'),
)
_log = logging.getLogger("mkdocs.hooks.equations")


def _spaced(mathml: str) -> str:
    """Space function names, signs and slashes as TeX does."""
    for pattern, replacement in _SPACING:
        mathml = re.sub(pattern, replacement, mathml)
    return mathml


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        display = "block" if tag == "div" else "inline"
        # Equations that stand side by side are kept apart, so that a narrow screen can stack them.
        mathml = "".join(_spaced(convert(each, display=display)) for each in latex.split(r"\qquad"))
        # The converter passes an unknown command through as text.
        if "\\" in mathml:
            _log.warning("%s has an unknown command in the equation %s", page.file.src_uri, latex)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return _EQUATION.sub(typeset, content)
