"""Kriging beside gstat on one real survey, and its growth with tows and nodes."""

import argparse
import re
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from opilio.numerics.geostat.kriging import Prediction, krige
from opilio.numerics.geostat.neighbourhood import SectorSearch, Sites, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.variogram import VariogramModel

MODEL = VariogramModel("spherical", nugget=1.32, partial_sill=1.25, range_km=24.7)
REPEATS = 5


def sites(table: pd.DataFrame) -> Sites:
    return Sites(table[["x_km", "y_km"]].to_numpy(), table.depth_m.to_numpy())


def timed(work: Callable[[], Prediction]) -> tuple[float, Prediction]:
    started_s = time.perf_counter()
    prediction = work()
    return time.perf_counter() - started_s, prediction


def gstat(oracle: Path, folder: Path) -> dict[str, float]:
    script = Path(__file__).with_suffix(".R")
    output = subprocess.run(["Rscript", script, oracle, folder], capture_output=True, text=True, check=True).stdout
    return {task: float(seconds) for task, seconds in re.findall(r"^(.+) ([\d.]+) s$", output, re.MULTILINE)}


def beside_gstat(oracle: Path) -> None:
    table = pd.read_csv(oracle / "tows.csv")
    tows, nodes, density = sites(table), sites(pd.read_csv(oracle / "grid.csv")), table.t_per_km2.to_numpy()
    with TemporaryDirectory() as folder:
        theirs_s = pd.DataFrame([gstat(oracle, Path(folder)) for _ in range(REPEATS)]).median()
        mapped, left_out = (pd.read_csv(f"{folder}/gstat_{name}.csv") for name in ("map", "leave_one_out"))
    tasks = {
        "local KED": (lambda: find_neighbourhoods(tows, nodes, SectorSearch()), mapped[["local", "local_variance"]]),
        "leave-one-out": (lambda: leave_one_out(tows, SectorSearch()), left_out),
        "global KED": (lambda: find_neighbourhoods(tows, nodes, None), mapped[["global", "global_variance"]]),
    }
    print(f"{len(tows)} tows, {len(nodes)} nodes; the search and the variance are included; medians of {REPEATS} runs")
    for task, (search, theirs) in tasks.items():
        runs = [timed(lambda search=search: krige(search(), density, MODEL)["ked"]) for _ in range(REPEATS)]
        ours_s, ours = np.median([seconds for seconds, _ in runs]), runs[0][1]
        difference = np.abs(np.column_stack([ours.density, ours.variance]) - theirs.to_numpy()).max()
        print(
            f"{task}: opilio {ours_s:.4f} s, gstat {theirs_s[task]:.3f} s, ratio {theirs_s[task] / ours_s:.1f}, "
            f"largest difference {difference:.0e}"
        )


def growth() -> None:
    random = np.random.default_rng(1)
    for tow_count, side in [(321, 57), (3210, 57), (3210, 180), (3210, 570)]:
        tows = Sites(random.uniform(0, 230, (tow_count, 2)), random.uniform(40, 200, tow_count))
        nodes = Sites(np.indices((side, side)).reshape(2, -1).T * 230 / side, random.uniform(40, 200, side**2))
        density = random.lognormal(size=tow_count)

        def work(tows: Sites = tows, nodes: Sites = nodes, density: np.ndarray = density) -> Prediction:
            return krige(find_neighbourhoods(tows, nodes, SectorSearch()), density, MODEL)["ked"]

        seconds, _ = timed(work)
        tracemalloc.start()
        work()
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        per_node_us = 1e6 * seconds / len(nodes)
        print(
            f"{tow_count} simulated tows, {len(nodes)} nodes: "
            f"{seconds:.2f} s, {per_node_us:.0f} µs a node, {peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-growth", action="store_true")
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    call = parser.parse_args()
    with threadpool_limits(1):
        beside_gstat(call.data_dir / "kriging-oracle")
        if not call.without_growth:
            growth()
