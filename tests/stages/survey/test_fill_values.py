import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.fill_values import is_fill_value, read_depths_m
from opilio.files.table import reads_table
from opilio.stages.habitat.read import read_covariate, read_temperatures
from opilio.stages.habitat.settings import Covariate, TemperatureTable
from opilio.stages.survey.read.bathymetry import read_bathymetry
from opilio.stages.survey.settings.region import Bathymetry

DEPTH_M = np.arange(60.0, 72).reshape(3, 4)
COORDINATES = {"latitude": [47.2, 47.1, 47.0], "longitude": [-63.3, -63.2, -63.1, -63.0]}


def write_table(path, stored, **_):
    xr.DataArray(stored, COORDINATES, name="depth_m").to_dataframe().to_csv(path)


def write_netcdf(path, stored, scale=1, offset=0, **attributes):
    attributes |= {"scale_factor": scale, "add_offset": offset} if scale != 1 else {}
    xr.DataArray(stored, COORDINATES, name="depth_m", attrs=attributes).to_netcdf(path)


def write_geotiff(path, stored, scale=1, offset=0, _FillValue=None):
    corner = rasterio.transform.Affine(0.1, 0, -63.35, 0, -0.1, 47.25)
    with rasterio.open(path, "w", "GTiff", 4, 3, 1, "EPSG:4326", corner, stored.dtype, _FillValue) as raster:
        raster.write(stored, 1)
        raster.scales, raster.offsets = [scale], [offset]


def depths_with_a_gap(path, write, stored, code, positive="down", **described):
    """The first point, of 60 m, holds the code."""
    stored, warnings = stored.copy(), []
    stored[0, 0] = code
    write(path, stored, **described)
    _, depth_m = read_bathymetry(path, Bathymetry(file=path.name, positive=positive), CRS(32620), warnings)
    assert sorted(depth_m) == pytest.approx(range(61, 72))
    return warnings


@pytest.mark.parametrize("write", [write_table, write_netcdf, write_geotiff])
@pytest.mark.parametrize("code", [-9999, 9999, 32767, -32768, 9999.9, -999, 1e20, 9.96921e36, 12345])
def test_an_undeclared_fill_value_is_no_sounding_and_is_reported(tmp_path, write, code):
    for sign, positive in [(1, "down"), (-1, "up")]:
        warnings = depths_with_a_gap(tmp_path / positive, write, np.float32(sign * DEPTH_M), code, positive)
        assert "1 points hold a fill value" in warnings[0]


@pytest.mark.parametrize("write", [write_netcdf, write_geotiff])
@pytest.mark.parametrize(("code", "declared"), [(-32768, False), (32767, False), (-9999, False), (77, True)])
def test_a_fill_value_is_found_before_the_scale_and_offset(tmp_path, write, code, declared):
    described = {"scale": 0.01, "offset": 50} | ({"_FillValue": code} if declared else {})
    depths_with_a_gap(tmp_path / "floor", write, np.int16(100 * (DEPTH_M - 50)), code, **described)


@pytest.mark.parametrize("described", [{"valid_range": [0, 500]}, {"valid_max": 500}, {"missing_value": 600}])
def test_netcdf_may_declare_its_gaps_in_other_ways(tmp_path, described):
    assert not depths_with_a_gap(tmp_path / "floor", write_netcdf, np.int16(DEPTH_M), 600, **described)


def test_a_packed_9999_among_its_like_is_a_depth(tmp_path):
    write_netcdf(path := tmp_path / "floor", np.int16(9999 + 100 * (DEPTH_M - 65)), scale=0.01)
    assert sorted(read_bathymetry(path, Bathymetry(file="floor"), CRS(32620))[1]) == pytest.approx(
        DEPTH_M.ravel() + 34.99
    )


def test_a_code_that_could_be_a_depth_is_one_among_its_like():
    assert not is_fill_value([-999, -980, -500, -99, -90, -20, -5]).any()
    assert not is_fill_value([-99, -99, 0]).any()
    assert list(is_fill_value([-99, 999, 20, 50, 90, 120, 300])) == [1, 1, 0, 0, 0, 0, 0]


def test_a_few_deep_soundings_do_not_vouch_for_thousands_of_codes():
    elevations = np.r_[np.linspace(-20.5, -200.5, 61), -800, -1100]
    assert list(is_fill_value([*[-999] * 3000, *elevations])) == [True] * 3000 + [False] * 63
    assert not is_fill_value(np.repeat(np.arange(-1200, -50), 40)).any()


def test_a_column_of_depths_loses_its_codes_and_is_refused_if_it_holds_elevations(tmp_path):
    read, path = reads_table(read_depths_m), tmp_path / "tows.csv"
    path.write_text("tow,depth\n1,50\n2,-9999\n3,\n4,-9\n5,9999\n6,100\n")
    np.testing.assert_array_equal(read(path, "depth", 1.8288), [91.44, *[np.nan] * 4, 182.88])
    path.write_text("tow,depth\n1,-50\n2,-60\n")
    with pytest.raises(InputError, match='line 2, column "depth": -50 is negative'):
        read(path, "depth")


def test_habitats_tables_lose_their_fill_values(tmp_path):
    rows = pd.DataFrame({"longitude": [-63.7, -63.8, -63.9], "latitude": 47.7, "date": "2020-08-01"})
    rows.assign(temperature_c=[1.5, -9999, 9.96921e36], mud=[20_000, -32768, 1e20]).to_csv(path := tmp_path / "a.csv")
    temperatures = read_temperatures(path, TemperatureTable(file="a.csv"), "habitat.temperature.extra")
    np.testing.assert_array_equal(temperatures.bottom_temperature_c, [1.5, np.nan, np.nan])
    for effect in ("smooth", "classes"):
        values = read_covariate(path, "mud", Covariate(file="a.csv", effect=effect), "habitat.covariates.mud").value
        assert list(values.notna()) == [True, False, False]
