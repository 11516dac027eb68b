"""The variogram and krige steps, on a small made-up survey."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS
from running import run_step

from opilio.base.errors import InputError
from opilio.files.write import read_own_table, write_table
from opilio.stages.biomass.settings import FindingLags, KrigingSettings, KrigingSurvey, VariogramSettings
from opilio.stages.biomass.steps import krige, variogram

TABLES = ("totals", "variograms", "models", "cross_validation", "checks")


@pytest.fixture
def folder(tmp_path):
    """Nodes are 10 km apart, and deepen eastwards. Two tows share a position."""
    random = np.random.default_rng(1)
    tows = pd.DataFrame(random.uniform(12, 50, (40, 2)), columns=["x_km", "y_km"])
    tows.iloc[1] = tows.iloc[0]
    tows = tows.assign(
        tow=[f"2012-08-01/{number}" for number in range(40)],
        tow_id=[f"{number:03}" for number in range(40)],
        quality=["4", "", *["1"] * 38],
        depth_m=50 + tows["x_km"],
    )
    fields = {"patchy": random.lognormal(size=40), "sloping": tows["x_km"] - 10, "absent": 0.0}
    nodes = pd.DataFrame([(column, row) for column in range(6) for row in range(5)][:-1], columns=["column", "row"])
    nodes = nodes.assign(node=nodes.index, x_km=10.0 * nodes["column"], y_km=10.0 * nodes["row"])
    tables = {
        "densities": pd.concat(tows.assign(category=name, density=field) for name, field in fields.items()),
        "nodes": nodes.assign(depth_m=50 + nodes["x_km"]),
        "members": pd.DataFrame({"polygon": ["12"] * 25 + ["E"], "node": range(26)}),
        "tow_members": pd.DataFrame({"polygon": ["12"] * 39 + ["E"], "tow": tows["tow"]}),
        "areas": pd.DataFrame({"polygon": ["12", "E"], "area_km2": [2500.0, 100.0]}),
    }
    for name, table in tables.items():
        write_table(table, tmp_path / name)
    return tmp_path


def run_both(folder, variogram_settings, kriging_settings):
    names = ("densities", "lags", "nodes", "members", "tow_members", "areas", "map", *TABLES)
    paths, kriging = {name: folder / name for name in names}, KrigingSettings(**kriging_settings)
    settings = KrigingSurvey(
        variogram=VariogramSettings(**variogram_settings),
        kriging=kriging,
        mapped=kriging.estimator,
        units={"patchy": "crabs", "sloping": "t", "absent": "t"},
        projection="EPSG:26920",
        spacing_km=10.0,
        simulated=True,
    )
    run_step(variogram.run, FindingLags(variogram=settings.variogram), paths, paths, year=2012)
    run_step(krige.run, settings, paths, paths, year=2012)
    return {name: read_own_table(folder / name) for name in ("lags", *TABLES)}


@pytest.mark.parametrize(
    ("variogram_settings", "kriging_settings"),
    [
        ({}, {}),
        ({"estimator": "cressie", "shape": "exponential", "directions_deg": [0, 90]}, {"neighbourhood": "global"}),
        (
            {"add_linear": True, "fit_first_lag": False, "fit_weights": "pairs", "average_weights": "pairs"},
            {"estimator": "ok", "sectors": 8, "tows_per_sector": 4, "radius_km": 125},
        ),
        ({"lag_width_km": 0.01}, {"sectors": 1, "tows_per_sector": 1}),
    ],
)
def test_every_result_is_a_finite_number(folder, variogram_settings, kriging_settings):
    for table in run_both(folder, variogram_settings, kriging_settings).values():
        assert table.notna().all(axis=None)
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_a_total_is_the_mean_of_nodes_times_area_with_negatives_zeroed(folder):
    totals = run_both(folder, {}, {})["totals"].set_index(["category", "polygon", "estimator"])
    assert totals.loc[("sloping", "12", "ked"), "estimate"] == pytest.approx(2500 * (0 + 0 + 10 + 20 + 30) / 5)
    assert totals.loc[("absent", "12", "ked"), ["estimate", "se", "lower", "upper"]].tolist() == [0, 0, 0, 0]
    inside = read_own_table(folder / "densities")["density"][:39]
    plain = totals.loc[("patchy", "12", "mean"), ["estimate", "se"]].tolist()
    assert plain == pytest.approx([2500 * inside.mean(), 2500 * inside.sem()])
    assert ("patchy", "E", "mean") not in totals.index


def test_the_map_is_georeferenced_in_metres_and_says_that_it_is_simulated(folder):
    run_both(folder, {}, {})
    with xr.open_dataset(folder / "map", engine="netcdf4") as mapped:
        assert mapped["sloping_density"].sel(x=30_000, y=10_000).item() == pytest.approx(20)
        assert np.isnan(mapped["sloping_variance"].sel(x=50_000, y=40_000))
        assert CRS(mapped["crs"].attrs["crs_wkt"]).to_epsg() == 26920
        assert "simulated" in mapped.attrs["title"]


@pytest.mark.parametrize(
    ("settings", "patchy_tows", "sloping_tows"),
    [
        ({"outliers": [{"year": 2012, "tow": "2012-08-01/7"}]}, 39, 39),
        ({"outliers": [{"year": 2012, "tow": "007", "categories": ["patchy"]}]}, 39, 40),
        ({"outliers": [{"year": 2011, "tow": "007"}]}, 40, 40),
        ({"poor_tow_quality": [4]}, 39, 39),
    ],
)
def test_outliers_and_poor_tows_leave_the_variogram_only(folder, settings, patchy_tows, sloping_tows):
    results = run_both(folder, settings, {})
    pairs = results["lags"].groupby("category")["pairs"].sum()
    assert [pairs["patchy"], pairs["sloping"]] == [tows * (tows - 1) / 2 for tows in (patchy_tows, sloping_tows)]
    assert (results["cross_validation"].groupby(["category", "estimator"]).size() == 40).all()


@pytest.mark.parametrize(
    ("variogram_settings", "kriging_settings", "message"),
    [
        ({"outliers": [{"year": 2012, "tow": "999"}]}, {}, 'no tow "999"'),
        ({"outliers": [{"year": 2012, "tow": "007", "categories": ["R9"]}]}, {}, 'unknown category "R9"'),
        ({"poor_tow_quality": [1, 4]}, {}, "needs at least two tows"),
        ({"poor_tow_quality": [4], "lag_width_km": 0.001}, {}, "no two tows lie within"),
        ({}, {"radius_km": 5}, "2012: no tow to krige from lies within 5 km"),
    ],
)
def test_settings_that_do_not_suit_the_survey_are_refused_by_name(
    folder, variogram_settings, kriging_settings, message
):
    with pytest.raises(InputError, match=message):
        run_both(folder, variogram_settings, kriging_settings)
