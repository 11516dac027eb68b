"""Surveys on which kriging packages fail. Each goes through the workflow's own two steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from running import run_step

from opilio.base.errors import InputError
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.empirical import empirical_variogram
from opilio.numerics.geostat.kriging import krige
from opilio.numerics.geostat.neighbourhood import SectorSearch, Sites, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.variogram import VariogramModel
from opilio.stages.biomass.settings import FindingLags, KrigingSettings, KrigingSurvey, VariogramSettings
from opilio.stages.biomass.steps.krige import run as krige_survey
from opilio.stages.biomass.steps.variogram import run as find_lags

TABLES = ("totals", "variograms", "models", "cross_validation", "checks")
AREA_KM2 = 3600


def survey(count=60, **columns):
    random = np.random.default_rng(2)
    tows = pd.DataFrame(random.uniform(0, 60, (count, 2)), columns=["x_km", "y_km"])
    tows = tows.assign(tow=[f"t{number}" for number in range(count)], tow_id="", quality="", category="crab")
    return tows.assign(**{"depth_m": 60 + tows.x_km, "density": random.lognormal(size=count)} | columns)


def assess(folder, tows, node_depth_m=None):
    nodes = (
        pd.DataFrame(np.indices((6, 6)).reshape(2, -1).T, columns=["column", "row"]).rename_axis("node").reset_index()
    )
    nodes = nodes.assign(x_km=5.0 + 10 * nodes.column, y_km=5.0 + 10 * nodes.row)
    inputs = {
        "densities": tows,
        "nodes": nodes.assign(depth_m=60 + nodes.x_km if node_depth_m is None else node_depth_m),
        "members": nodes[["node"]].assign(polygon="all"),
        "tow_members": tows[["tow"]].assign(polygon="all"),
        "areas": pd.DataFrame({"polygon": ["all"], "area_km2": AREA_KM2}),
    }
    for name, table in inputs.items():
        write_table(table, folder / name)
    paths = {name: [folder / name] for name in (*inputs, "lags", "map", *TABLES)}
    mapping = {"units": {"crab": "t"}, "mapped": "ked", "projection": "EPSG:26920", "spacing_km": 10, "simulated": True}
    settings = KrigingSurvey(variogram=VariogramSettings(), kriging=KrigingSettings(), **mapping)
    run_step(find_lags, FindingLags(variogram=settings.variogram), paths, paths, year=2012)
    run_step(krige_survey, settings, paths, paths, year=2012)
    results = {name: read_own_table(folder / name) for name in TABLES}
    for table in results.values():
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
    with xr.open_dataset(folder / "map", engine="netcdf4") as mapped:
        assert (mapped.crab_variance >= 0).all() and (mapped.crab_density >= 0).all()
    assert (results["cross_validation"].variance >= 0).all()
    return results["totals"].set_index("estimator").loc["ked"], set(results["checks"].query("~passed").check)


@pytest.mark.parametrize("density", [0.0, 2.5])
def test_one_density_everywhere_gives_that_density_and_no_error(tmp_path, density):
    total, _ = assess(tmp_path, survey(density=density))
    assert total[["estimate", "se", "upper"]].tolist() == pytest.approx([density * AREA_KM2, 0, density * AREA_KM2])


@pytest.mark.parametrize("others", [0.0, 1.0], ids=["crab in one tow", "a thousand times the others"])
def test_a_total_that_rests_on_one_tow_is_near_the_mean_and_says_how_unsure_it_is(tmp_path, others):
    tows = survey(density=[1000.0] + [others] * 59)
    total, failed = assess(tmp_path, tows)
    assert abs(total.estimate - tows.density.mean() * AREA_KM2) < 2 * total.se
    assert total.se > 0.3 * total.estimate
    assert "largest_tow_share" in failed


def test_one_depth_at_every_tow_leaves_a_deeper_node_as_ordinary_kriging_has_it(tmp_path):
    total, _ = assess(tmp_path, survey(depth_m=80.0), node_depth_m=500.0)
    assert total.estimate == read_own_table(tmp_path / "totals").set_index("estimator").estimate["ok"]


@pytest.mark.parametrize("slope", [1, -1])
def test_a_node_far_deeper_than_any_tow_fails_a_check(tmp_path, slope):
    tows = survey()
    _, failed = assess(tmp_path, tows.assign(density=tows.density + 7 + slope * tows.x_km / 10), [5000.0] + [90.0] * 35)
    assert failed & {"largest_node_over_largest_tow", "negatives_zeroed"}


@pytest.mark.parametrize("count", [2, 3, 5])
def test_fewer_tows_than_the_neighbourhood_wants_give_a_result_and_a_failed_check(tmp_path, count):
    assert assess(tmp_path, survey(count))[1]


def test_stations_further_apart_than_the_longest_lag_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="2012 crab: no two tows lie within 75 km"):
        assess(tmp_path, survey(4, x_km=[0, 100, 200, 300]))


@pytest.mark.parametrize("scale_km", [1.0, 0.1])
def test_a_pair_on_a_lags_edge_counts_once_in_the_lag_below_as_in_gstat(scale_km):
    xy_km = np.column_stack([500 + scale_km * np.array([0, 3, 6, 9]), np.zeros(4)])
    lags = empirical_variogram(xy_km, np.array([0.0, 1, 3, 6]), 3 * scale_km, 3)
    assert (lags.lag.tolist(), lags.pairs.tolist()) == ([1, 2, 3], [3, 2, 1])
    assert lags.semivariance == pytest.approx([14 / 6, 34 / 4, 18])


@pytest.mark.parametrize("search", [SectorSearch(), None])
def test_without_a_nugget_each_of_two_tows_at_one_position_predicts_the_other(search):
    tows = survey()
    tows.loc[1, ["x_km", "y_km", "depth_m"]] = tows.loc[0, ["x_km", "y_km", "depth_m"]]
    sites, density = Sites(tows[["x_km", "y_km"]].to_numpy(), tows.depth_m.to_numpy()), tows.density.to_numpy()
    left_out = krige(leave_one_out(sites, search), density, VariogramModel("spherical", 0, 1, 30))["ked"]
    assert left_out.density[:2] == pytest.approx(density[1::-1], abs=1e-5)
    assert np.isfinite(left_out.standardised_error(density)).all()


def test_nodes_that_share_their_tows_get_what_each_would_alone():
    tows = survey(20)
    sites, density = Sites(tows[["x_km", "y_km"]].to_numpy(), tows.depth_m.to_numpy()), tows.density.to_numpy()
    xy_km, model = np.indices((15, 15)).reshape(2, -1).T * 4.0, VariogramModel("spherical", 0.3, 1, 30)
    together = find_neighbourhoods(sites, Sites(xy_km, 60 + xy_km[:, 0]), SectorSearch(4, 3))
    assert sum(len(members) for members, _ in together.systems) < len(xy_km)
    alone = [find_neighbourhoods(sites, Sites(xy[None], 60 + xy[:1]), SectorSearch(4, 3)) for xy in xy_km]
    expected = [krige(each, density, model)["ked"].density[0] for each in alone]
    assert krige(together, density, model)["ked"].density == pytest.approx(expected)
