"""The study's keys, from their JSON Schema, and each command's help."""

import json
from collections.abc import Iterator
from typing import Any

import typer
from sphinx.application import Sphinx
from typer.testing import CliRunner

from capital.cli.main import app as capital_app
from capital.cli.study_schema import study_schema
from mortality.cli.main import app as mortality_app
from mortality.settings.declarations import Declarations

Schema = dict[str, Any]


def study_keys() -> Iterator[str]:
    sections = study_schema()["properties"]
    declaring = {key: sections["data"]["properties"][key] for key in Declarations.model_fields}
    for name, section in sections.items():
        yield f"\n## `[{name}]`\n\n{section['description']}\n"
        others = [x["properties"].keys() for x in sections.values() if x is not section]
        yield from _keys(section, declaring, others)
        if section["properties"].keys() >= declaring.keys():
            yield "\nIt also takes the [declaring keys](#declaring-keys)."
    yield "\n## Declaring keys\n\nThese say what a file means, in any section that names one.\n"
    yield from _keys({"properties": declaring}, {}, [])


def _keys(table: Schema, shown: Schema, sections: list[Any], indent: str = "") -> Iterator[str]:
    """A list of the keys that are not ``shown`` already, each with any keys of its own."""
    for key, value in table["properties"].items():
        if "description" not in value or value == shown.get(key):
            continue
        note = " (required)" if key in table.get("required", ()) else ""
        note += f" (default `{json.dumps(value['default'])}`)" if "default" in value else ""
        yield f"{indent}- **`{key}`**{note}: {' '.join(value['description'].split())}"
        for inner in _tables(value):
            if not any(inner["properties"].keys() == keys for keys in sections):
                yield from _keys(inner, shown | table["properties"], sections, indent + "  ")


def _tables(value: Schema) -> Iterator[Schema]:
    if "properties" in value:
        yield value
    for form in [*value.get("anyOf", ()), *([value["items"]] if "items" in value else ())]:
        yield from _tables(form)


def commands() -> Iterator[str]:
    for program, app in (("capital", capital_app), ("mortality", mortality_app)):
        for name in typer.main.get_command(app).commands:
            text = CliRunner().invoke(app, [name, "--help"], prog_name=program).stdout
            yield f"\n## {program} {name}\n\n```text\n{text}```"


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    for what, lines in (("keys", study_keys), ("commands", commands)):
        if (mark := f"<!-- The site lists the {what} here. -->") in source[0]:
            source[0] = source[0].replace(mark, "\n".join(lines()))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill_in)
    return {"parallel_read_safe": True}
