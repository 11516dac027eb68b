"""What a rule hands to its step."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from opilio.base.settings import FigureFiles


@dataclass(frozen=True)
class Job[Settings]:
    input_paths: dict[str, list[str]]
    output_paths: dict[str, list[str]]
    settings: Settings
    threads: int = 1
    stage: str = ""
    wildcards: Mapping[str, str] = field(default_factory=dict)
    figure_files: FigureFiles = field(default_factory=FigureFiles)
    """The config's `outputs.figures`, for a step that presents."""

    @property
    def year(self) -> int:
        return int(self.wildcards["year"])

    @property
    def batch(self) -> int:
        """Of a self-test."""
        return int(self.wildcards["batch"])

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
