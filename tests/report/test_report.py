import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from opilio.io.write import write_table
from opilio.steps import report
from opilio.steps.job import Job

POLYGON = r"<b>$\bank$"
POINTS = {"blim_t": 10000, "busr_t": 41400, "flim": 0.346, "harvest_rule": [[27000, 0.2], [100000, 0.45]]}
TABLES = {
    "variograms": {"distance_km": [3, 6], "annual": [1, 3], "averaged": [1, 2], "fitted": [1, 2]},
    "variogram_lags": {"direction": ["0", "90"], "distance_km": 3, "semivariance": [1, 2]},
    "cross_validation": dict(x_km=[1, 5], y_km=[1, 5], observed=[1, 2], predicted=[2, 1], standardised_error=[1, -1]),
    "quality": {"record": "tow", "outcome": "left out", "reason": "torn net", "rows": [3, 4]},
    "checks": dict(stage="biomass", subject="2012", check=["sound", "biased"], value=5, limit=4, passed=[True, False]),
    "biomass": dict(polygon=[POLYGON, "12"], estimate=50000, se=5000, lower=41000, upper=61000, unit="t", tows=9),
}
ADVICE = {
    "fishing_year": [2012, 2013],
    "biomass_t": [30000, 50000],
    "status": ["critical", "healthy"],
    "exploitation_rate": [0.21, 0.28],
    "tac_t": [6300, 14000],
    "realised_rate": [0.3, None],
    "p_above_flim": 0.25,
    "p_below_blim": 0.0,
    "p_below_busr": 0.04,
    "residual_t": [8000, 20000],
    "landings_t": [9000, None],
    "p_realised_above_flim": [0.1, None],
}


def run_report(folder, stages, simulated):
    for name, columns in {**TABLES, "biomass_estimators": TABLES["biomass"]}.items():
        table = pd.DataFrame(columns).assign(year=2012, category="commercial", estimator="ked")
        write_table(table, folder / f"tables/{name}.csv")
    write_table(pd.DataFrame(ADVICE), folder / "tables/advice.csv")
    (folder / "maps").mkdir()
    layers = {f"commercial_{name}": (("y", "x"), [[1, 2], [0, np.nan]]) for name in ("density", "variance")}
    xr.Dataset(layers, {"x": [0, 4000], "y": [0, 4000]}).to_netcdf(folder / "maps/2012.nc")
    settings = dict(name="Bank", category="commercial", polygon=POLYGON, estimator="ked", credit="")
    settings |= {"simulated": simulated, "reference_points": POINTS if "advice" in stages else None}
    report.run(Job({stage: [str(folder)] for stage in stages}, {"folder": [str(folder / "out")]}, settings))
    page = (folder / "out/report.en.html").read_text(encoding="utf-8")
    return re.sub(r'src="data:[^"]*"', "", page), {png.stem: png.read_bytes() for png in folder.glob("out/figures/*")}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return run_report(tmp_path_factory.mktemp("report"), ["biomass", "advice"], simulated=True)


def test_failed_checks_come_before_biomass_and_quota(full):
    page, _ = full
    assert page.index("biased") < page.index("41,000 to 61,000") < page.index("14,000 t") < page.index("<img")
    assert "sound" not in page


def test_the_page_and_every_figure_say_that_they_are_simulated(full):
    page, figures = full
    assert "Simulated data" in page
    assert len(figures) == page.count("<img alt=") == 9
    assert all(b"SIMULATED" in png for png in figures.values())


def test_the_page_escapes_names_and_fetches_nothing(full):
    assert not re.search(r"<b>|src=|href=|\bnan\b", full[0])


def test_quality_rows_add_up_by_reason(full):
    assert "<td>torn net</td><td>7</td>" in full[0]


def test_advice_alone_claims_no_checks_and_real_data_is_not_called_simulated(tmp_path):
    page, figures = run_report(tmp_path, ["advice"], simulated=False)
    assert set(figures) == {"precautionary_approach", "harvest_rule"}
    assert "No model checks were run" in page
    assert "simulated" not in page.lower()


def test_biomass_alone_gives_no_quota(tmp_path):
    page, _ = run_report(tmp_path, ["biomass"], simulated=False)
    assert "50,000 t" in page
    assert "quota" not in page.lower()
