"""What a rule hands to its step."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Job:
    input_paths: dict[str, list[str]]
    output_paths: dict[str, list[str]]
    settings: dict[str, Any]
    threads: int = 1
    stage: str = ""

    def inputs(self, name: str) -> list[Path]:
        """The files under this name; none if the rule has no such input."""
        return [Path(path) for path in self.input_paths.get(name, [])]

    def input(self, name: str) -> Path:
        (path,) = self.inputs(name)
        return path

    def outputs(self, name: str) -> list[Path]:
        return [Path(path) for path in self.output_paths.get(name, [])]

    def output(self, name: str) -> Path:
        (path,) = self.outputs(name)
        return path

    def progress(self, message: str) -> None:
        """One line for the log, which the terminal also shows while the job runs."""
        print(message, flush=True)
        print(f"{'':8}{self.stage:<12} {message}", file=sys.__stderr__, flush=True)
