"""The Schaefer model beside JAGS, on one core: agreement of medians, and effective draws per second."""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from opilio.engine.jobs.run import QUICK_COMPILING
from opilio.numerics.sampling.convergence import mixing
from opilio.stages.production.priors import Hyperprior, Uniform, default_priors
from opilio.stages.production.read import as_stock
from opilio.stages.production.sampling import TARGETS, Sampler, fit_stock
from opilio.stages.production.settings import ProductionSettings

HERE = Path(__file__).parent
# Pooled, since a chain that diverges is repeated, and that happens at some seeds only.
SEEDS = range(1, 6)
# The paper's index was not printed: its modelled biomass times its q stands in. K and b0 are its guesses.
PAPER = pd.DataFrame(
    {"stock": ["N-ENS", "S-ENS", "4X"], "q": [1.25, 1.27, 0.84], "K": [5, 50, 1], "b0": [0.8, 0.6, 0.1]}
)


def stand_in_series() -> pd.DataFrame:
    table = pd.read_csv(HERE.parent / "resources/scotian_shelf_2010.csv")
    series = table.rename(columns={"area": "stock", "landings_kt": "landings"}).merge(PAPER)
    return series.assign(index=series.q * series.modelled_biomass_kt, index_sd=np.nan)


def compare(rows: pd.DataFrame, jags: pd.DataFrame, settings: ProductionSettings) -> None:
    guess = rows.iloc[0]
    stock = as_stock(guess.stock, rows)
    priors = default_priors(stock) | {"K": Hyperprior(guess.K), "b0": Uniform(0.5 * guess.b0, 1.5 * guess.b0)}
    start = time.perf_counter()
    fits = [fit_stock(stock, priors, Sampler.of(settings, seed)) for seed in SEEDS]
    seconds = time.perf_counter() - start
    ours = {name: np.concatenate([fit["posterior"][name] for fit in fits]) for name in ("r", "K", "q")}
    ours["B_last"] = np.concatenate([fit["posterior"]["biomass"][..., -1] for fit in fits])
    theirs = {name: jags[name].to_numpy().reshape(jags.CHAIN.nunique(), -1) for name in ours}
    print(f"\nSchaefer {stock.name}: median ± Monte Carlo error")
    for name in ours:
        (a, a_se), (b, b_se) = (
            (np.median(draws[name]), float(array_stats.mcse(draws[name], method="median"))) for draws in (ours, theirs)
        )
        z = (a - b) / np.hypot(a_se, b_se)
        print(f"  {name:7} opilio {a:7.3f} ± {a_se:.3f}   JAGS {b:7.3f} ± {b_se:.3f}   z {z:+.1f}")
    our_rate, their_rate = (
        mixing(np.stack(list(draws.values()), axis=-1)).ess_bulk.min() / took
        for draws, took in ((ours, seconds), (theirs, jags.seconds[0]))
    )
    print(f"  smallest ESS/s: opilio {our_rate:.0f}, JAGS {their_rate:.0f}, ratio {our_rate / their_rate:.1f}")
    print(f"  divergences: {sum(int(fit['sample_stats']['diverging'].sum()) for fit in fits)}")


def main() -> None:
    os.environ.update(QUICK_COMPILING)  # as in a run
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampler", choices=TARGETS, default="kernel")
    settings = ProductionSettings(sampler=parser.parse_args().sampler)
    series = stand_in_series()
    stock = as_stock("4X", series[series.stock == "4X"])
    start = time.perf_counter()
    TARGETS[settings.sampler]([stock], [default_priors(stock)], [], series.year.nunique()).compiled()
    print(f"Schaefer: compiled once in {time.perf_counter() - start:.1f} s.")
    print("opilio's seconds include tuning and repeated chains; those of JAGS leave out adaptation and burn-in.")
    with tempfile.TemporaryDirectory() as folder:
        series.to_csv(Path(folder, "series.csv"), index=False)
        subprocess.run(["Rscript", HERE / "production.R", Path(folder, "series.csv"), folder], check=True)
        for name, rows in series.groupby("stock", sort=False):
            compare(rows, pd.read_csv(Path(folder, f"{name}.csv")), settings)


if __name__ == "__main__":
    main()
