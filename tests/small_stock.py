"""The smallest assessments that exercise the workflow."""

import pandas as pd
import yaml
from commands import ROOT, succeed

ADVICE = "name: north\nadvice: {series: series.csv, blim_t: 10, busr_t: 40, flim: 0.3, harvest_rule: [[20, 0.1]]}\n"
SERIES = "year,commercial_t,commercial_se_t,residual_t,residual_se_t\n2019,40,5,20,2\n2020,50,5,20,2\n"


def write_advice_only(folder):
    (folder / "config.yaml").write_text(ADVICE)
    (folder / "series.csv").write_text(SERIES)


def write_surveys(folder):
    """Five simulated surveys in folder/data, as a user's own files."""
    demo = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    categories = {name: demo["survey"]["categories"][name] for name in ("commercial", "residual")}
    config = {
        "name": "small",
        "first_year": 2011,
        "last_year": 2015,
        "survey": demo["survey"] | {"categories": categories},
        "region": demo["region"] | {"grid_spacing_km": 12},
        "biomass": {"category": "commercial", "polygon": "shelf"},
        "advice": demo["advice"],
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config | {"simulation": {"tows_per_year": 80}}))
    succeed("opilio", "run", "check", "--until", "simulate", "--config", "results_dir=simulated", cwd=folder)
    (folder / "simulated/simulated_data").rename(folder / "data")
    (folder / "config.yaml").write_text(yaml.safe_dump(config | {"data_dir": "data", "cache_dir": "cache"}))
    # Snakemake by itself compares only files under 1 MB by content.
    crabs = pd.read_csv(folder / "data/crabs.2012.csv", dtype=str)
    crabs.assign(comment="x" * (2_000_000 // len(crabs))).to_csv(folder / "data/crabs.2012.csv", index=False)


def correct_one_crab(path):
    crabs = pd.read_csv(path, dtype=str)
    largest = pd.to_numeric(crabs.carapace_width_mm).nlargest(1).index
    crabs.loc[largest, "carapace_width_mm"] = "60"
    crabs.to_csv(path, index=False)


def tables_of(results):
    return {file.name: file.read_bytes() for file in (results / "tables").iterdir()}
