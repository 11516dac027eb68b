"""`region.grid`: nodes in place of polygons and bathymetry."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pydantic import ValidationError
from pyproj import Transformer
from region_step import read_region

from opilio.base.errors import InputError
from opilio.engine.config.schema import Config
from opilio.files.maps import Raster, write_rasters
from opilio.numerics.geostat.cells import Cells
from opilio.numerics.geostat.grid import node_areas_km2, with_depths
from opilio.stages.depletion.settings import DepletionSettings
from opilio.stages.habitat.covariates import node_fished
from opilio.stages.survey.settings.region import RegionSettings, named_polygons

REGION = {"projection": "EPSG:32620", "grid": "grid.csv"}


def lattice(turn_degrees=0):
    """12 by 10 cells of 5 km, less an island of one cell. The first four columns are `west`."""
    column, row = np.indices((12, 10)).reshape(2, -1)
    placed = (5 * (column + 0.5) + 5j * (row + 0.5)) * np.exp(1j * np.radians(turn_degrees))
    nodes = pd.DataFrame({"x_km": 500 + placed.real, "y_km": 5200 + placed.imag, "area_km2": 25.0})
    return nodes.assign(polygon=np.where(column < 4, "west", "Île Est"))[(column != 8) | (row != 5)]


def scatter():
    rng = np.random.default_rng(0)
    nodes = pd.DataFrame(rng.uniform([500, 5200], [600, 5300], (400, 2)), columns=["x_km", "y_km"])
    return nodes.assign(area_km2=rng.uniform(10, 40, 400), polygon=np.where(nodes.x_km < 550, "west", None))


def read(nodes, folder, **options):
    nodes.to_csv(folder / "grid.csv", index=False)
    return read_region(REGION, folder, folder, **options)


def in_degrees(nodes):
    longitude, latitude = Transformer.from_crs(32620, 4326, always_xy=True).transform(
        1e3 * nodes.x_km, 1e3 * nodes.y_km
    )
    return nodes.assign(longitude=longitude, latitude=latitude)


@pytest.mark.parametrize("turn_degrees", [0, 30, 45])
def test_a_lattice_at_any_angle_has_the_outline_of_its_cells(tmp_path, turn_degrees):
    region = read(lattice(turn_degrees), tmp_path)
    assert region.area_km2 == {"all": 2975, "west": 1000, "Île Est": 1975} and not region.warnings
    west, east = (
        shapely.box(500, 5200, 520, 5250),
        shapely.box(520, 5200, 560, 5250) - shapely.box(540, 5225, 545, 5230),
    )
    for name, shape in {"all": west | east, "west": west, "Île Est": east}.items():
        assert (region.polygons[name] ^ shapely.affinity.rotate(shape, turn_degrees, (500, 5200))).area < 0.01


def test_scattered_nodes_keep_their_own_areas_and_leave_no_gaps(tmp_path):
    region, nodes = read(scatter(), tmp_path), scatter().sort_values("y_km")
    west = (nodes.polygon == "west").to_numpy()
    areas_km2 = node_areas_km2(region.nodes, region.members, pd.Series(region.area_km2), by_triangles=True)
    np.testing.assert_allclose(areas_km2, [nodes.area_km2, nodes.area_km2 * west])
    assert region.polygons["all"].contains(shapely.box(510, 5210, 590, 5290))
    assert region.polygons["all"].area == pytest.approx(10_000, rel=0.1)
    assert list(shapely.contains_xy(region.polygons["west"], nodes.x_km, nodes.y_km)) == list(west)


def test_a_grid_of_longitudes_and_latitudes_covers_its_box(tmp_path):
    longitude, latitude = np.mgrid[179.05:181:0.1, 60.05:61:0.1].reshape(2, -1)
    nodes = pd.DataFrame({"longitude": longitude, "latitude": latitude})
    nodes.assign(area_km2=124.4 * np.cos(np.radians(latitude))).to_csv(tmp_path / "grid.csv")
    outline = read_region(REGION | {"projection": "EPSG:32601"}, tmp_path, tmp_path).polygons["all"]
    assert outline.geom_type == "Polygon" and not outline.interiors
    assert outline.area == pytest.approx(12_246, rel=0.03)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_nodes_in_a_line_are_a_grid(tmp_path, count):
    assert read(lattice().head(count), tmp_path).polygons["west"].area == pytest.approx(25 * count)


def test_neither_the_order_of_rows_nor_degrees_for_kilometres_change_the_grid(tmp_path):
    first = read(scatter(), tmp_path)
    second = read(in_degrees(scatter()).drop(columns=["x_km", "y_km"])[::-1], tmp_path)
    pd.testing.assert_frame_equal(first.nodes, second.nodes)
    pd.testing.assert_frame_equal(first.members, second.members)


def test_a_node_without_depth_takes_that_of_the_nodes_around(tmp_path):
    nodes = lattice().assign(depth_m=lambda nodes: nodes.x_km - 450)
    nodes.loc[[34, 55], "depth_m"] = [-9999, np.nan]
    region = read(nodes, tmp_path)
    np.testing.assert_allclose(region.nodes.depth_m, region.nodes.x_km - 450)
    assert len(region.soundings) == 117 and "2 nodes have no depth" in region.warnings[0]


def test_nodes_take_a_plane_through_the_tows_and_the_nearest_tow_beyond_them():
    tows = pd.DataFrame({"x_km": [0, 10, 0, 0, 3], "y_km": [0, 0, 10, 10, 3], "depth_m": [50, 70, 50, 70, np.nan]})
    nodes = pd.DataFrame({"x_km": [2, 30, 1], "y_km": [4, 0, 1], "depth_m": [np.nan, np.nan, 5]})
    assert list(with_depths(nodes, tows).depth_m) == [58, 70, 5]
    assert list(with_depths(nodes, tows[:2]).depth_m) == [50, 70, 5]
    assert with_depths(nodes, tows[4:]).equals(nodes)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda nodes: pd.concat([nodes, nodes]), "line 121.*would count twice"),
        (lambda nodes: nodes.assign(area_km2=2500), "times the room between the nodes"),
        (lambda nodes: nodes.assign(x_km=1000 * nodes.x_km, y_km=1000 * nodes.y_km), "in kilometres"),
        (lambda nodes: nodes.assign(x_km=nodes.y_km, y_km=nodes.x_km), "look for swapped axes"),
        (lambda nodes: in_degrees(nodes).assign(x_km=nodes.x_km + 450), "not where region.projection puts"),
        (lambda nodes: nodes.assign(area_km2=nodes.area_km2.mask(nodes.index == 1, -9999)), "line 3.*is negative"),
        (lambda nodes: nodes.assign(area_km2=nodes.area_km2.mask(nodes.index == 1)), "line 3.*is missing"),
        (lambda nodes: nodes.assign(depth_m=-nodes.x_km), "is negative, as most of the column is"),
        (lambda nodes: nodes.replace("west", "all"), "the name of the whole grid"),
        (lambda nodes: nodes.replace("Île Est", "West"), "line 42.*West is spelled otherwise"),
        (lambda nodes: nodes.drop(columns="area_km2"), 'no column "area_km2"'),
        (lambda nodes: nodes.drop(columns="x_km"), 'no column "x_km" or "longitude"'),
    ],
)
def test_a_grid_that_cannot_be_right_is_refused(tmp_path, change, fault):
    with pytest.raises(InputError, match=f"grid.csv.*{fault}"):
        read(change(lattice()), tmp_path)


def test_areas_in_square_nautical_miles_get_a_warning(tmp_path):
    assert "Check its unit" in read(lattice().assign(area_km2=25 / 3.43), tmp_path).warnings[0]


def test_a_polygon_that_the_config_names_must_be_in_the_grid(tmp_path):
    named = dict(named_polygons({"depletion": DepletionSettings(grid={"polygon": "north"})}))
    with pytest.raises(InputError, match='depletion.grid.polygon: grid.csv has no polygon "north". It has: all, west'):
        read(lattice(), tmp_path, named_polygons=named)


def test_the_models_that_need_dates_step_aside_for_densities():
    survey = {"densities": "tows.csv", "categories": {"cod": {"column": "cod", "density_unit": "kg/km2"}}}
    stages = {"biomass": {}, "habitat": {}, "depletion": {}, "logbooks": {"file": "logbooks.csv"}}
    config = Config(name="cod", first_year=2020, last_year=2020, survey=survey, region=REGION, **stages)
    assert config.stages == ["biomass"] and all("date of each tow" in why for why in config.left_out.values())


def test_a_region_has_polygons_or_a_grid():
    for given in ({"projection": "EPSG:32620"}, REGION | {"polygons": {"file": "a.shp", "use": {"a": None}}}):
        with pytest.raises(ValidationError, match="either polygons or grid"):
            RegionSettings(**given)


@pytest.mark.parametrize("nodes", [lattice(), lattice(30), scatter()], ids=["lattice", "turned", "scatter"])
def test_a_map_shows_each_node_where_it_is_and_covers_the_grid(tmp_path, nodes):
    write_rasters({"east": Raster(nodes.x_km.to_numpy(), "", "km")}, nodes, 4, "EPSG:32620", {}, tmp_path / "map.nc")
    east = xr.load_dataset(tmp_path / "map.nc").east
    at_nodes = east.sel(x=xr.DataArray(1000 * nodes.x_km), y=xr.DataArray(1000 * nodes.y_km), method="nearest")
    np.testing.assert_allclose(at_nodes, nodes.x_km, atol=2)
    painted_km2 = east.count().item() * (np.diff(east.x)[0] / 1000) ** 2
    assert painted_km2 == pytest.approx(Cells.of(nodes).outline.area, rel=0.05)


def test_a_haul_falls_in_the_cell_of_the_nearest_node_or_off_the_grid():
    nodes = lattice().rename_axis("node").reset_index()
    hauls = pd.DataFrame({"x_km": [504.9, 505.1, 542, 499, np.nan], "y_km": [5200.1, 5206, 5227, 5210, np.nan]})
    np.testing.assert_array_equal(node_fished(hauls, nodes, 4), [0, 11, np.nan, np.nan, np.nan])
