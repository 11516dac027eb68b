"""YAML without its traps: a repeated key is an error, keys stay text, 010 is ten and 19:00 is a time."""

import re
from typing import Any

import yaml

from opilio.errors import InputError

_MERGE = "tag:yaml.org,2002:merge"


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
