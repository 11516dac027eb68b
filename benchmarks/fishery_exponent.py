"""DeLury's biomass and the exploitation index on the simulated divisions, with and without hyperstability.

The trawl survey is the true biomass with a lognormal error, which it states rightly.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.numerics.ratios import Z_95
from opilio.simulate.divisions_scenario import simulate_divisions

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from fishery_run import run_stage  # noqa: E402

SURVEY_CV = 0.12
TRUTHS = {"delury_biomass": "preseason_biomass_t", "exploitation_index": "exploitation_rate"}


def trials(seed: int, true_exponent: float, folder: Path) -> Iterator[dict]:
    data = simulate_divisions(range(2005, 2025), seed, 10, true_exponent)
    known = data.known_values.dropna().astype({"year": int})
    surveys = data.tables["truth"].query("category == 'exploitable' and polygon != 'shelf'")
    survey_t = surveys.estimate * np.random.default_rng(seed).lognormal(0, SURVEY_CV, len(surveys))
    margin = np.exp(Z_95 * SURVEY_CV)
    surveys = surveys[["year", "polygon"]].assign(
        biomass_t=survey_t, lower_t=survey_t / margin, upper_t=survey_t * margin
    )
    files = {"logbooks": data.tables["logbooks"], "landings": data.tables["division_landings"], "surveys": surveys}
    for exponent in (1, "estimate"):
        settings = {"delury": {"exponent": exponent, "survey_lag_years": 1}, "exploitation": {"series": "given"}}
        tables = run_stage(folder / str(exponent), settings, **files)
        row = {"true_exponent": true_exponent, "setting": str(exponent), "exponent": tables["delury_exponent"].used[0]}
        for name, quantity in TRUTHS.items():
            rows = tables[name].merge(known[known.quantity == quantity])
            row[f"{name}_over_truth"] = (rows.estimate / rows.value).mean()
            row[f"{name}_coverage"] = rows.value.between(rows.lower, rows.upper).mean()
        yield row | {"check_fails": not tables["checks"].query("check == 'cpue_exponent'").passed.all()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for seed in seeds for exponent in (1, 0.5) for row in trials(seed, exponent, Path(folder))]
    summary = pd.DataFrame(rows).groupby(["true_exponent", "setting"]).agg(["mean", "sem"])
    print(summary.T.round(3).to_string())


if __name__ == "__main__":
    main()
