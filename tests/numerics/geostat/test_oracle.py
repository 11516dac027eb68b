"""One real survey against gstat, with a fixed variogram model."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from opilio.numerics.geostat.empirical import empirical_variogram
from opilio.numerics.geostat.kriging import krige
from opilio.numerics.geostat.neighbourhood import SectorSearch, Sites, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.variogram import VariogramModel

MODEL = VariogramModel("spherical", nugget=1.32, partial_sill=1.25, range_km=24.7)


@pytest.fixture(scope="module")
def oracle(shared_data):
    return {path.stem: pd.read_csv(path) for path in (shared_data / "kriging-oracle").glob("*.csv")}


def sites(table):
    return Sites(table[["x_km", "y_km"]].to_numpy(), table["depth_m"].to_numpy())


def assert_same(ours, theirs):
    assert_allclose(ours, theirs, rtol=0, atol=1e-6)


def test_variogram_equals_gstat(oracle):
    ours = empirical_variogram(sites(oracle["tows"]).xy_km, oracle["tows"]["t_per_km2"].to_numpy(), 3.0, 25)
    for column in ("pairs", "distance_km", "semivariance"):
        assert_same(getattr(ours, column), oracle["gstat_variogram"][column])


@pytest.mark.parametrize(("name", "search"), [("local", SectorSearch()), ("global", None)])
def test_map_and_variance_equal_gstat(oracle, name, search):
    neighbourhoods = find_neighbourhoods(sites(oracle["tows"]), sites(oracle["grid"]), search)
    ours = krige(neighbourhoods, oracle["tows"]["t_per_km2"].to_numpy(), MODEL)["ked"]
    assert_same(ours.density, oracle["gstat_map"][name])
    assert_same(ours.variance, oracle["gstat_map"][f"{name}_variance"])


def test_leave_one_out_equals_gstat(oracle):
    neighbourhoods = leave_one_out(sites(oracle["tows"]), SectorSearch())
    ours = krige(neighbourhoods, oracle["tows"]["t_per_km2"].to_numpy(), MODEL)["ked"]
    assert_same(ours.density, oracle["gstat_leave_one_out"]["prediction"])
    assert_same(ours.variance, oracle["gstat_leave_one_out"]["variance"])
