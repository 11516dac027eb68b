"""The spatial depletion model beside TMB: agreement, time and memory. With --growth, ours alone on finer grids."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import DepletionFit, GriddedData

HERE = Path(__file__).parent


def timed_fit(data: GriddedData, cache: str) -> tuple[DepletionFit, float, float]:
    """The fit, its seconds and peak GB. JAX reads where its cache is when it is imported."""
    os.environ.update(JAX_COMPILATION_CACHE_DIR=cache, JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0")
    from opilio.stages.depletion.fit import fit_depletion

    start = time.perf_counter()
    fit = fit_depletion(data, Formulation())
    return fit, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(data: GriddedData, cache: str) -> tuple[DepletionFit, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed_fit, data, cache).result()


def beside_tmb(folder: Path, data: GriddedData, scratch: str) -> None:
    _, cold_s, cold_gb = in_new_process(data, scratch)
    fit, warm_s, _ = in_new_process(data, scratch)
    subprocess.run(["Rscript", HERE / "depletion.R", folder, scratch], check=True, stdout=subprocess.DEVNULL)
    run, parameters, biomass = (pd.read_csv(f"{scratch}/{name}.csv") for name in ("fit", "parameters", "biomass"))
    tmb, theirs = run.iloc[0], parameters.set_index("name")
    ours = fit.parameters.set_index("parameter")
    tmb_s = tmb.setup_s + tmb.fit_s + tmb.errors_s
    print(f"Spatial depletion, {len(data.cells)} cells by {len(data.years)} years (simulated)")
    print(f"  nll                 opilio {fit.nll:.4f}   TMB {tmb.nll:.4f}")
    print(f"  parameters          within {((ours.estimate - theirs.estimate) / theirs.se).abs().max():.4f} SE")
    print(f"  their SEs           within {(ours.se / theirs.se - 1).abs().max():.3%}")
    print(f"  yearly biomass      within {(fit.years.initial_t / np.exp(biomass.estimate) - 1).abs().max():.5%}")
    print(f"  its SEs             within {(fit.years.initial_cv / biomass.se - 1).abs().max():.3%}")
    for label, our_s, their_s in (("fit and SEs", warm_s, tmb_s), ("with compilation", cold_s, tmb_s + tmb.compile_s)):
        print(f"  {label:19} opilio {our_s:.1f} s   TMB {their_s:.1f} s   {their_s / our_s:.1f} times faster")
    print(f"  peak memory         {cold_gb:.2f} GB")


def finer(data: GriddedData, times: int) -> GriddedData:
    """The same sea in smaller squares. Each takes the records of the cell that it lies in, with new noise."""
    random = np.random.default_rng(times)
    columns, rows = (np.arange(int((data.cells[axis].max() + 1) * times**0.5) + 1) for axis in ("column", "row"))
    squares = pd.MultiIndex.from_product([columns, rows], names=["i", "j"]).to_frame(index=False)
    squares["column"], squares["row"] = (((squares[axis] + 0.5) / times**0.5).astype(int) for axis in "ij")
    squares = squares.merge(data.cells, on=["column", "row"]).reset_index(names="square")
    beside = pd.concat([squares.assign(i=squares.i + 1), squares.assign(j=squares.j + 1)]).merge(squares, on=["i", "j"])
    linked = {frozenset(pair) for pair in data.neighbours.to_numpy()}
    beside = beside[[a == b or {a, b} in linked for a, b in zip(beside.cell_x, beside.cell_y, strict=True)]]
    logbook, survey = (table.merge(squares[["cell", "square"]]) for table in (data.logbook, data.survey))
    catch_kg = logbook.catch_kg / times * random.lognormal(0, 0.05, len(logbook))
    pots = logbook.pots / times * random.lognormal(0, 0.3, len(logbook))
    tow_kg = survey.catch_kg * random.gamma(10, 0.1, len(survey))
    return GriddedData(
        pd.DataFrame({"cell": squares.square, "area_km2": squares.area_km2 / times}),
        pd.DataFrame({"a": beside.square_x, "b": beside.square_y}),
        logbook.assign(cell=logbook.square, catch_kg=catch_kg, pots=pots),
        survey.assign(cell=survey.square, catch_kg=tow_kg),
    )


def growth(data: GriddedData, multiples: list[int], scratch: str) -> None:
    in_new_process(data, scratch)
    print("Spatial depletion on finer grids (simulated): fit and SEs, from compiled code")
    for grid in (data, *(finer(data, times) for times in multiples)):
        fit, seconds, gb = in_new_process(grid, scratch)
        size = f"{len(grid.cells):5,} cells {len(grid.logbook):8,} cell-weeks"
        print(f"  {size} {seconds:6.1f} s {gb:5.2f} GB   largest gradient {fit.max_gradient:.1g}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=HERE.parents[1] / "shared/data")
    parser.add_argument("--growth", type=int, nargs="*", metavar="TIMES", help="multiples of the cells (4 and 10)")
    arguments = parser.parse_args()
    folder = arguments.data_dir / "depletion-benchmark"
    data = GriddedData(*(pd.read_csv(folder / f"{name}.csv") for name in ("cells", "neighbours", "logbook", "survey")))
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.growth is None:
            beside_tmb(folder, data, scratch)
        else:
            growth(data, arguments.growth or [4, 10], scratch)


if __name__ == "__main__":
    main()
