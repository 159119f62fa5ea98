"""A MkDocs hook that writes the reference of the study's keys and of the command line.

In a page, `<!-- keys: task.reduction -->` stands for the keys of that section, and
`<!-- commands -->` for every command.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import typer.main

from rbcontrol.cli.main import app
from rbcontrol.study.schema.root import json_schema

Node = dict[str, Any]

_TYPES = {"integer": "integer", "boolean": "true or false", "number": "number", "string": "text"}
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}
# A heading, any notes below it, and the path of its keys.
_KEYS = re.compile(r"(?ms)^(## [^\n]*\n\n)((?:(?!^## ).)*?)^<!-- keys: ?([\w.]*) -->$")
_schema = cache(json_schema)


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = _KEYS.sub(lambda found: found[1] + keys(found[3], found[2].strip()), markdown)
    return re.sub(r"(?m)^<!-- commands -->$", lambda _: commands(), markdown)


def keys(path: str, notes: str) -> str:
    """Return the reference of the section at a dotted path. An empty path is the top level."""
    if not path:
        plain = {key: node for key, node in _schema()["properties"].items() if not _sections(node)}
        return f"{notes}\n\n{_listed(plain, _schema())}"
    node, sections = _schema(), [_schema()]
    for key in path.split("."):
        node = next(each["properties"][key] for each in sections if key in each["properties"])
        sections = _sections(node)
    parts = [node["description"], notes]
    if len(sections) == 1:
        # The first line of the section's own docstring says no more than that of its key.
        rules = sections[0]["description"].partition("\n\n")[2]
        return "\n\n".join([*parts, rules, _listed(sections[0]["properties"], sections[0])])

    # A key that means the same for several kinds is described once, after the kinds.
    shared: dict[tuple[str, ...], Node] = {}
    anchor = path.replace(".", "-")
    for section in sections:
        own, others = {}, []
        for key, value in section["properties"].items():
            alike = [each for each in sections if _is_alike(key, section, each)]
            if len(alike) > 2 and key not in section.get("required", ()):
                kinds = tuple(kind for each in alike for kind in _kinds(each))
                shared.setdefault(kinds, {})[key] = value
                others.append(key)
            elif key != "kind":
                own[key] = value
        kinds = _kinds(section)
        parts += [f"### {_words(kinds, 'and')} {{#{anchor}-{kinds[0]}}}", section["description"]]
        parts.append(_listed(own, section))
        if others:
            parts.append(f"See the [shared keys](#{anchor}-shared) for {_words(others, 'and')}.")
    if shared:
        parts.append(f"### Shared keys {{#{anchor}-shared}}")
    for kinds, properties in shared.items():
        parts += [f"The kinds {_words(kinds, 'and')} also take:", _listed(properties, {})]
    return "\n\n".join(parts)


def _is_alike(key: str, one: Node, other: Node) -> bool:
    return one["properties"][key] == other["properties"].get(key)


def _within(node: Node) -> Iterator[Node]:
    """Yield the node, its alternatives and its items, without entering a section's own keys."""
    if "$ref" in node:
        node = _schema()["$defs"][node["$ref"].rpartition("/")[2]]
    yield node
    for inner in [*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("prefixItems", ())]:
        yield from _within(inner)
    if "items" in node:
        yield from _within(node["items"])


def _sections(node: Node) -> list[Node]:
    return [each for each in _within(node) if "properties" in each]


def _kinds(section: Node) -> list[str]:
    kind = section["properties"]["kind"]
    return kind.get("enum") or [kind["const"]]


def _words(words: Iterable[str], joint: str) -> str:
    *first, last = (f"`{word}`" for word in words)
    return f"{', '.join(first)} {joint} {last}" if first else last


def _listed(properties: Node, section: Node) -> str:
    required = section.get("required", ())
    entries = []
    for key in sorted(properties, key=lambda key: key not in required):
        node = properties[key]
        facts, text = [_value(node)], node["description"]
        if key in required:
            facts.append("**required**")
        elif node.get("default") not in (None, ""):
            facts.append(f"default `{json.dumps(node['default']).removesuffix('.0')}`")
        words = [word for each in _within(node) for word in each.get("enum", ())]
        if not all(f"`{word}`" in text for word in words):
            text += f" The choices are {_words(words, 'and')}."
        entries.append(_entry(key, facts, text))
    return _definitions(entries)


def _value(node: Node) -> str:
    """Return what a key takes: its unit or its type, and any bounds."""
    found = list(_within(node))
    forms = [each for each in node.get("anyOf", [node]) if each.get("type") != "null"]
    types = {each.get("type") for each in found}
    if "object" in types:
        value = "table"
    elif any("enum" in each for each in found):
        value = "choice"
    elif {"integer", "string"} <= types:
        value = "number or title"
    else:
        value = node.get("x-unit") or next(name for key, name in _TYPES.items() if key in types)
    if all(each.get("type") == "array" for each in forms):
        is_matrix = all(each.get("items", {}).get("type") == "array" for each in forms)
        value = "matrix" if is_matrix and value == "number" else f"list: {value}"
    bounds = {
        f"{_BOUNDS[k]} {v:,}": None for each in found for k, v in each.items() if k in _BOUNDS
    }
    return ", ".join([value, *bounds])


def _entry(name: str, facts: list[str], text: str) -> str:
    body = textwrap.indent(text, "    ").lstrip()
    return f"`{name}` <small>{' · '.join(facts)}</small>\n\n:   {body}"


def _definitions(entries: list[str]) -> str:
    return "\n\n".join(['<div class="keys" markdown>', *entries, "</div>"]) if entries else ""


def commands() -> str:
    """Return the reference of every command, from the same text as `--help`."""
    group: Any = typer.main.get_command(app)
    parts = []
    for name, command in {"": group, **group.commands}.items():
        usage, entries = ["rbcontrol", name], []
        for each in command.params:
            if each.param_type_name == "argument":
                shown = each.metavar or each.name.upper()
            else:
                shown = f"{each.opts[0]} {each.metavar or ''}".strip()
            usage.append(shown if each.required else f"[{shown}]")
            facts = ["**required**"] if each.required else []
            if not each.required and each.default not in (None, False):
                facts.append(f"default `{each.default}`")
            entries.append(_entry(shown, facts, each.help))
        if name:
            parts.append(f"## {name}")
        line = " ".join(filter(None, usage)) + ("" if name else " COMMAND ...")
        parts += [f"```text\n{line}\n```", inspect.cleandoc(command.help), _definitions(entries)]
    return "\n\n".join(parts)
