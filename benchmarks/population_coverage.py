"""How often the population model's intervals hold the truth, on stocks simulated from its fit to the Gulf."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from population import run_gulf

LEAST_COVERAGE = 0.9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    with TemporaryDirectory() as folder:
        results = run_gulf(Path(folder), "selftest", selftest={"model_replicates": parser.parse_args().replicates})
        summary = pd.read_csv(results / "tables/selftest.csv").dropna(axis=1, how="all")
    print(summary.round(3).to_string(index=False))
    if (summary.query("quantity != 'catchability'").coverage_95 < LEAST_COVERAGE).any():
        raise SystemExit(f"A 95% interval for biomass or mortality covers under {LEAST_COVERAGE:.0%}.")


if __name__ == "__main__":
    main()
