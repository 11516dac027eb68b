"""The packages that each job ran with, as its own interpreter saw them, from the job to the manifest."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from opilio.engine.jobs.run import WORK
from opilio.files.checksums import value_sha256


@dataclass(frozen=True)
class Maker:
    job: str
    """As its log is named."""
    conda: str
    packages: dict[str, str]
    inputs: list[str]

    @cached_property
    def environment(self) -> str:
        return f"{self.conda}.{value_sha256(self.packages)[:8]}"

    def record(self, outputs: Iterable[str]) -> None:
        for file in map(_file, outputs):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(asdict(self)))


def makers_of(paths: Iterable[Path]) -> list[Maker]:
    """The jobs that made these, and all that those were made from."""
    makers: dict[str, Maker] = {}
    waiting, seen = set(map(str, paths)), set()
    while waiting:
        seen.add(path := waiting.pop())
        if _file(path).exists():
            maker = Maker(**json.loads(_file(path).read_bytes()))
            makers[maker.job] = maker
            waiting |= set(maker.inputs) - seen
    return [makers[job] for job in sorted(makers)]


def _file(output: str) -> Path:
    return WORK / "makers" / f"{value_sha256(output)[:32]}.json"
