"""The examples in the manual run, and the manual names everything public."""

import re
import tomllib

import pytest

import rbcontrol as rb
from rbcontrol.study.schema.root import json_schema
from tests.cases import ROOT
from tests.studies import command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def test_the_manual_names_every_public_name_and_study_key():
    reference, study_format = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "study-format.md")
    )
    assert not [name for name in rb.__all__ if not re.search(rf"`{name}\b", reference)]
    sections = json_schema()["$defs"].values()
    keys = {key for section in (json_schema(), *sections) for key in section.get("properties", ())}
    assert not [key for key in keys if not re.search(rf"\b{key}\b", study_format)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / file if file else page).read_text("utf-8")
        titles = re.findall(r"(?m)^#+ (.*)", text)
        headings = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
        assert not anchor or anchor in headings
