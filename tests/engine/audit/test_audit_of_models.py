"""`opilio audit --models` on a sampler and a deterministic model, with no survey."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from commands import call, succeed

from opilio.files.checksums import file_sha256

CONFIG = """name: own
production: {series: series.csv, retrospective_years: 0, chains: 2, draws: 50, tune: 50, max_step: 1, step_halvings: 0}
index: {surveys: {rv: {file: tows.csv}}, stratum_areas: strata.csv, retrospective_years: 0}
"""


# It compiles both models twice, which takes a minute.
@pytest.mark.deployment
def test_an_audit_of_models_names_each_changed_number_and_no_other(tmp_path):
    rng, results = np.random.default_rng(1), tmp_path / "results/own"
    series = {"stock": "=1+1", "year": range(2001, 2013), "index": rng.uniform(80, 120, 12), "landings": 15}
    pd.DataFrame(series).to_csv(tmp_path / "series.csv", index=False)
    tows = {"year": np.repeat([2011, 2012], 20), "stratum": [1, 2] * 20, "number": rng.negative_binomial(2, 0.1, 40)}
    pd.DataFrame(tows).assign(distance_nm=1.75).to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "strata.csv").write_text("stratum,area_km2\n1,100\n2,300\n")
    (tmp_path / "config.yaml").write_text(CONFIG)
    succeed("opilio", "run", "production", "index", "--cores", 1, cwd=tmp_path)

    assert set(pd.read_csv(results / "tables/production_status.csv").stock) == {"'=1+1"}

    # Far less than Monte Carlo error, and with checksums to match.
    manifest = json.loads((results / "manifest.json").read_text())
    for name, column in {"tables/production_status.csv": "biomass", "tables/index.csv": "estimate"}.items():
        table = pd.read_csv(results / name)
        table.loc[0, column] *= 1.0001
        table.to_csv(results / name, index=False)
        manifest["outputs"][name] = file_sha256(results / name)
    (results / "manifest.json").write_text(json.dumps(manifest))

    status, output = call("opilio", "audit", results, "--year", 2012, "--models", cwd=tmp_path)
    assert status == 1
    production, index = output.partition("recomputed):\n")[2].partition("\n\n")[0].splitlines()
    assert re.fullmatch(r"  tables/production_status.csv, =1\+1, 2012, t: biomass .* \(-0.01%\)", production)
    assert re.fullmatch(r"  tables/index.csv, base, 2011.*: estimate .* \(-0.01%\)", index)
