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
from opilio.engine.config.pasted import mended, split_number, with_forward_slashes
from opilio.files.decoding import GARBLED, decode, is_code_page, looks_garbled

_MERGE = "tag:yaml.org,2002:merge"
_SLIPS = {
    r"\s*\w+:[^\s]": "put a space after the colon",
    r"\s*\w+\s*=": "write a colon in place of the equals sign",
    r"\s*\w+: +(?:\{year\}|[%@`*]|[^\s'\"{\[#][^#]*: )": "put the value in quotes",
    r"\s*>": "remove the > that a mail program put before the line",
}
type KeyPath = Sequence[str | int]


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _refuse_split_number(node)
        first_lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in first_lines:
                    problem = f'"{key.value}" is also set on line {first_lines[key.value]}. Keep one of the two'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                first_lines[key.value], key.tag = key.start_mark.line + 1, self.DEFAULT_SCALAR_TAG
        return {
            key: with_forward_slashes(str(key), value) for key, value in super().construct_mapping(node, deep).items()
        }

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        _refuse_split_number(node)
        return super().construct_sequence(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def _refuse_split_number(node: yaml.MappingNode | yaml.SequenceNode) -> None:
    if node.flow_style and (found := split_number(node)):
        problem = (
            f"between brackets, the comma makes {found[1]} more than one number. Write one number with no comma, "
            "as 10000 or 0.35, or put a space after each comma of a list"
        )
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=found[0].start_mark)


def _remedy(lines: Sequence[str], at_fault: int) -> str:
    """YAML often stops a line after the slip."""
    if "\t" in lines[at_fault] or "\xa0" in lines[at_fault]:
        return " Put plain spaces for the line's tabs or no-break spaces."
    for place in range(at_fault, max(at_fault - 2, -1), -1):
        for slip, remedy in _SLIPS.items():
            if re.match(slip, lines[place]):
                return f" On line {place + 1}, {remedy}."
    return ""


def parse_yaml(text: str, file: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        lines = text.split("\n")
        remedy = _remedy(lines, min(mark.line, len(lines) - 1)) if mark else ""
        raise InputError(f"{file}{place}: cannot read this config: {error.problem}.{remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{file}, line {line}: remove the invisible character U+{ord(text[error.position]):04X}."
        ) from None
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
    content = parse_yaml(text := mended(decode(saved, file.name)), file.name)
    for token in yaml.scan(text) if is_code_page(saved) else ():
        if isinstance(token, yaml.ScalarToken) and looks_garbled(token.value):
            raise InputError(f"{file.name}, line {token.start_mark.line + 1}: {token.value[:40]} {GARBLED}")
    if not isinstance(content, dict):
        raise InputError(f"{file}: a config is a set of `key: value` lines. `opilio init DIR` writes one.")
    return content
