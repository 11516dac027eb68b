"""Wall time of whole runs, each from an empty cache unless it says otherwise."""

import argparse
import re
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

CONFIGS = Path(__file__).parents[1] / "config"
OPILIO = Path(sys.executable).parent / "opilio"


def timed(label: str, folder: Path, *arguments: object) -> None:
    started_s = time.perf_counter()
    subprocess.run([OPILIO, *map(str, arguments)], cwd=folder, check=True, capture_output=True)
    print(f"{label}: {time.perf_counter() - started_s:.2f} s", flush=True)


def costliest(results: Path) -> str:
    seconds: Counter[str] = Counter()
    for log in (results / "logs").rglob("*.log"):
        for used in re.findall(r"^Used ([\d.]+) s", log.read_text(), re.MULTILINE):
            seconds[re.sub(r"/?\d*\.log$", "", log.relative_to(results / "logs").as_posix())] += float(used)
    return "  CPU: " + ", ".join(f"{rule} {used:.0f} s" for rule, used in seconds.most_common(8))


def gulf(folder: Path, data_dir: Path) -> None:
    run = ["run", "biomass", "--cores", 2, "--configfile", CONFIGS / "sgsl.yaml", "--config", f"data_dir={data_dir}"]
    timed("Gulf biomass, 18 years", folder, *run, "cache_dir=cache")
    print(costliest(folder / "results/sgsl"))
    timed("The same again, with nothing to do", folder, *run, "cache_dir=cache")
    timed("Audit of 2012", folder, "audit", "results/sgsl", "--year", 2012)
    growing = [*run, "cache_dir=other_cache", "results_dir=growing"]
    timed("Gulf biomass, 17 years", folder, *growing, "last_year=2013")
    timed("One more survey year", folder, *growing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["gulf", "config", "newfoundland"], help="config is the demo")
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    call = parser.parse_args()
    timed("opilio --help", Path(), "--help")
    for name in call.runs:
        with TemporaryDirectory() as scratch:
            if name == "gulf":
                gulf(Path(scratch), call.data_dir.resolve() / "gulf")
                continue
            run = ["run", "--cores", 2, "--configfile", CONFIGS / f"{name}.yaml"]
            timed(f"All of {name}.yaml", Path(scratch), *run, "--config", "cache_dir=cache", "results_dir=results")
            print(costliest(Path(scratch) / "results"))


if __name__ == "__main__":
    main()
