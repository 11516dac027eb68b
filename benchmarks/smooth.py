"""Fit every kind of term with opilio and with mgcv, on simulated rows, and compare predictions and CPU time."""

import argparse
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from opilio.numerics.smooth.gam import Family, fit_gam
from opilio.numerics.smooth.terms import Cyclic, Factor, Linear, RandomIntercept, Tensor, Term, ThinPlate


@dataclass(frozen=True)
class Model:
    formula: str
    response: str
    terms: list[Term]
    family: Family = "gaussian"
    weights: str | None = None
    trials: str | None = None
    offset: str | None = None


DIVISION = RandomIntercept("division")
MODELS = {
    "surface": Model(
        "level ~ factor(year) + s(x, y, k = 40) + s(width)",
        "level",
        [Factor("year"), ThinPlate("x", "y", k=40), ThinPlate("width")],
    ),
    "weighted_mixed": Model(
        "level ~ s(x) + s(y) + s(width) + s(division, bs = 're')",
        "level",
        [ThinPlate("x"), ThinPlate("y"), ThinPlate("width"), DIVISION],
        weights="weight",
    ),
    "cyclic_tensor": Model(
        "level ~ x + s(week, bs = 'cc', k = 8) + te(width, year) + offset(shift)",
        "level",
        [Linear("x"), Cyclic("week", period=(0, 52)), Tensor("width", "year")],
        offset="shift",
    ),
    "presence": Model(
        "present ~ s(x, y, k = 40) + s(width) + offset(shift)",
        "present",
        [ThinPlate("x", "y", k=40), ThinPlate("width")],
        "binomial",
        offset="shift",
    ),
    "maturity": Model(
        "cbind(mature, crabs - mature) ~ s(width) + s(year) + ti(width, year) + s(division, bs = 're')",
        "mature",
        [ThinPlate("width"), ThinPlate("year"), Tensor("width", "year", interaction_only=True), DIVISION],
        "binomial",
        trials="crabs",
    ),
    "weighted_counts": Model(
        "cbind(mature, crabs - mature) ~ te(width, year) + s(x) + s(division, bs = 're')",
        "mature",
        [Tensor("width", "year"), ThinPlate("x"), DIVISION],
        "binomial",
        weights="weight",
        trials="crabs",
    ),
}


def simulate_rows(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x, y, week, width = rng.uniform([0, 0, 0, 40], [300, 200, 52, 130], (count, 4)).T
    year, division, crabs, weight = rng.integers([2000, 0, 1, 1], [2015, 6, 30, 4], (count, 4)).T
    link = np.sin(x / 50) * np.cos(y / 60) + np.sin(2 * np.pi * week / 52) / 2 + rng.normal(0, 0.5, 6)[division]
    link += np.tanh((width - 85 - 8 * np.sin(year / 2)) / 20) * 2
    return pd.DataFrame(
        {"x": x, "y": y, "week": week, "width": width, "year": year, "crabs": crabs, "weight": weight}
    ).assign(
        division=[f"division {number}" for number in division],
        shift=rng.normal(0, 0.2, count),
        level=rng.normal(link, 1 / np.sqrt(weight)),
        present=rng.binomial(1, expit(link)),
        mature=rng.binomial(crabs, expit(link)),
    )


def fit_with_mgcv(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    models = [(name, model.formula, model.family, int(bool(model.weights))) for name, model in MODELS.items()]
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(f"{folder}/rows.csv", index=False)
        pd.DataFrame(models, columns=["name", "formula", "family", "weighted"]).to_csv(f"{folder}/models.csv")
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        return {name: pd.read_csv(f"{folder}/{name}.csv") for name in MODELS}


def compare(model: Model, rows: pd.DataFrame, peer: pd.DataFrame) -> dict[str, float]:
    started = time.process_time()
    gam = fit_gam(rows, model.response, model.terms, model.family, model.weights, model.trials, model.offset)
    seconds = time.process_time() - started
    ours = gam.predict(rows)
    return {
        "largest gap in se": ((ours["link"] - peer["link"]).abs() / peer["se"]).max(),
        "largest relative gap of se": (ours["se"] / peer["se"] - 1).abs().max(),
        "edf": gam.edf,
        "mgcv edf": peer["edf"][0],
        "seconds": seconds,
        "time ratio": seconds / peer["seconds"][0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1500)
    parser.add_argument("--save", type=Path, help="write the rows with mgcv's answers, as the tests read them")
    arguments = parser.parse_args()
    rows = simulate_rows(arguments.rows).round(3)
    peers = fit_with_mgcv(rows)
    if arguments.save:
        answers = [peer[["link", "se"]].add_prefix(f"{name}_") for name, peer in peers.items()]
        rows.join(answers).to_csv(arguments.save, index=False, float_format="%.6g")
    table = pd.DataFrame({name: compare(model, rows, peers[name]) for name, model in MODELS.items()}).T
    print(table.to_string(float_format="{:.3g}".format))
    if not (table["largest gap in se"] < 0.5).all():
        raise SystemExit("Some predictions differ from mgcv's by half a standard error or more.")


if __name__ == "__main__":
    main()
