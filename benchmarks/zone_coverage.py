"""How often the 95% intervals of small zones hold the truth, at the stations of the demo and of the Gulf in 2014."""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.base.settings import NoSettings
from opilio.simulate.population import GROUPS
from opilio.simulate.seascape import cell_of, make_seascape, relative_densities
from opilio.simulate.surveys import luck
from opilio.stages.biomass.settings import BiomassSettings
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.selftest import COLUMNS, SurveyTrial
from opilio.stages.selftest.coverage import summarise_replicates

CONFIGS = Path(__file__).parents[1] / "config"
SURVEYS = {"demo": ("config.yaml", 2024, "shelf"), "gulf": ("sgsl.yaml", 2014, "gulf")}
TRUTHS = {
    "model": "fields of conditional simulation's own model, as in the self-test",
    "aggregations": "the same with dense aggregations between the tows",
    "simulator": "the demo's lognormal patches and negative binomial counts, for the demo only",
}
SPACING_KM, SWEPT_KM2, CRABS_PER_KM2 = 4, 0.0027, 2500


def read_survey(name: str, results: Path, data_dir: Path) -> None:
    config, year, _ = SURVEYS[name]
    own = [f"data_dir={data_dir / 'gulf'}", f"first_year={year}"] if name == "gulf" else []
    command = [Path(sys.executable).parent / "opilio", "check", "--configfile", CONFIGS / config, "--config"]
    subprocess.run([*command, f"results_dir={results}", *own], check=True, capture_output=True)


def from_simulator(trial: SurveyTrial, replicate: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Three successive years of new patches, on the sea floor of the demo's seed."""
    seascape, rng = make_seascape(np.random.default_rng(1).spawn(1)[0]), np.random.default_rng([trial.seed, replicate])
    years = relative_densities({"residual": GROUPS["residual"]}, seascape, rng)
    tows, nodes, surveys = cell_of(trial.catches.tows), cell_of(trial.grid.nodes), []
    for _ in range(trial.settings.variogram.average_years):
        field = next(years)["residual"]
        field *= CRABS_PER_KM2 / field[nodes].mean()
        surveys.append(rng.poisson(field[tows] * SWEPT_KM2 * luck(len(tows[0]), rng)) / SWEPT_KM2)
    return surveys, trial.layout.node_areas_km2 @ field[nodes]


def replicates(name: str, results: Path, call: argparse.Namespace, batch: int) -> pd.DataFrame:
    _, year, polygon = SURVEYS[name]
    surveyed = results / f".work/years/{year}"
    catches = Catches.of(year, surveyed / "densities.csv", surveyed / "tow_members.csv", units={})
    region = {part: [f"{results}/.work/region/{part}.csv"] for part in ("nodes", "members", "areas")}
    grid, settings = Grid.read(Job(region, {}, NoSettings())), BiomassSettings(category="commercial", polygon=polygon)
    trial, rows = SurveyTrial(catches, grid, settings, SPACING_KM, call.seed), []
    for replicate in range(batch, call.replicates, call.cores):
        if call.truth == "simulator":
            surveys, truths = from_simulator(trial, replicate)
        else:
            surveys, truths = trial.simulate(replicate, aggregated=call.truth == "aggregations")
        rows += trial.rows(replicate, surveys, truths, call.estimators)
    return pd.DataFrame(rows, columns=COLUMNS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="*", default=list(SURVEYS), help="demo, gulf")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--truth", choices=TRUTHS, default="model", help="; ".join(map(": ".join, TRUTHS.items())))
    known = ["kriging", "ogmap", "conditional_simulation"]
    parser.add_argument("--estimators", nargs="+", choices=known, default=known[-1:])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    call = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in [name for name in call.surveys if name == "demo" or call.truth != "simulator"]:
        with TemporaryDirectory() as scratch, ProcessPoolExecutor(call.cores, get_context("spawn")) as pool:
            read_survey(name, Path(scratch), call.data_dir.resolve())
            batches = range(min(call.cores, call.replicates))
            rows = pd.concat(pool.map(partial(replicates, name, Path(scratch), call), batches))
        print(f"{name}, {call.replicates:,} replicates of {TRUTHS[call.truth]}")
        for row in summarise_replicates(rows).itertuples():
            print(
                f"  {row.quantity:42} 95% covers {row.coverage_95:.1%} ± {row.coverage_95_se:.1%}, "
                f"50% covers {row.coverage_50:.1%}, bias {row.bias:+.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
