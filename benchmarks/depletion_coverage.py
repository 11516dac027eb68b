"""The bias of the depletion model's yearly biomass, and the coverage of its 95% intervals, over seeds of the demo."""

import argparse
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

from opilio.stages.depletion.comparisons import with_interval
from opilio.stages.depletion.fit import fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData
from opilio.stages.depletion.settings import DepletionSettings
from opilio.stages.depletion.steps.stored import load_data

DEMO = yaml.safe_load((Path(__file__).parents[1] / "config/config.yaml").read_text(encoding="utf-8"))
SECTIONS = ["name", "first_year", "last_year", "simulation", "survey", "region", "logbooks", "depletion"]
LARGEST_BIAS, LEAST_COVERAGE = 0.03, 0.9


def formulations(trace: bool) -> dict[str, Formulation]:
    demo = DepletionSettings.model_validate(DEMO["depletion"]).model.formulation
    paper = replace(demo, survey_error="gaussian", mean_f="constant", patchy_tows=False)
    steps = {
        "the paper's model": paper,
        "survey_error: tweedie": replace(paper, survey_error="tweedie"),
        "and mean_f: yearly": replace(paper, survey_error="tweedie", mean_f="yearly"),
    }
    return (steps if trace else {}) | {"the demo's model": demo}


def simulated(seed: int) -> tuple[GriddedData, pd.Series]:
    """The workflow writes the raw files, reads them and grids them. Also the true biomass on 1 January."""
    config = {section: DEMO[section] for section in SECTIONS} | {
        "seed": seed,
        "results_dir": "out",
        "cache_dir": "cache",
    }
    with TemporaryDirectory() as scratch:
        Path(scratch, "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
        run = [Path(sys.executable).parent / "opilio", "run", "depletion", "--cores", "1", "--until", "grid_fishery"]
        if (done := subprocess.run(run, cwd=scratch, capture_output=True, text=True, check=False)).returncode:
            raise RuntimeError(f"Seed {seed}:\n{done.stdout}{done.stderr}")
        known = pd.read_csv(Path(scratch, "out/simulated_data/known_values.csv"))
        truth_t = known[known.quantity == "initial_biomass_t"].set_index("year").value
        return load_data(Path(scratch, "out/.work/depletion/data")), truth_t


def errors(seed: int, trace: bool) -> pd.DataFrame:
    """The fits are made here and not by the workflow, so that all seeds share the compiled code."""
    data, truth_t = simulated(seed)
    tables = []
    for name, formulation in formulations(trace).items():
        fit = fit_depletion(data, formulation)
        years = fit.years.set_index("year")
        bounds = with_interval(years.initial_t, years.initial_cv)
        table = {
            "error": years.initial_t / truth_t - 1,
            "cv": years.initial_cv,
            "covered": truth_t.between(bounds.lower, bounds.upper),
            "beta": fit.parameters.set_index("parameter").estimate.get("beta"),
            "checks_passed": fit.checks.passed.all(),
        }
        tables.append(pd.DataFrame(table).assign(model=name, seed=seed))
    last = tables[-1]
    print(f"seed {seed}: bias {last.error.mean():+.1%}, covered {last.covered.sum()} of {len(last)}", flush=True)
    return pd.concat(tables)


def describe(name: str, years: pd.DataFrame) -> str:
    """A seed's years share their errors, so the standard errors are over seeds."""
    seeds = years.groupby("seed")[["error", "covered", "checks_passed"]].mean()
    return (
        f"{name:22} bias {years.error.mean():+.1%} ± {seeds.error.sem():.1%}, "
        f"root mean square error {(years.error**2).mean() ** 0.5:.1%}, CV claimed {years.cv.mean():.1%}, "
        f"covered {years.covered.sum()} of {len(years)} ({years.covered.mean():.1%} ± {seeds.covered.sem():.1%}), "
        f"β {years.beta.mean():.2f}, all checks passed in {seeds.checks_passed.sum():.0f} of {len(seeds)} fits"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(101, 121))
    parser.add_argument("--trace", action="store_true", help="also fit the paper's model, and the steps from it")
    parser.add_argument("--cores", type=int, default=2)
    call = parser.parse_args()
    with ProcessPoolExecutor(call.cores, get_context("spawn")) as pool:
        years = pd.concat(pool.map(partial(errors, trace=call.trace), call.seeds))
    for name, own in years.groupby("model", sort=False):
        print(describe(name, own))
    demo = years[years.model == "the demo's model"]
    if abs(demo.error.mean()) >= LARGEST_BIAS or demo.covered.mean() < LEAST_COVERAGE:
        sys.exit(f"The aim is a bias under {LARGEST_BIAS:.0%}, and a coverage of at least {LEAST_COVERAGE:.0%}.")


if __name__ == "__main__":
    main()
