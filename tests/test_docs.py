"""The examples in the manual run, its links hold, and its reference describes everything public."""

import re
import tomllib
from functools import cache

import pytest

import rbcontrol as rb
from docs.tools import reference
from rbcontrol.study.schema.root import json_schema
from tests.cases import ROOT
from tests.released import surface
from tests.studies import command

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
# A fenced block, and the file name that may stand above it.
BLOCK = re.compile(r"(?:^`([\w.]+)`\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [each for each in PAGES if "```" in each.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, blocks = {}, BLOCK.findall(page.read_text("utf-8"))
    assert blocks
    for name, language, text in blocks:
        if name:
            (tmp_path / name).write_text(text, "utf-8")
        if language == "toml":
            assert tomllib.loads(text)
        elif language == "python":
            exec(text, namespace)
        elif language == "sh":
            for line in re.findall(r"(?m)^rbcontrol ([^#\n]*)", text):
                outcome = command(*line.split())
                assert outcome.exit_code == 0, outcome.output


@cache
def built(page):
    """The page's Markdown, with the reference that the site generates into it."""
    return reference.on_page_markdown(page.read_text("utf-8"))


def test_the_reference_has_every_public_name_with_a_docstring_of_its_own():
    listed = {name for page in PAGES for name in re.findall(r"(?m)^::: (\S+)", built(page))}
    assert not [name for name in rb.__all__ if f"rbcontrol.{name}" not in listed]
    # A dataclass without a docstring gets its signature as one.
    docstrings = {name: getattr(rb, name).__doc__ for name in rb.__all__}
    assert not [
        name for name, text in docstrings.items() if not text or text.startswith(f"{name}(")
    ]


def test_the_reference_describes_every_study_key_and_names_every_choice():
    schema, page = json_schema(), built(DOCS / "study-format.md")
    words = " ".join(page.split())
    for section in (schema, *schema["$defs"].values()):
        for key, entry in section["properties"].items():
            assert entry.get("description"), (section["title"], key)
            assert " ".join(entry["description"].split()) in words, (section["title"], key)
            assert re.search(rf"`[\[\w.]*\b{key}\]*`", page), (section["title"], key)
    choices = {path.partition("=")[2] for path in surface.study_keys() if "=" in path}
    assert not [choice for choice in choices if f"`{choice}`" not in page]


def test_the_reference_has_every_command_and_flag():
    page = built(DOCS / "command-line.md")
    for name, *flag in (each.split() for each in surface.flags() if each):
        (usage,) = re.findall(rf"(?m)^rbcontrol \[?{name}\b.*", page)
        assert all(each in usage for each in flag if each.startswith("--"))


def anchors(page):
    text = built(page)
    titles = re.findall(r"(?m)^#+ (.*)", text)
    headings = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
    return {*headings, *re.findall(r"\{#(.*)\}", text), *re.findall(r"(?m)^::: (\S+)", text)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", built(page)):
        target = page.parent / file if file else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target)
