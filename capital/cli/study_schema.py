"""The study file's JSON Schema, with which editors complete and check a study.

It is written in draft 7, which Taplo and Tombi both read. Each section stands in place, without
references, since that draft ignores a description that stands beside one.
"""

import json
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from mortality.runtime.plugins import list_plugins, load_plugin, plugin_options
from mortality.settings.sections import PLUGIN_KIND

from ..commands import COMMANDS
from ..commands.study import StudySettings

Schema = dict[str, Any]
# The options of each installed plug-in of one kind, by its name.
Installed = Callable[[str], dict[str, list[str]]]
_HEAD = {
    "$schema": "http://json-schema.org/draft-07/schema#",
    "title": "A study for mortality-capital",
    "description": (
        "A study is a TOML file, and the paths in it are relative to that file. An unknown key is "
        "an error that suggests the nearest known one. `capital init DIR` writes a commented "
        "example, and `capital check STUDY.toml` shows how a study's files were understood."
    ),
}


def study_schema() -> Schema:
    """Every section and key of a study, with its type, range, default and description.

    Rules that join several keys, such as "a rate or a file", are left to ``Study.read``.
    """
    generated = StudySettings.model_json_schema(schema_generator=_ForToml)
    sections = generated.pop("$defs")
    schema = _with_plugins(_in_place(generated, sections), cache(_installed))
    # The shared sections come first, and then each command's own.
    order = (name for command in COMMANDS for name in command.sections.model_fields)
    schema["properties"] = {name: schema["properties"][name] for name in order}
    return _HEAD | {key: value for key, value in schema.items() if key not in _HEAD}


def schema_text() -> str:
    """The content of ``study.schema.json``. It is ASCII, so any redirection keeps it whole."""
    return json.dumps(study_schema(), indent=2) + "\n"


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key without a value is left out."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        found = super().default_schema(schema)
        default = found.pop("default", None)
        if isinstance(default, dict):
            # A section's defaults are those of its keys, and a plug-in is written as its name.
            default = default["name"] if default.keys() == {"name"} else None
        return found if default is None else found | {"default": default}

    def tuple_schema(self, schema: Any) -> Schema:
        """A first and a last value, which are of one type."""
        found = super().tuple_schema(schema)
        found["items"] = found.pop("prefixItems")[0]
        return found

    def dict_schema(self, schema: Any) -> Schema:
        """Keys that are few, such as the sexes, are listed so that an editor can offer them."""
        found = super().dict_schema(schema)
        if names := found.pop("propertyNames", {}).get("enum"):
            found["properties"] = dict.fromkeys(names, found["additionalProperties"])
            found["additionalProperties"] = False
        return found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        found = super().model_schema(schema)
        del found["title"]
        found["description"] = re.sub(r"(?<!\n)\n(?!\n)", " ", found.get("description", ""))
        return found

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def _in_place(part: Any, sections: Schema) -> Any:
    """With each reference replaced by its section. A key's own description comes first."""
    if isinstance(part, list):
        return [_in_place(each, sections) for each in part]
    if not isinstance(part, dict):
        return part
    section = sections[part["$ref"].rpartition("/")[2]] if "$ref" in part else {}
    return {key: _in_place(x, sections) for key, x in (section | part).items() if key != "$ref"}


def _installed(kind: str) -> dict[str, list[str]]:
    usable = (plugin.name for plugin in list_plugins(kind) if not plugin.error)
    return {name: [*plugin_options(load_plugin(kind, name))] for name in usable}


def _with_plugins(part: Schema, installed: Installed, kind: str | None = None) -> Schema:
    """With the plug-ins' names offered wherever ``part``, or a key within it, takes a ``kind``."""
    kind = part.pop(PLUGIN_KIND, kind)
    for form in part.get("anyOf", ()):
        _with_plugins(form, installed, kind)
    if "items" in part:
        _with_plugins(part["items"], installed, kind)
    for key, inner in part.get("properties", {}).items():
        _with_plugins(inner, installed, kind if key == "name" else None)
    if kind and part.get("type") == "string":
        # Any other name stays allowed, as the study may run where more is installed.
        part["anyOf"] = [{"type": "string", "enum": [*installed(kind)]}, {"type": part.pop("type")}]
    elif kind and "properties" in part:
        part["allOf"] = [_only_options(part, *each) for each in installed(kind).items()]
    if forms := part.get("anyOf"):
        part["anyOf"] = [each for form in forms for each in form.get("anyOf", [form])]
    return part


def _only_options(table: Schema, name: str, options: list[str]) -> Schema:
    """The rule that a ``table`` which names this plug-in has no key that it does not know."""
    named: Schema = {"properties": {"name": {"const": name}}}
    if table["properties"]["name"].get("default") != name:
        named["required"] = ["name"]
    return {"if": named, "then": {"propertyNames": {"enum": [*table["properties"], *options]}}}
