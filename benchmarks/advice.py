"""Fit the models of catch rates and discards with opilio and with mgcv, and compare fitted years and projections."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.stages.advice.metric_models import fit_metric, outlook, project, scenarios
from opilio.stages.advice.read import read_metric_series
from opilio.stages.advice.settings import Metrics
from opilio.stages.advice.steps.metrics import framework

SIMULATED_DIVISIONS = Path(__file__).parents[1] / "tests/stages/advice/simulated_divisions.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=Path, default=SIMULATED_DIVISIONS, help="a table as in advice.metrics.series")
    parser.add_argument("--basis-size", type=int, default=Metrics().basis_size)
    arguments = parser.parse_args()
    series = read_metric_series(arguments.series, "stock")
    chosen = framework(Metrics(basis_size=arguments.basis_size))
    started = time.process_time()
    models = {formula.metric: fit_metric(series, formula) for formula in chosen.formulas}
    seconds = time.process_time() - started
    ahead = project(models, scenarios(outlook(series, series.year[series.cpue.notna()].max() + 1), chosen.rates))
    ahead = ahead.dropna(subset="estimate")
    cases = {metric: pd.concat([model.rows, ahead[ahead.metric == metric]]) for metric, model in models.items()}
    with tempfile.TemporaryDirectory() as folder:
        for metric, model in models.items():
            model.rows.to_csv(f"{folder}/{metric}_rows.csv", index=False)
            cases[metric].to_csv(f"{folder}/{metric}_cases.csv", index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, str(arguments.basis_size)], check=True)
        peers = {metric: pd.read_csv(f"{folder}/{metric}_mgcv.csv") for metric in models}
    gaps = []
    for metric, peer in peers.items():
        ours = models[metric].predict(cases[metric].reset_index())
        gaps.append(((ours.estimate - peer.estimate).abs() / peer.se).max(skipna=False))
        se_gap = (ours.se / np.sqrt(peer.se**2 + peer.scale) - 1).abs().max()
        print(f"{metric}: {len(peer)} predictions within {gaps[-1]:.2g} se of mgcv's; their se within {se_gap:.3%}")
    print(f"CPU time over mgcv's: {seconds / sum(peer.seconds[0] for peer in peers.values()):.2f}")
    if not all(gap < 0.5 for gap in gaps):
        raise SystemExit("Some predictions differ from mgcv's by half a standard error or more.")


if __name__ == "__main__":
    main()
