"""Write the reference from the code: the config's keys and JSON Schema, and the stages' tables and checks."""

import argparse
import inspect
import json
import operator
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import to_jsonable_python

# Reading the keys' docstrings takes 0.2 s, so only this script asks for it, before any section is defined.
BaseModel.model_config["use_attribute_docstrings"] = True

from opilio.base.outputs import CHECKS, Check, Table  # noqa: E402
from opilio.base.settings import Section  # noqa: E402
from opilio.engine.config.schema import Config  # noqa: E402
from opilio.stages.declared import outputs_by_target  # noqa: E402

DOCS = Path(__file__).parent
GENERATED = "<!-- Written from the code by `make docs`. -->"
CONFIG_INTRODUCTION = f"""# Config keys

{GENERATED}

A stage runs when its section is present; `{{}}` is a section with all its defaults. An unknown key is an error.
`--config KEY=VALUE` overrides a key; for a nested one, write `--config 'biomass={{kriging: {{estimator: ok}}}}'`.

`extends: FILE` starts from another config, named relative to this one, and overrides it key by key. A list is replaced
whole, and `null` in place of a stage removes it. Without `data_dir`, a file is looked for beside the config
that names it.

Folders in a config file are relative to that file; on the command line, to the working folder.
File names are relative to `data_dir`, `{{year}}` in one stands for the year, and `resource:FILE` names
one of the [tables that come with opilio](../resources/README.md). `NAME` below is a name of your choice, and `[]` an
item of a list. The files' formats are in [Input files](inputs.md).

## Completion in an editor

Save [config.schema.json](config.schema.json) beside your config, and start the config with this line. An editor with
the YAML language server then completes keys, explains them and marks unknown ones.

```text
# yaml-language-server: $schema=config.schema.json
```

The schema requires no key, so that it also serves a config that extends another. `opilio check` has the last word.
"""
TABLES_INTRODUCTION = f"""# Result tables

{GENERATED}

These are the CSV files in `tables/` of a [results folder](running.md#the-results-folder), by the target that writes
them. A run writes the tables and columns that its config calls for. The **bold** columns name a row, a unit follows the
columns that share it, and a part in braces stands for any text.

| Column | Means |
| --- | --- |
| `lower`, `upper` | The bounds of a 95% interval, unless the name has another level |
| `se`, `sd`, `cv` | Standard error, standard deviation, coefficient of variation |
| `p_below_…`, `p_above_…` | A probability |
| `year`, `fishing_year` | For a survey's results, its own year, and that of the fishery which it advises |
"""
CHECKS_INTRODUCTION = f"""# Checks

{GENERATED}

A failed check does not stop a run. It is a row of `tables/checks.csv`, with its value and limit, and the terminal and
the documents lead with those that [bear on the advice](advice-document.md#checks-that-bear-on-the-advice).
Where *limit* stands below, the data or a setting gives it. Faults that stop a run are in
[Input files](inputs.md#what-stops-a-run).
"""
METHOD_PAGES = {"biomass": "kriging.md", "index": "index-model.md", "sensitivity": "depletion.md"}
SIGNS = {operator.le: "≤", operator.lt: "<", operator.ge: "≥", operator.gt: ">"}


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def subsections(annotation: Any, key: str = "") -> Iterator[tuple[str, type[Section]]]:
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        yield key, annotation
    for member in get_args(annotation):
        yield from subsections(member, key + {list: "[]", tuple: "[]", dict: ".NAME"}.get(get_origin(annotation), ""))


def lineage(section: type[Section]) -> list[type[Section]]:
    """It, and the sections that it takes keys from."""
    return [each for each in section.__mro__ if issubclass(each, Section) and each.model_fields]


def shared_blocks() -> list[type[Section]]:
    """The sections of several keys that stand in more than one place, or lend their keys to more than one other."""
    uses: Counter[type[Section]] = Counter()
    waiting = [inner for field in Config.model_fields.values() for _, inner in subsections(field.annotation)]
    while waiting:
        uses[section := waiting.pop(0)] += 1
        if uses[section] == 1:
            waiting += [base for base in section.__bases__ if base in lineage(section)]
            own = [field for name, field in section.model_fields.items() if name in inspect.get_annotations(section)]
            waiting += [inner for field in own for _, inner in subsections(field.annotation)]
    return [section for section, count in uses.items() if count > 1 and len(section.model_fields) > 1]


BLOCKS = {
    section: re.sub(r"(?<=.)(?=[A-Z])", " ", section.__name__.strip("_").removesuffix("Settings")).lower()
    for section in shared_blocks()
}


def borrowed(section: type[Section]) -> list[type[Section]]:
    blocks = [each for each in lineage(section)[1:] if each in BLOCKS]
    return [block for block in blocks if not any(block in lineage(other)[1:] for other in blocks)]


def refer_to(blocks: list[type[Section]], words: str) -> str:
    links = [f"[{BLOCKS[block]}](#block-{BLOCKS[block].replace(' ', '-')})" for block in blocks]
    return f"{words} {' and '.join(links)}." if links else ""


def choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for member in get_args(annotation) for value in choices(member)]


def shown_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Section):
        default = default.model_dump(exclude_defaults=True)
    text = json.dumps(to_jsonable_python(default), ensure_ascii=False).replace('"', "")
    return "" if text in ("null", "", "{}") else f"`{text}`"


def key_rows(section: type[Section], prefix: str = "") -> Iterator[list[str]]:
    for name, field in section.model_fields.items():
        declarer = next(each for each in section.__mro__ if name in inspect.get_annotations(each))
        inner = dict(subsections(field.annotation, prefix + name))
        if any(declarer in lineage(block) for block in borrowed(section)) or (section is Config and inner):
            continue
        values = ", ".join(f"`{value}`" for value in choices(field.annotation))
        meaning = [field.description or "", f"Takes {values}." if values else ""]
        for each in inner.values():
            meaning.append(refer_to([each], "Keys:") if each in BLOCKS else refer_to(borrowed(each), "More keys:"))
        row = [f"`{prefix}{name}`", shown_default(field), " ".join(" ".join(meaning).split())]
        if not inner or any(row[1:]):
            yield row
        for path, each in inner.items():
            yield from () if each in BLOCKS else key_rows(each, f"{path}.")


def config_page() -> str:
    def part(heading: str, section: type[Section]) -> str:
        more = refer_to(borrowed(section), "More keys:")
        return f"{heading}\n\n{table(['Key', 'Default', 'Meaning'], list(key_rows(section)))}{more and f'\n{more}\n'}"

    parts = [CONFIG_INTRODUCTION, part("## Top level", Config)]
    for name, field in Config.model_fields.items():
        parts += [part(f"## `{name}`", section) for _, section in subsections(field.annotation)]
    parts.append("## Blocks that several keys share\n")
    return "\n".join([*parts, *(part(f"### Block: {BLOCKS[each]}", each) for each in sorted(BLOCKS, key=BLOCKS.get))])


class SchemaForEditors(GenerateJsonSchema):
    """Takes what opilio takes from one file, which may be only a part of a config."""

    def field_is_required(self, *_: Any, **__: Any) -> bool:
        return False

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        """A number is read as text. Patterns are left to opilio, since an editor's would refuse accents."""
        return {"type": ["string", "number", "boolean"]}

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return self._also_spelled(super().float_schema(schema))

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return self._also_spelled(super().int_schema(schema))

    def _also_spelled(self, number: JsonSchemaValue) -> JsonSchemaValue:
        """As 10 000, 0,35 or 35%."""
        return number | {"type": [number["type"], "string"], "pattern": r"^[-+]?[0-9.,]"}

    def dict_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "object", "additionalProperties": self.generate_inner(schema["values_schema"])}

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        whole_section = isinstance(schema.get("default"), Section)
        return self.generate_inner(schema["schema"]) if whole_section else super().default_schema(schema)

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        """Before a list, such a validator takes a lone item. Before a mapping, it takes null to remove entries."""
        inner = super().function_before_schema(schema)
        if inner.get("type") == "array":
            return {"anyOf": [inner, inner["items"]]}
        if isinstance(entry := inner.get("additionalProperties"), dict):
            return inner | {"type": ["object", "null"], "additionalProperties": {"anyOf": [entry, {"type": "null"}]}}
        return inner


def config_schema() -> str:
    schema = Config.model_json_schema(schema_generator=SchemaForEditors)
    extends = {"type": ["string", "null"], "description": "Another config to start from, named relative to this one."}
    schema["properties"]["extends"] = extends
    schema |= {"$schema": SchemaForEditors.schema_dialect, "title": "opilio", "description": "A config of opilio."}

    def a_line_each(entries: Mapping[str, Any], depth: int) -> str:
        """Short, and a changed key is a changed line."""
        lines = [
            f"{'  ' * depth}{json.dumps(key)}: "
            + (a_line_each(value, depth + 1) if opens(key, value) else json.dumps(value, ensure_ascii=False))
            for key, value in entries.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{'  ' * (depth - 1)}}}"

    def opens(key: str, value: Any) -> bool:
        return key in ("$defs", "properties") or (isinstance(value, dict) and "properties" in value)

    return a_line_each(schema, 1) + "\n"


def table_row(declared: Table) -> list[str]:
    columns = {name: unit for names, unit in declared.columns.items() for name in names.split()}
    key = declared.key.split()
    units = list(dict.fromkeys(columns.values()))
    others = sorted((name for name in columns if name not in key), key=lambda name: units.index(columns[name]))
    groups = []
    for names, mark in ((key, "**"), (others, "")):
        for unit, alike in groupby(names, columns.get):
            listed = ", ".join(f"{mark}`{name}`{mark}" for name in alike)
            groups.append(f"{listed} ({unit})" if unit and not listed.endswith(f"{unit}`{mark}") else listed)
    return [f"`{declared.name}.csv`", declared.about, "; ".join(groups)]


def check_row(check: Check) -> list[str]:
    limit = "*limit*" if check.limit is None else f"{check.limit:g}"
    passes = f"{SIGNS[check.passes]} {limit}" if check.passes in SIGNS else f"within {limit}"
    return [f"`{check.name}`", check.about, passes.replace(" ", "\N{NO-BREAK SPACE}"), check.remedy]


def by_target(rows_of: Mapping[str, list[list[str]]], header: list[str]) -> Iterator[str]:
    """A row that several targets share stands under the first, and the others point to it."""
    first: dict[tuple[str, ...], str] = {}
    for target, rows in rows_of.items():
        homes = [first.setdefault(tuple(row), target) for row in rows]
        title = outputs_by_target()[target].titles[target]
        yield f"## `{target}`\n\nMethod: [{title}]({METHOD_PAGES.get(target, f'{target}.md')}).\n"
        if own := [row for row, home in zip(rows, homes, strict=True) if home == target]:
            yield table(header, own)
        for other in dict.fromkeys(home for home in homes if home != target):
            names = ", ".join(row[0] for row, home in zip(rows, homes, strict=True) if home == other)
            yield f"As for [`{other}`](#{other}): {names}.\n"


def declared_pages() -> dict[str, str]:
    # The sensitivity runs share the depletion model's declarations.
    stages = {target: outputs for target, outputs in outputs_by_target().items() if target == [*outputs.titles][0]}
    tables = {
        target: [table_row(each) for each in outputs.tables.values() if each is not CHECKS]
        for target, outputs in stages.items()
    }
    checks = {target: [check_row(each) for each in outputs.checks.values()] for target, outputs in stages.items()}
    header = ["Table", "Holds", "Columns"]
    every_target = f"## Every target\n\n{table(header, [table_row(CHECKS)])}"
    return {
        "tables.md": "\n".join([TABLES_INTRODUCTION, every_target, *by_target(tables, header)]),
        "checks.md": "\n".join([CHECKS_INTRODUCTION, *by_target(checks, ["Check", "Value", "Passes", "If it fails"])]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a file differs")
    check = parser.parse_args().check
    for name, text in {"config.md": config_page(), "config.schema.json": config_schema(), **declared_pages()}.items():
        if not check:
            (DOCS / name).write_text(text, encoding="utf-8")
        elif (DOCS / name).read_text(encoding="utf-8") != text:
            sys.exit(f"docs/{name} is out of date. Run `make docs`.")


if __name__ == "__main__":
    main()
