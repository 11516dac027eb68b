"""How a whole run grows: three Gulf years, and a simulated survey with ten times their tows, crabs and grid nodes.

Rows grow tenfold, and pairs of tows, or of a tow and a node, a hundredfold.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
import yaml
from release import cpu_by_rule

YEARS = range(2010, 2013)
COPIES = 10
SCATTER_DEGREES = 0.02


def copied(path: Path, copies: int) -> pd.DataFrame:
    """Each copy of a tow has a number and a name of its own."""
    rows = pd.read_csv(path, dtype=str, encoding="latin-1", keep_default_na=False)
    numbers, names = pd.to_numeric(rows["tow.number"], errors="coerce").astype("Int64"), rows["tow.id"].str.strip()
    return pd.concat(
        rows.assign(**{"tow.number": numbers + 100 * copy, "tow.id": names + f"c{copy}"}) for copy in range(copies)
    )


def write_survey(gulf: Path, folder: Path, copies: int) -> None:
    shutil.copytree(gulf, folder, ignore=shutil.ignore_patterns("scs.*.[12]*.csv"), copy_function=shutil.copyfile)
    folder.chmod(0o755)
    random = np.random.default_rng(1)
    for year in YEARS:
        tables = {kind: copied(gulf / f"scs.{kind}.{year}.csv", copies) for kind in ("set", "bio", "cat")}
        for axis in ("longitude", "latitude"):
            degrees, minutes = divmod(pd.to_numeric(tables["set"][axis], errors="coerce") / 1000, 100)
            tables["set"][axis] = degrees + minutes / 60 + random.normal(0, SCATTER_DEGREES, len(degrees))
        for kind, table in tables.items():
            table.to_csv(folder / f"scs.{kind}.{year}.csv", index=False)


def write_config(folder: Path, copies: int) -> None:
    config = yaml.safe_load((Path(__file__).parents[1] / "config/sgsl.yaml").read_text(encoding="utf-8"))
    config |= {"name": "simulated-copies", "first_year": YEARS[0], "last_year": YEARS[-1]}
    config |= {"data_dir": "data", "results_dir": "results", "cache_dir": "cache"}
    config["survey"]["units"]["position"] = "degrees"
    config["survey"]["columns"]["tows"]["positions"] = [{"longitude": "longitude", "latitude": "latitude"}]
    config["region"]["grid_spacing_km"] = 4 / copies**0.5
    # Three years are too few for these.
    del config["recruitment"], config["production"]
    (folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")


def memory_gb(leader: psutil.Process) -> float:
    """Of a process and all below it, with shared pages counted once."""
    total = 0
    with suppress(psutil.Error):
        for process in [leader, *leader.children(recursive=True)]:
            with suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total / 1e9


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float
    cpu_s: Counter[str]
    odd_tows: list[int]
    """By year. Scattering puts a few on land, and the totals are estimated again without each."""


def measure(gulf: Path, copies: int) -> Cost:
    with TemporaryDirectory() as scratch:
        write_survey(gulf, Path(scratch) / "data", copies)
        write_config(Path(scratch), copies)
        started_s, peak_gb, results = time.perf_counter(), 0.0, Path(scratch) / "results"
        command = [Path(sys.executable).parent / "opilio", "run", "--cores", "2"]
        run = psutil.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL)
        while run.poll() is None:
            peak_gb = max(peak_gb, memory_gb(run))
            time.sleep(0.25)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, run.args)
        odd = [len(pd.read_csv(results / f".work/years/{year}/odd_tows.csv")) for year in YEARS]
        return Cost(time.perf_counter() - started_s, peak_gb, cpu_by_rule(results), odd)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    small, large = (measure(parser.parse_args().data_dir / "gulf", copies) for copies in (1, COPIES))
    print(f"Simulated, 1 and {COPIES} copies. Odd tows by year: {small.odd_tows} and {large.odd_tows}")
    figures = {"The run, s": (small.seconds, large.seconds), "Peak memory, GB": (small.peak_gb, large.peak_gb)}
    figures |= {f"{rule}, CPU s": (small.cpu_s[rule], seconds) for rule, seconds in large.cpu_s.most_common(15)}
    for label, (before, after) in figures.items():
        print(f"{label}: {before:.2f} and {after:.2f}, {after / before:.1f} times")


if __name__ == "__main__":
    main()
