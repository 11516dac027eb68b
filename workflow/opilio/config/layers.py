"""Config files laid over one another: those that `extends` names, then the one given, then the command line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from opilio.config.strict_yaml import parse_yaml
from opilio.decoding import GARBLED, decode, is_code_page, looks_garbled
from opilio.errors import InputError

type KeyPath = Sequence[str | int]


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
