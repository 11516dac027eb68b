import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rdata
import shapely
import xarray as xr
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.positions import project_km
from opilio.numerics.geostat.grid import SeaFloor
from opilio.stages.survey.read.bathymetry import read_bathymetry
from opilio.stages.survey.read.shapes import read_polygons
from opilio.stages.survey.settings.region import Bathymetry, Polygons

UTM = CRS("EPSG:32620")
GRID = xr.DataArray(
    np.arange(1.0, 13).reshape(3, 4),
    coords={"latitude": [47.2, 47.1, 47.0], "longitude": [-63.3, -63.2, -63.1, -63.0]},
    name="depth_m",
)


def write_geotiff(grid, path):
    corner = rasterio.transform.Affine(0.1, 0, -63.35, 0, -0.1, 47.25)
    with rasterio.open(path, "w", "GTiff", 4, 3, 1, "EPSG:4326", corner, "float64") as raster:
        raster.write(grid.values, 1)


WRITERS = {
    "floor.csv": lambda grid, path: grid.to_dataframe().to_csv(path),
    "floor.csv.gz": lambda grid, path: grid.to_dataframe().to_csv(path, sep=";", decimal=","),
    "netcdf.csv": lambda grid, path: grid.to_netcdf(path),
    "floor.nc": lambda grid, path: grid.to_netcdf(path),
    "floor.rda": lambda grid, path: rdata.write_rda(path, {"floor": grid.to_dataframe().reset_index()}),
    "floor.tif": write_geotiff,
}


@pytest.mark.parametrize("file", WRITERS)
@pytest.mark.parametrize(("sign", "positive"), [(1, "down"), (-1, "up")])
def test_each_format_gives_the_nearest_sounding_and_none_far_away(tmp_path, file, sign, positive):
    WRITERS[file](sign * GRID, tmp_path / file)
    floor = SeaFloor(*read_bathymetry(tmp_path / file, Bathymetry(file=file, positive=positive), UTM))
    points = project_km([-63.29, -63.11, -60.0], [47.19, 47.01, 47.0], None, UTM)
    np.testing.assert_array_equal(floor.depth_at(points), [1, 11, np.nan])


@pytest.mark.parametrize("file", WRITERS)
def test_a_damaged_bathymetry_is_named(tmp_path, file):
    (tmp_path / file).write_text("not a sea floor")
    with pytest.raises(InputError, match=file):
        read_bathymetry(tmp_path / file, Bathymetry(file=file), UTM)


@pytest.mark.parametrize(("file", "crs"), [("a.gpkg", 3857), ("a.geojson", 4326), ("a.shp", 32620)])
def test_a_polygon_keeps_its_hole_and_parts_in_any_projection(tmp_path, file, crs):
    holed = shapely.box(500e3, 5200e3, 510e3, 5210e3) - shapely.box(502e3, 5202e3, 504e3, 5204e3)
    parts = [holed, shapely.box(520e3, 5200e3, 521e3, 5201e3)]
    gpd.GeoDataFrame({"name": ["bank", "bank"]}, geometry=parts, crs=UTM).to_crs(crs).to_file(tmp_path / file)
    assert read_polygons(tmp_path / file, Polygons(file=file, use={"bank": None}), UTM)["bank"].area == pytest.approx(
        97
    )
    with pytest.raises(InputError, match='no polygon is named "reef". It has: bank'):
        read_polygons(tmp_path / file, Polygons(file=file, use={"reef": None}), UTM)
