"""Everything that a user's program or study can rely on, as plain data."""

import dataclasses
import inspect
import json

import typer.main

import rbcontrol as rb
from rbcontrol.cli.main import app
from tests.studies import command


def parameters(function):
    """Each parameter as `name`, `*name` if it is by keyword only, and then `=default`."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        default = getattr(each.default, "__name__", repr(each.default))
        keyword = "*" if each.kind == each.KEYWORD_ONLY else ""
        listed.append(keyword + each.name + ("" if each.default is each.empty else f"={default}"))
    return listed


def python_names():
    """The parameters of each public function, class and method. An attribute has none."""
    found = {}
    for name in rb.__all__:
        value = getattr(rb, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = []
            continue
        found[name] = parameters(value)
        if dataclasses.is_dataclass(value):
            found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(value)}
        if inspect.isclass(value):
            for member, item in inspect.getmembers(value):
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(item) if callable(item) else []
    return found


def flags():
    group = typer.main.get_command(app)
    return sorted(
        f"{name} {option}".strip()
        for name, each in {"": group, **group.commands}.items()
        for option in ["", *(option for item in each.params for option in item.opts)]
    )


def study_keys():
    """Dotted paths, with a section's kind in brackets and each allowed word after `=`."""
    schema = json.loads(command("schema").output)

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for word in node.get("enum", ()):
            yield f"{path}={word}"
        options = [*node.get("anyOf", ()), *node.get("oneOf", ())]
        for inner in options + ([node["items"]] if isinstance(node.get("items"), dict) else []):
            yield from walk(inner, path)
        properties = dict(node.get("properties", {}))
        kind = properties.pop("kind", {})
        words = kind.get("enum") or [kind.get("const")]
        for word in [*words, None] if "default" in kind else words:  # which may be left out
            section = path if word is None else f"{path}[{word}]"
            yield section
            for key, inner in properties.items():
                yield from walk(inner, f"{section}.{key}".lstrip("."))

    return sorted(set(walk(schema, "")))
