"""Fit year + s(x, y, k = 100) + s(depth) to the real Gulf survey with opilio and with mgcv, and compare them."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from opilio.base.project import PROJECT_ROOT
from opilio.files.write import read_own_table
from opilio.stages.habitat.model import environment, fit_habitat, place_and_year
from opilio.stages.habitat.totals import predict_nodes

CUTOFF = 0.5


def clean_survey(data_dir: Path, work: Path, years: range) -> None:
    """By the workflow's own rules."""
    targets = [f".work/years/{year}/densities.csv" for year in years]
    settings = [f"data_dir={data_dir.resolve() / 'gulf'}", f"results_dir={work.parent}"]
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", "2", "--quiet", "all"]
    subprocess.run([*command, "--configfile", "config/sgsl.yaml", "--config", *settings], cwd=PROJECT_ROOT, check=True)


def read_survey(work: Path, years: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tows' commercial densities, and the nodes of the whole Gulf."""
    tows = pd.concat((read_own_table(work / f"years/{year}/densities.csv") for year in years), ignore_index=True)
    nodes, members = (read_own_table(work / f"region/{name}.csv") for name in ("nodes", "members"))
    return tows[tows.category == "commercial"], nodes[nodes.node.isin(members.node[members.polygon == "gulf"])]


def fit_with_opilio(tows: pd.DataFrame, nodes: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    started = time.process_time()
    model = fit_habitat(tows, place_and_year(100) | environment(["depth"], tows.columns, 10))
    grids = [nodes.assign(year=year) for year in model.years]
    designs = zip(model.years, model.presence.designs(grids), model.density.designs(grids), strict=True)
    mapped = [predict_nodes(model, presence, density, CUTOFF).assign(year=year) for year, presence, density in designs]
    return pd.concat(mapped, ignore_index=True), time.process_time() - started


def fit_with_mgcv(tows: pd.DataFrame, nodes: pd.DataFrame, folder: Path) -> tuple[pd.DataFrame, float]:
    tows.to_csv(folder / "tows.csv", index=False)
    nodes.to_csv(folder / "nodes.csv", index=False)
    subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
    mapped = pd.read_csv(folder / "mgcv.csv")
    mapped["habitat"] = mapped.probability > CUTOFF
    return mapped.assign(density=mapped.probability * mapped.density_where_present), mapped.seconds[0]


def largest_gap_of_totals(ours: pd.DataFrame, peer: pd.DataFrame, weight: str) -> float:
    own, other = ((each[weight] * each.density_where_present).groupby(ours.year).sum() for each in (ours, peer))
    return (own / other - 1).abs().max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("../shared/data"))
    parser.add_argument("--results-dir", type=Path, help="a finished run of config/sgsl.yaml, to spare the cleaning")
    parser.add_argument("--first-year", type=int, default=1997, choices=range(1997, 2014))
    arguments = parser.parse_args()
    years = range(arguments.first_year, 2015)
    with tempfile.TemporaryDirectory() as folder:
        work = (arguments.results_dir or Path(folder)) / ".work"
        if not arguments.results_dir:
            clean_survey(arguments.data_dir, work, years)
        tows, nodes = read_survey(work, years)
        peer, peer_seconds = fit_with_mgcv(tows, nodes, Path(folder))
    ours, seconds = fit_with_opilio(tows, nodes)

    correlations = ours[["probability", "density_where_present", "density"]].corrwith(peer).dropna()
    gaps = {weight: largest_gap_of_totals(ours, peer, weight) for weight in ("habitat", "probability")}
    print(f"{len(tows)} tows, {len(nodes)} nodes, {len(years)} years")
    for name, correlation in correlations.items():
        print(f"correlation of {name}: {correlation:.4f}")
    print(f"largest gap of a yearly total: {gaps['habitat']:.2%} by cut-off, {gaps['probability']:.2%} weighted")
    print(
        f"CPU time to fit and predict: {seconds:.1f} s, mgcv {peer_seconds:.1f} s, ratio {seconds / peer_seconds:.2f}"
    )
    if correlations.min() <= 0.98 or max(gaps.values()) > 0.03:
        raise SystemExit("The habitat model does not agree with mgcv.")


if __name__ == "__main__":
    main()
