"""Whole runs beside those of version 0.2, which is taken from git. Each side starts from an empty cache, on two cores.

Times are of that version's configs on both sides, which take turns, and the median counts.
Sizes are of each side's own, with the hidden work.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tarfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]
RELEASE = "50b16cc"
PARTS = ["biomass", "year", "check", "demo", "sizes"]
SIZED = ["config", "sgsl", "newfoundland", "published"]


@dataclass
class Side:
    source: Path
    scratch: Path
    configs: Path
    """Those of the release."""
    gulf_data: Path
    overrides: list[str]
    finished: dict[tuple[Path, str], float] = field(default_factory=dict)

    def opilio(self, *arguments: object, cwd: Path | None = None) -> float:
        command = [sys.executable, "-c", "import sys; from opilio.cli import main; sys.exit(main())"]
        variables = os.environ | {"PYTHONPATH": str(self.source / "workflow")}
        started_s = time.perf_counter()
        done = subprocess.run([*command, *map(str, arguments)], cwd=cwd, env=variables, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"opilio {' '.join(map(str, arguments))} failed in {self.source}:\n{done.stderr}")
        return time.perf_counter() - started_s

    def folder(self, config: Path, label: str) -> Path:
        """Calls with one config and label share their results and their cache."""
        return self.scratch / f"{config.parents[1].name}-{config.stem}-{label}"

    def run(self, config: Path, label: str, *command: str, settings: tuple[str, ...] = ()) -> float:
        self.folder(config, label).mkdir(parents=True, exist_ok=True)
        own = ["cache_dir=cache", "results_dir=results", *self.overrides, *settings]
        own += [f"data_dir={self.gulf_data}"] if config.stem == "sgsl" else []
        arguments = [*command, "--cores", 2, "--configfile", config, "--config", *own]
        return self.opilio(*arguments, cwd=self.folder(config, label))

    def once(self, config: Path, label: str, *command: str) -> float:
        if (config, label) not in self.finished:
            self.finished[config, label] = self.run(config, label, *command)
        return self.finished[config, label]

    def measure(self, part: str, sized: list[str]) -> dict[str, float]:
        gulf, demo = self.configs / "sgsl.yaml", self.configs / "config.yaml"
        if part == "biomass":
            return {
                "Gulf biomass, s": self.once(gulf, "main", "run", "biomass"),
                "The same again, with nothing to do, s": self.run(gulf, "main", "run", "biomass"),
                "Audit of 2014, s": self.opilio("audit", "results", "--year", 2014, cwd=self.folder(gulf, "main")),
            }
        if part == "year":
            self.run(gulf, "growing", "run", "biomass", settings=("last_year=2013",))
            return {"One more survey year, s": self.run(gulf, "growing", "run", "biomass")}
        if part == "check":
            return {"opilio check on the Gulf, s": self.run(gulf, "check", "check")}
        if part == "demo":
            return {"The demo, s": self.once(demo, "whole", "run")}
        return {f"Results of {name}.yaml, MB": self._size_mb(self.source / f"config/{name}.yaml") for name in sized}

    def _size_mb(self, config: Path) -> float:
        """By the files' apparent sizes. The release's runs of its demo and of the Gulf's biomass serve again."""
        if config.stem == "sgsl":
            self.run(config, label := "main", "run")
        else:
            self.once(config, label := "whole", "run")
        files = (self.folder(config, label) / "results").rglob("*")
        return sum(file.lstat().st_size for file in files if not file.is_dir()) / 1e6


def cpu_by_rule(results: Path) -> Counter[str]:
    """In seconds, as the jobs' logs give them."""
    seconds: Counter[str] = Counter()
    for log in (results / "logs").rglob("*.log"):
        for used in re.findall(r"^Used ([\d.]+) s", log.read_text(), re.MULTILINE):
            seconds[re.sub(r"(/\d+)?\.log$", "", log.relative_to(results / "logs").as_posix())] += float(used)
    return seconds


def profile(results: Path) -> str:
    seconds = cpu_by_rule(results)
    drawing = sum(seconds.pop(rule) for rule in list(seconds) if "present" in rule)
    seconds += Counter(figures=drawing)
    costliest = ", ".join(f"{rule} {used:.1f}" for rule, used in seconds.most_common(8))
    return f"{seconds.total():.1f} s, of which {costliest}"


def compare(part: str, rounds: list[tuple[Side, Side]], sized: list[str]) -> None:
    pairs = defaultdict(list)
    for sides in rounds:
        old, new = (side.measure(part, sized) for side in sides)
        for label in old:
            pairs[label].append((old[label], new[label]))
    for label, measured in pairs.items():
        before, now = map(median, zip(*measured, strict=True))
        each = ", ".join(f"{old / new:.2f}" for old, new in measured)
        print(f"{label}: release {before:.2f}, now {now:.2f}, ratio {before / now:.2f} (by turn {each})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all of {', '.join(PARTS)}")
    parser.add_argument("--sizes-of", nargs="+", default=SIZED, choices=SIZED, help="config is the demo")
    parser.add_argument("--repeats", type=int, default=3, help="of each time")
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    parser.add_argument("--config", nargs="+", default=[], metavar="KEY=VALUE", help="for every run, to try this out")
    call = parser.parse_args()
    if unknown := set(call.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    with TemporaryDirectory() as folder:
        scratch, release = Path(folder), Path(folder) / "release"
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        shared = release / "config", call.data_dir.resolve() / "gulf", call.config
        for source in (release, ROOT):  # An installation has its bytecode.
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "workflow/opilio"], check=True)
        rounds = [
            (Side(release, scratch / f"before{turn}", *shared), Side(ROOT, scratch / f"now{turn}", *shared))
            for turn in range(call.repeats)
        ]
        for part in [part for part in PARTS if part in (call.parts or PARTS)]:
            compare(part, rounds[:1] if part == "sizes" else rounds, call.sizes_of)
        for results in [found for side in rounds[0] for found in sorted(side.scratch.glob("*/results"))]:
            print(f"CPU in {results.parent.relative_to(scratch)}: {profile(results)}")


if __name__ == "__main__":
    main()
