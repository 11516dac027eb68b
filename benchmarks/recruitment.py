"""The recruitment chain, the residual model and the risk table, beside JAGS on the Gulf's published stages."""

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
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.recruitment.forecast import Forecaster, Options
from opilio.stages.recruitment.outlook import project
from opilio.stages.recruitment.read import complete_stages, read_stages
from opilio.stages.recruitment.risk import risks_of
from opilio.stages.recruitment.series import StageSeries, parameter_draws
from opilio.stages.recruitment.settings import RecruitmentSettings

HERE = Path(__file__).resolve().parent
STAGES = HERE.parent / "resources/gulf_stages.csv"
POINTS = ReferencePoints(blim_t=10_000, busr_t=41_400, flim=0.346)
OPTIONS = Options(**{name: value for name, value in RecruitmentSettings() if name in Options.__annotations__})
CARRIED_QUOTA_T = 25_000
ERRORS_ALLOWED = 4


def run_jags() -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "draws.csv"
        subprocess.run(["Rscript", HERE / "recruitment.R", STAGES, path], check=True)
        return {str(name): rows.to_numpy() for name, rows in pd.read_csv(path).groupby("name").value}


def median_and_error(draws: np.ndarray) -> tuple[float, float]:
    error = array_stats.mcse(draws.reshape(4, -1), chain_axis=0, draw_axis=1, method="median")
    return float(np.median(draws)), float(error)


def mean_and_error(draws: np.ndarray) -> tuple[float, float]:
    """From 200 blocks, each of whole copies of the residual model and so independent of the others."""
    blocks = draws.reshape(200, -1).mean(axis=1)
    return float(blocks.mean()), float(blocks.std(ddof=1) / np.sqrt(len(blocks)))


def agreement(rows: dict[str, tuple[float, ...]]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["opilio", "mcse", "jags", "jags_mcse"])
    return table.assign(z=((table.opilio - table.jags) / np.hypot(table.mcse, table.jags_mcse)).fillna(0))


def main() -> None:
    os.environ.update(QUICK_COMPILING)  # as in a run
    jags = run_jags()
    stages = read_stages(STAGES, "gulf", None, None)
    series = StageSeries.from_table(complete_stages(stages, stages.landings_kt, "gulf"))
    began = time.process_time()
    forecaster = Forecaster(series)
    compiled = time.process_time()
    forecaster.chain.fit(series, np.random.default_rng(1), draws=OPTIONS.draws, target_accept=OPTIONS.target_accept)
    seconds = time.process_time() - compiled

    forecast = forecaster.forecast(series, OPTIONS, seed=1)
    ours = parameter_draws(forecast.chain, forecast.residual)
    ours |= {f"r1_{year}": forecast.stage_draws("r1")[:, i - 4] for i, year in enumerate(series.future_years)}
    ours["last_residual_kt"] = forecast.residual["posterior"]["residual_kt"].to_numpy()[..., -1]
    medians = agreement({k: median_and_error(ours[k]) + median_and_error(jags[k]) for k in ours if k in jags})
    rows = {}
    for season, _ in project(forecast.outlook, lambda _: CARRIED_QUOTA_T):
        for quota_t in range(15_000, 40_001, 5_000):
            events = {
                "p_above_flim": quota_t > POINTS.flim * season.opening_t,
                "p_below_blim": season.residual_t(quota_t) <= POINTS.blim_t,
                "p_below_busr": season.commercial_t(quota_t) < POINTS.busr_t,
            }
            for name, probability in risks_of(season, quota_t, POINTS).items():
                key = f"{name} {season.fishing_year} {quota_t}"
                rows[key] = (probability, mean_and_error(events[name])[1], *mean_and_error(jags[key]))
    risks = agreement(rows)
    # A Monte Carlo error cannot be estimated for an event seen in only a few copies.
    common = risks[risks.opilio.between(0.02, 0.98)]

    print(f"Medians\n{medians.round(4)}\n\nRisks between 2% and 98%\n{common.round(3).to_string()}\n")
    print(f"Largest difference over all {len(risks)} risks: {(risks.opilio - risks.jags).abs().max():.3f}")
    largest = max(medians.z.abs().max(), common.z.abs().max())
    print(f"Largest difference in Monte Carlo errors: {largest:.1f}")
    watched = [name for name in medians.index if name.startswith(("slope", "sigma", "r1_"))]
    rates = {}
    for label, draws, took in (("opilio", ours, seconds), ("JAGS", jags, jags["seconds"][0])):
        ess = min(mixing(draws[name].reshape(4, -1)).ess_bulk.iloc[0] for name in watched)
        rates[label] = ess / took
        print(f"{label}: smallest ESS {ess:.0f} in {took:.2f} s of CPU, {rates[label]:.0f} a second")
    print(f"Ratio {rates['opilio'] / rates['JAGS']:.1f} (target 2); our time includes warm-up, and JAGS's does not")
    print(f"Compiling both models, once for all refits: {compiled - began:.1f} s")
    if largest > ERRORS_ALLOWED:
        raise SystemExit("opilio and JAGS disagree.")


if __name__ == "__main__":
    main()
