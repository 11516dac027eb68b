"""The indicators' errors against the truth of the simulated divisions, over seeds."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.engine.config.schema import Config
from opilio.simulate import steps
from opilio.simulate.population import FEMALE, MALE, OGIVE_SCALE_MM
from opilio.simulate.settings import Simulating, SimulationSettings
from opilio.stages.indicators.read import load_tables
from opilio.stages.indicators.sampling import Z_95
from opilio.stages.indicators.settings import DescribingComposition, EstimatingMaturity
from opilio.stages.indicators.steps import describe_composition, estimate_maturity
from opilio.stages.survey.settings.records import Cleaning
from opilio.stages.survey.settings.region import ReadingRegion
from opilio.stages.survey.steps import clean, region

YEARS = range(2015, 2025)
DIVISIONS = ["Alpha", "Beta", "Gamma", "Delta"]
CONFIG = Config(
    name="simulated",
    first_year=YEARS[0],
    last_year=YEARS[-1],
    survey={
        "tows": "tows.{year}.csv",
        "crabs": "crabs.{year}.csv",
        "keep_tows": {"equals": {"valid": 1}},
        "maturity": {
            "male_claw": {"coefficient": 0.0806, "exponent": 1.1999},
            "male_never_under_mm": 0,
            "male_always_over_mm": 300,
        },
        "categories": {"all": {"unit": "crabs"}},
    },
    region={
        "projection": "EPSG:32620",
        "polygons": {"file": "polygons.geojson", "use": dict.fromkeys(DIVISIONS)},
        "bathymetry": {"file": "bathymetry.csv"},
    },
    indicators={},
)
SIMULATION = SimulationSettings(scenario="divisions", tows_per_year=160)
CLEANING = Cleaning(survey=CONFIG.survey, projection=CONFIG.region.projection, first_assessed_year=None)
PARTS = {describe_composition: DescribingComposition, estimate_maturity: EstimatingMaturity}
# The columns of the estimate and of its error, and the odds of maturity there.
SIZES = {
    "one third": ("one_third_mm", "one_third_se_mm", 1 / 2),
    "one half": ("width_mm", "se", 1),
    "two thirds": ("two_thirds_mm", "two_thirds_se_mm", 2),
}


def estimate(seed: int, folder: Path) -> dict[str, pd.DataFrame]:
    raw = {year: {name: [folder / f"{name}.{year}.csv"] for name in ("tows", "crabs")} for year in YEARS}
    sea = {"polygons": [folder / "polygons.geojson"], "bathymetry": [folder / "bathymetry.csv"]}
    files = [path for paths in (sea, *raw.values()) for (path,) in paths.values()]
    simulating = Simulating(simulation=SIMULATION, seed=seed, first_year=YEARS[0], last_year=YEARS[-1])
    steps.run(Job({}, {"files": files, "known_values": [folder / "known.csv"]}, simulating))
    names = ("nodes", "members", "areas", "outlines", "shapes", "strata", "soundings.npy")
    made = {name.removesuffix(".npy"): [folder / name] for name in names}
    region.run(Job(sea, made, ReadingRegion(region=CONFIG.region)))
    for year in YEARS:
        cleaned = {
            name: [folder / f"{year}/{name}"] for name in ("tows", "crabs", "densities", "tow_members", "quality")
        }
        clean.clean_year(Job(made | raw[year], cleaned, CLEANING, wildcards={"year": str(year)}))
        made |= {name: made.get(name, []) + paths for name, paths in cleaned.items()}
    for step, kind in PARTS.items():
        settings = kind(**{name: getattr(CONFIG.indicators, name) for name in kind.model_fields})
        step(Job(made, {"folder": [folder / kind.__name__]}, settings))
    return load_tables(folder / kind.__name__ for kind in PARTS.values()) | {"known": pd.read_csv(folder / "known.csv")}


def errors(tables: dict[str, pd.DataFrame]) -> Iterator[pd.DataFrame]:
    def with_truth(rows: pd.DataFrame, quantity: str) -> pd.DataFrame:
        known = tables["known"][tables["known"].quantity == quantity].rename(columns={"division": "polygon"})
        return rows.merge(known[["year", "polygon", "value"]])

    for sex, code in {"male": MALE, "female": FEMALE}.items():
        rows = with_truth(tables["size_at_maturity"][tables["size_at_maturity"].sex == sex], f"{sex}_half_mature_mm")
        for share, (column, se, odds) in SIZES.items():
            error = rows[column] - rows.value - OGIVE_SCALE_MM[code] * np.log(odds)
            found = {"error": error, "in_se": error / rows[se], "covered": error.abs() <= Z_95 * rows[se]}
            yield pd.DataFrame(found).assign(quantity=f"{sex}s, {share} mature (mm)")
    rows = with_truth(tables["bitter_crab_index"], "bitter_crab_prevalence")
    found = {"error": rows.share - rows.value, "covered": rows.value.between(rows.lower, rows.upper)}
    yield pd.DataFrame(found).assign(quantity="bitter crab index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many, from 2")
    found = []
    for seed in range(2, 2 + parser.parse_args().seeds):
        with tempfile.TemporaryDirectory() as folder:
            found += [rows.assign(seed=seed) for rows in errors(estimate(seed, Path(folder)))]
    rows = pd.concat(found)
    table = rows.groupby("quantity", sort=False).agg(
        estimates=("error", "count"),
        bias=("error", "mean"),
        mean_in_se=("in_se", "mean"),
        sd_in_se=("in_se", "std"),
        coverage=("covered", "mean"),
    )
    # One fit gives all of a seed's estimates, so their errors are not independent.
    table["sd_of_a_seeds_mean"] = rows.groupby(["quantity", "seed"]).in_se.mean().groupby("quantity").std()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
