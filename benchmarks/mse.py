"""Time and memory of the whole test of harvest rules on today's Gulf, once its population model is fitted."""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil
from tenfold import memory_gb

CONFIG = Path(__file__).parents[1] / "config/sgsl-current.yaml"
OPILIO = Path(sys.executable).parent / "opilio"
LIMIT_S, LIMIT_GB = 60, 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--configfile", type=Path, default=CONFIG)
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data/gulf"))
    parser.add_argument("--results-dir", type=Path, help="one that has the population stage, but not yet mse")
    parser.add_argument("--cache-dir", type=Path, help="by default an empty one; it must not hold mse's jobs")
    call = parser.parse_args()
    with TemporaryDirectory() as scratch:
        results, cache = call.results_dir or Path(scratch, "results"), call.cache_dir or Path(scratch, "cache")
        folders = {"data_dir": call.data_dir, "results_dir": results, "cache_dir": cache}
        options = ["--cores", "2", "--configfile", call.configfile, "--config"]
        options += [f"{key}={folder.resolve()}" for key, folder in folders.items()]
        subprocess.run([OPILIO, "run", "population", *options], check=True, capture_output=True)
        started_s, peak_gb = time.perf_counter(), 0.0
        run = psutil.Popen([OPILIO, "run", "mse", *options])
        while run.poll() is None:
            with suppress(psutil.Error):
                peak_gb = max(peak_gb, memory_gb(run))
            time.sleep(0.1)
        seconds = time.perf_counter() - started_s
        if run.returncode:
            raise SystemExit("The run failed.")
        print(pd.read_csv(results / "tables/mse.csv").iloc[:, :7].round(3).to_string(index=False))
    print(f"mse, from command to published figures: {seconds:.1f} s, and {peak_gb:.2f} GB over all its processes")
    if seconds >= LIMIT_S or peak_gb >= LIMIT_GB:
        raise SystemExit(f"It should take under {LIMIT_S} s and {LIMIT_GB} GB.")


if __name__ == "__main__":
    main()
