"""The fishery's mixed models beside lme4, and the time and memory that a large logbook takes from file to index."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

HERE = Path(__file__).resolve().parent
TESTS = HERE.parent / "tests"
sys.path.insert(0, str(TESTS))

from known_fishery import SEASON_DAYS, logbooks  # noqa: E402
from mixed_cases import cases, fitted, gaps  # noqa: E402

DIVISIONS, YEARS = "ABCDEF", range(2000, 2024)
STANDARDISE = """
import sys
from pathlib import Path
from fishery_run import run_stage
folder = Path(sys.argv[1])
run_stage(folder, {"standardised_cpue": {}}, logbooks=folder / "logbooks.csv")
"""


def ask_lme4(data: dict[str, pd.DataFrame]) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        for model, rows in data.items():
            rows.to_csv(Path(folder, f"{model}.csv"), index=False)
        subprocess.run(["Rscript", HERE / "fishery.R", folder], check=True)
        return pd.read_csv(Path(folder, "lme4.csv"))


def compare(data: dict[str, pd.DataFrame]) -> bool:
    lme4, agree = ask_lme4(data), True
    for model, rows in data.items():
        start = time.perf_counter()
        fit = fitted(model, rows)
        ours, gap = time.perf_counter() - start, gaps(model, fit, lme4)
        theirs = lme4.estimate[(lme4.model == model) & (lme4.kind == "seconds")].item()
        print(
            f"{model:20} {len(rows):7,} rows: fixed effects within {gap['fixed']:.4f} se, variances within "
            f"{gap['variances']:.3%}; opilio {ours:.2f} s, lme4 {theirs:.2f} s, ratio {theirs / ours:.1f}"
        )
        agree &= gap["fixed"] < 0.1 and gap["variances"] < 0.02
    return agree


def standardise(records: int) -> bool:
    sets_a_day = -(-records // (len(DIVISIONS) * len(YEARS) * len(SEASON_DAYS)))
    biomass_t = {(year, division): sets_a_day * (200 + 10 * (year % 7)) for year in YEARS for division in DIVISIONS}
    rows = logbooks(biomass_t, dict.fromkeys(DIVISIONS, 1e-4 / sets_a_day), sets_a_day)
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder, "logbooks.csv"), index=False)
        path = os.pathsep.join([str(TESTS), str(HERE.parent / "workflow")])
        start = time.perf_counter()
        command = [sys.executable, "-c", STANDARDISE, folder]
        child = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, peak_gb = time.perf_counter() - start, usage.ru_maxrss / 1e6
    print(
        f"{len(rows):,} logbook records read, standardised, totalled and mapped in {seconds:.1f} s "
        f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU) and {peak_gb:.2f} GB; limits 60 s and 2 GB"
    )
    return status == 0 and seconds < 60 and peak_gb < 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=500_000)
    parser.add_argument("--store", action="store_true", help="only rewrite the answers that the tests compare with")
    options = parser.parse_args()
    if options.store:
        ask_lme4(cases()).query("kind != 'seconds'").to_csv(TESTS / "mixed/lme4.csv", index=False)
    elif not standardise(options.records) & compare(cases(options.records, max(30, options.records // 500))):
        sys.exit("A limit was missed.")


if __name__ == "__main__":
    main()
