"""The population model on DFO's published Gulf series: the cost of the fit and hindcasts, their checks and skill."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
COMPONENTS = ROOT.parent / "shared/data/published/gulf_components.csv"
OPILIO = Path(sys.executable).parent / "opilio"


def run_gulf(folder: Path, target: str, **sections: object) -> Path:
    """The model of sgsl-current, with DFO's biomass in place of the kriged one. Gives the results folder."""
    current = yaml.safe_load((ROOT / "config/sgsl-current.yaml").read_text())
    landed_t = pd.read_csv(ROOT / "resources/gulf_landings_current.csv", index_col="year").landings_t.to_dict()
    totals = pd.read_csv(COMPONENTS)
    totals["landings_t"] = totals.year.map(landed_t | current["advice"]["assumed_landings_t"])
    totals.to_csv(folder / "totals.csv", index=False)
    population = current["population"] | {"totals": "totals.csv", "compare_kriged": False}
    config = {"name": "gulf", "results_dir": "results", "cache_dir": "cache", "population": population}
    (folder / "config.yaml").write_text(yaml.safe_dump(config | sections))
    subprocess.run([OPILIO, "run", target, "--cores", "2"], cwd=folder, check=True)
    return folder / "results"


def main() -> None:
    with TemporaryDirectory() as folder:
        results = run_gulf(Path(folder), "population")
        for rule in ("fit_population", "hindcast_population"):
            print(rule, (results / f"logs/{rule}.log").read_text().splitlines()[-1])
        for name in ("checks", "population_parameters", "population_skill"):
            print(pd.read_csv(results / f"tables/{name}.csv").round(3).to_string(index=False), end="\n\n")


if __name__ == "__main__":
    main()
