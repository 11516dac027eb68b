"""Print config.md from the config's schema."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

INTRODUCTION = """# Config reference

<!-- Written from the schema by `make docs`. -->

A stage runs when its section is present; `{}` is a section with all its defaults.
An unknown key is an error. `--config KEY=VALUE` overrides a key; for a nested one, write
`--config 'biomass={kriging: {estimator: ok}}'`.

`extends: FILE` starts from another config, named relative to this one, and overrides it key by key. A list is replaced
whole, and `null` in place of a stage removes it. Without `data_dir`, a file is looked for beside the config
that names it.

Folders in a config file are relative to that file; on the command line, to the working folder.
File names are relative to `data_dir`, `{year}` in one stands for the year, and `resource:FILE` names
one of the [tables that come with opilio](../resources/README.md). `NAME` below is a name of your choice, and `[]` an
item of a list. The files' formats are in [Input files](inputs.md).
"""
Schema = dict[str, Any]


def described_schema() -> Schema:
    """Reading the keys' docstrings takes 0.2 s, so only this script asks for it, before any section is defined."""
    BaseModel.model_config["use_attribute_docstrings"] = True
    from opilio.engine.config.schema import Config

    return Config.model_json_schema()


SCHEMA = described_schema()


def resolved(schema: Schema) -> Schema:
    return SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def subsections(schema: Schema, key: str) -> Iterator[tuple[str, Schema]]:
    for option in map(resolved, schema.get("anyOf", schema.get("oneOf", [schema]))):
        members = [*option.get("patternProperties", {}).values(), option.get("additionalProperties")]
        if "properties" in option:
            yield key, option
        elif isinstance(option.get("items"), dict):
            yield from subsections(option["items"], f"{key}[]")
        elif isinstance(members[0], dict):
            yield from subsections(members[0], f"{key}.NAME")


def choices(schema: Schema) -> str:
    values = [value for option in schema.get("anyOf", [schema]) for value in option.get("enum", [])]
    return f"One of {', '.join(f'`{value}`' for value in values)}." if values else ""


def rows(section: Schema, prefix: str, defaults: Schema, nested: bool = True) -> Iterator[str]:
    for name, field in section["properties"].items():
        key, inner = prefix + name, dict(subsections(field, prefix + name))
        default = defaults.get(name, field.get("default"))
        meaning = " ".join(f"{field.get('description', '')} {choices(field)}".split()).replace("|", "\\|")
        shown = "" if default in (None, "") or (inner and isinstance(default, dict)) else f"`{plain(default)}`"
        required = name in section.get("required", []) and name not in defaults
        if not inner or meaning or shown or required:
            yield f"| `{key}` | {'required' if required else shown} | {meaning} |"
        for path, subsection in inner.items() if nested else ():
            yield from rows(subsection, f"{path}.", default if isinstance(default, dict) and path == key else {})


def plain(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace('"', "")


def main() -> None:
    header = "| Key | Default | Meaning |\n| --- | --- | --- |"
    print(INTRODUCTION, "## Top level\n", header, *rows(SCHEMA, "", {}, nested=False), sep="\n")
    for name, field in SCHEMA["properties"].items():
        for _, section in subsections(field, name):
            print(f"\n## `{name}`\n", header, *rows(section, "", {}), sep="\n")


if __name__ == "__main__":
    main()
