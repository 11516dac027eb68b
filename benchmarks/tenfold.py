"""Peak memory of a whole run on a simulated survey: three Gulf years with ten times the tows, crabs and grid nodes."""

import argparse
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
import yaml

YEARS = range(2010, 2013)
COPIES = 10
SCATTER_DEGREES = 0.02


def copied(path: Path) -> pd.DataFrame:
    """Each copy of a tow has a number and a name of its own."""
    rows = pd.read_csv(path, dtype=str, encoding="latin-1", keep_default_na=False)
    numbers, names = pd.to_numeric(rows["tow.number"], errors="coerce").astype("Int64"), rows["tow.id"].str.strip()
    return pd.concat(
        rows.assign(**{"tow.number": numbers + 100 * copy, "tow.id": names + f"c{copy}"}) for copy in range(COPIES)
    )


def write_survey(gulf: Path, folder: Path) -> None:
    shutil.copytree(gulf, folder, ignore=shutil.ignore_patterns("scs.*.[12]*.csv"), copy_function=shutil.copyfile)
    folder.chmod(0o755)
    random = np.random.default_rng(1)
    for year in YEARS:
        tables = {kind: copied(gulf / f"scs.{kind}.{year}.csv") for kind in ("set", "bio", "cat")}
        for axis in ("longitude", "latitude"):
            degrees, minutes = divmod(pd.to_numeric(tables["set"][axis], errors="coerce") / 1000, 100)
            tables["set"][axis] = degrees + minutes / 60 + random.normal(0, SCATTER_DEGREES, len(degrees))
        for kind, table in tables.items():
            table.to_csv(folder / f"scs.{kind}.{year}.csv", index=False)


def write_config(folder: Path) -> None:
    config = yaml.safe_load((Path(__file__).parents[1] / "config/sgsl.yaml").read_text(encoding="utf-8"))
    config |= {"name": "simulated-tenfold", "first_year": YEARS[0], "last_year": YEARS[-1]}
    config |= {"data_dir": "data", "results_dir": "results", "cache_dir": "cache"}
    config["survey"]["units"]["position"] = "degrees"
    config["survey"]["columns"]["tows"]["positions"] = [{"longitude": "longitude", "latitude": "latitude"}]
    config["region"]["grid_spacing_km"] = 4 / COPIES**0.5
    # Three years are too few for these.
    del config["recruitment"], config["production"]
    (folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")


def memory_gb(leader: psutil.Process) -> float:
    """Of a process and all below it, with shared pages counted once."""
    total = 0
    for process in [leader, *leader.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    with TemporaryDirectory() as scratch:
        write_survey(parser.parse_args().data_dir / "gulf", Path(scratch) / "data")
        write_config(Path(scratch))
        started_s, peak_gb = time.perf_counter(), 0.0
        run = psutil.Popen([Path(sys.executable).parent / "opilio", "run", "--cores", "2"], cwd=scratch)
        while run.poll() is None:
            peak_gb = max(peak_gb, memory_gb(run))
            time.sleep(0.25)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, run.args)
        print(f"Ten times the Gulf (simulated): {time.perf_counter() - started_s:.0f} s, at most {peak_gb:.2f} GB")


if __name__ == "__main__":
    main()
