"""Config files as strict YAML, laid over one another: those that `extends` names, the one given, then the command
line.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from opilio.base.errors import InputError
from opilio.files.decoding import GARBLED, decode, is_code_page, looks_garbled

_MERGE = "tag:yaml.org,2002:merge"
type KeyPath = Sequence[str | int]


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        first_lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in first_lines:
                    problem = f'"{key.value}" is also set on line {first_lines[key.value]}. Keep one of the two'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                first_lines[key.value], key.tag = key.start_mark.line + 1, self.DEFAULT_SCALAR_TAG
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def parse_yaml(text: str, file: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        line = text.split("\n")[mark.line] if mark else ""
        remedy = " Put plain spaces for the line's tabs or no-break spaces." if {"\t", "\xa0"} & set(line) else ""
        raise InputError(f"{file}{place}: cannot read this config: {error.problem}.{remedy}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{file}: cannot read this config. {error}") from None


@dataclass(frozen=True)
class ConfigFile:
    path: Path
    content: dict[str, Any]
    """Without `extends`."""


def read_chain(path: Path, extended_by: Sequence[Path] = ()) -> Iterator[ConfigFile]:
    """The configs that this one extends, the furthest first, and then itself."""
    content = _read_yaml(path)
    if (name := content.pop("extends", None)) is not None:
        if not isinstance(name, str):
            raise InputError(f"{path.name}, extends: give the name of one config, relative to this one.")
        base = (path.parent / Path(name).expanduser()).resolve()
        if base in (*extended_by, path):
            circle = ", which extends ".join(file.name for file in (*extended_by, path, base))
            raise InputError(f"{path.name}, extends: these configs go round in a circle: {circle}. Remove one link.")
        if not base.is_file():
            raise InputError(f"{path.name}, extends: there is no file {base}. Name it relative to this config.")
        yield from read_chain(base, (*extended_by, path))
    yield ConfigFile(path, content)


def merged(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Key by key. A list is replaced whole, and so is a section that `changes` sets to null."""
    result = dict(base)
    for key, value in changes.items():
        key = str(key)  # as every key of a file is
        nested = isinstance(value, Mapping) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if nested else value
    return result


def setter_of(keys: KeyPath, files: Sequence[ConfigFile]) -> ConfigFile:
    """The last file to set this key or, where none does, the nearest section around it."""
    return max(reversed(files), key=lambda file: _depth(file.content, keys))


def _depth(content: Any, keys: KeyPath) -> int:
    if keys and isinstance(content, list):
        return len(keys)
    return 1 + _depth(content[keys[0]], keys[1:]) if keys and isinstance(content, dict) and keys[0] in content else 0


def _read_yaml(file: Path) -> dict[str, Any]:
    try:
        saved = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot read this config. {error.strerror}.") from None
    content = parse_yaml(text := decode(saved, file.name), file.name)
    for token in yaml.scan(text) if is_code_page(saved) else ():
        if isinstance(token, yaml.ScalarToken) and looks_garbled(token.value):
            raise InputError(f"{file.name}, line {token.start_mark.line + 1}: {token.value[:40]} {GARBLED}")
    if not isinstance(content, dict):
        raise InputError(f"{file}: a config is a set of `key: value` lines. `opilio init DIR` writes one.")
    return content
