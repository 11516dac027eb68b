"""What a rule hands to its step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Job:
    input_paths: dict[str, list[str]]
    output_paths: dict[str, list[str]]
    settings: dict[str, Any]

    def inputs(self, name: str) -> list[Path]:
        """The files under this name; none if the rule has no such input."""
        return [Path(path) for path in self.input_paths.get(name, [])]

    def input(self, name: str) -> Path:
        (path,) = self.inputs(name)
        return path

    def output(self, name: str) -> Path:
        (path,) = self.output_paths[name]
        return Path(path)
