"""Geometry that would silently change an area or a position."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml
from pydantic import ValidationError
from pyproj import CRS, Geod
from region_step import CASES, read_region

from opilio.base.errors import InputError
from opilio.base.settings import PositionNotation
from opilio.files.maps import write_cell_map
from opilio.files.positions import mean_position, parse_projection, project_km, read_positions
from opilio.files.table import reads_table
from opilio.numerics.geostat.grid import membership
from opilio.stages.survey.read.shapes import equal_area_projection, read_coast_rings, read_polygons, read_strata
from opilio.stages.survey.settings.region import Coastline, Polygons, Strata

UTM_20, UTM_1 = CRS("EPSG:32620"), CRS("EPSG:32601")
BANK = shapely.box(-63.5, 47, -62, 48)


def between_parallels_km2(degrees_wide, south, north):
    """The closed form for a part of a zone of the ellipsoid."""
    earth, sine = Geod(ellps="WGS84"), np.sin(np.radians([south, north]))
    zone = sine / (1 - earth.es * sine**2) + np.arctanh(earth.es**0.5 * sine) / earth.es**0.5
    return np.radians(degrees_wide) * earth.b**2 / 2 * np.diff(zone)[0] / 1e6


def saved(folder, *shapes, crs=4326, names=None, file="shapes.gpkg"):
    gpd.GeoDataFrame({"name": names or ["bank"] * len(shapes)}, geometry=list(shapes), crs=crs).to_file(folder / file)
    return folder / file


def bank(path, projection=UTM_20, stated_km2=None):
    return read_polygons(path, Polygons(file=path.name, use={"bank": stated_km2}), CRS(projection))["bank"]


def case(name, work, **changes):
    settings = yaml.safe_load((CASES / name / "config.yaml").read_text())["region"]
    settings["polygons"] |= changes.pop("polygons", {})
    return read_region(settings | changes, CASES / name, work)


def tows_inside(name, region, projection):
    tows = positions_of(CASES / name / "tows.2021.csv")
    tows[["x_km", "y_km"]] = project_km(tows.longitude, tows.latitude, None, CRS(projection))
    return len(membership(region.polygons, tows.assign(tow=tows.index), "tow"))


@reads_table
def positions_of(table, **notation):
    return read_positions(table, "longitude", "latitude", PositionNotation(**notation), "survey.units")


def test_an_edge_along_a_parallel_is_followed_and_the_user_is_told(tmp_path):
    region = case("polygon-long-edges", tmp_path)
    assert region.area_km2["bank"] == pytest.approx(90_491, rel=0.005)
    assert tows_inside("polygon-long-edges", region, 3338) == 42
    assert "region.polygons.edges: projected" in region.warnings[0]


def test_projected_edges_are_those_of_earlier_versions(tmp_path):
    region = case("polygon-long-edges", tmp_path, polygons={"edges": "projected"})
    assert region.area_km2["bank"] == pytest.approx(83_142, abs=1) and not region.warnings
    assert tows_inside("polygon-long-edges", region, 3338) == 40


def test_an_edge_drawn_in_another_projection_stays_straight_in_that_one(tmp_path):
    in_mercator = gpd.GeoSeries([shapely.box(-178, 56, -160, 58)], crs=4326).to_crs(3857)[0]
    path = saved(tmp_path, in_mercator, crs=3857)
    strata = read_strata(path, Strata(file=path.name), CRS(3338))
    assert strata.area_km2[0] == pytest.approx(between_parallels_km2(18, 56, 58), rel=1e-4)
    middle_of_south_edge = shapely.Point(project_km([-169], [56], None, CRS(3338))[0])
    assert bank(path, 3338).boundary.distance(middle_of_south_edge) < 0.01


@pytest.mark.parametrize("stated_km2", [None, 12_565])
def test_mercator_is_refused_for_its_distortion_of_area(tmp_path, stated_km2):
    with pytest.raises(InputError, match=r"^region.projection: .* distorts .*area.* by \+1\d\d") as refusal:
        case("projection-mercator", tmp_path, polygons={"use": {"bank": stated_km2}})
    assert "null" not in str(refusal.value)
    suggested = str(refusal.value).split('such as "')[1].split('"')[0]
    assert case("projection-mercator", tmp_path, projection=suggested).area_km2["bank"] == pytest.approx(12_565, abs=5)


@pytest.mark.parametrize(
    ("projection", "fault"),
    [
        ("EPSG:32617", r"distorts the area of \"bank\" in shapes.gpkg by \+4"),
        ("EPSG:6933", "distorts distances"),
        ("EPSG:4326", "not a projection in metres"),
        ("EPSG:2249", "not a projection in metres"),
        ("EPSG:27572", "counts longitudes from Paris"),
    ],
)
def test_a_projection_unfit_for_the_place_is_refused(tmp_path, projection, fault):
    with pytest.raises(InputError, match=f"region.projection: .*{fault}"):
        bank(saved(tmp_path, BANK), parse_projection(projection))


def test_the_next_utm_zone_will_do_and_so_will_a_file_in_feet(tmp_path):
    in_feet = gpd.GeoSeries([BANK.segmentize(0.1)], crs=4326).to_crs(2249)[0]
    area_km2 = bank(saved(tmp_path, in_feet, crs=2249), "EPSG:32621").area
    assert area_km2 == pytest.approx(between_parallels_km2(1.5, 47, 48), rel=0.005)


@pytest.mark.parametrize(
    ("shape", "projection"), [(shapely.box(47, -63.5, 48, -62), UTM_20), (shapely.box(58, -172, 60, -170), 3338)]
)
def test_swapped_axes_are_refused(tmp_path, shape, projection):
    with pytest.raises(InputError, match="swapped axes|longitude comes before latitude"):
        bank(saved(tmp_path, shape), projection)


def km(*shapes):
    return [shapely.transform(shapely.from_wkt(shape), lambda xy: 1000 * xy + [500e3, 5200e3]) for shape in shapes]


SQUARE, SHIFTED = "(0 0, 10 0, 10 10, 0 10, 0 0)", "(5 0, 15 0, 15 10, 5 10, 5 0)"
HOLE, OTHER_HOLE = "(2 2, 4 2, 4 4, 2 4, 2 2)", "(3 2, 5 2, 5 4, 3 4, 3 2)"


@pytest.mark.parametrize(
    ("shapes", "area_km2"),
    [
        ([f"MULTIPOLYGON (({SQUARE}), ({SHIFTED}))"], 150),
        ([f"MULTIPOLYGON (({SQUARE}), ({SQUARE}))"], 100),
        ([f"POLYGON ({SQUARE})", f"POLYGON ({SQUARE})", f"POLYGON ({HOLE})"], 100),
        ([f"POLYGON ({SQUARE}, {HOLE}, {HOLE})"], 96),
        ([f"POLYGON ({SQUARE}, {HOLE}, {OTHER_HOLE})"], 94),
        (["POLYGON ((0 0, 10 0, 20 0, 10 0, 10 10, 0 10, 0 0))"], 100),
        (["POLYGON ((0 0, 5 0, 4 2, 6 2, 5 0, 10 0, 10 10, 0 10, 0 0))"], 98),
        ([f"GEOMETRYCOLLECTION (POLYGON ({SQUARE}), LINESTRING (0 0, 30 30))"], 100),
    ],
)
def test_ground_that_is_drawn_twice_counts_once(tmp_path, shapes, area_km2):
    assert bank(saved(tmp_path, *km(*shapes), crs=UTM_20)).area == pytest.approx(area_km2)


@pytest.mark.parametrize(
    ("shape", "fault"),
    [
        ("POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0))", "crosses itself near longitude -62.9.*50 km² in doubt"),
        (f"POLYGON ({SQUARE}, (20 0, 24 0, 24 4, 20 4, 20 0))", "a hole lies outside"),
        (f"MULTIPOLYGON (({SQUARE}), ({HOLE}))", "one part lies inside another"),
        (f"LINESTRING {SQUARE}", "encloses no area"),
    ],
)
def test_an_outline_whose_area_is_in_doubt_is_refused(tmp_path, shape, fault):
    path = saved(tmp_path, *km(shape), crs=UTM_20)
    for read in (bank, lambda path: read_strata(path, Strata(file=path.name), UTM_20)):
        with pytest.raises(InputError, match=f'shapes.gpkg.*"bank".*{fault}'):
            read(path)


def test_strata_that_overlap_are_refused(tmp_path):
    path = saved(tmp_path, *km(f"POLYGON ({SQUARE})", f"POLYGON ({SHIFTED})"), crs=UTM_20, names=["a", "b"])
    with pytest.raises(InputError, match="33% of their area would count twice"):
        read_strata(path, Strata(file=path.name), UTM_20)


ACROSS = {
    "to 360": shapely.box(179, 60, 181, 61),
    "signed": shapely.Polygon([(179, 60), (-179, 60), (-179, 61), (179, 61)]),
    "to -360": shapely.box(-181, 60, -179, 61),
    "cut": shapely.MultiPolygon([shapely.box(179, 60, 180, 61), shapely.box(-180, 60, -179, 61)]),
}


@pytest.mark.parametrize("form", ACROSS)
def test_a_shape_across_the_date_line_is_the_same_however_it_is_written(tmp_path, form):
    path, area_km2 = saved(tmp_path, ACROSS[form]), between_parallels_km2(2, 60, 61)
    assert bank(path, UTM_1).area == pytest.approx(area_km2, rel=0.001)
    strata = Strata(file=path.name)
    without_region = read_strata(path, strata, equal_area_projection(path, strata, "index.strata"))
    assert without_region.area_km2[0] == pytest.approx(area_km2, rel=1e-6)
    rings = read_coast_rings(path, Coastline(file=path.name), UTM_1, around_km=np.array([335, 6700]))
    assert sum(shapely.Polygon(ring).area for ring in rings) == pytest.approx(area_km2, rel=0.001)


def test_a_projection_whose_seam_crosses_a_shape_is_refused(tmp_path):
    with pytest.raises(InputError, match="region.projection tears it apart"):
        read_strata(saved(tmp_path, ACROSS["signed"]), Strata(file="shapes.gpkg"), CRS(6933))


def test_a_coast_of_the_whole_world_leaves_the_sea_free(tmp_path):
    path = saved(tmp_path, shapely.box(-10, 0, 179, 70).segmentize(1), shapely.box(-165, 0, -50, 70).segmentize(1))
    rings = read_coast_rings(path, Coastline(file=path.name), UTM_1, around_km=np.array([500, 6700]))
    land = shapely.union_all([shapely.Polygon(ring) for ring in rings])
    assert list(shapely.contains_xy(land, *project_km([175, -175, -160], [60] * 3, None, UTM_1).T)) == [1, 0, 1]


def test_a_survey_in_longitudes_to_360_is_read(tmp_path):
    region = case("longitude-0-360", tmp_path)
    assert region.area_km2["bank"] == pytest.approx(12_246, rel=0.01) and (region.nodes.depth_m > 0).all()
    tows = positions_of(CASES / "longitude-0-360/tows.2021.csv")
    assert list(tows.longitude[:3]) == [-179.9764, -179.0991, 179.2883]
    assert tows_inside("longitude-0-360", region, UTM_1) == len(tows)


@pytest.mark.parametrize(
    ("written", "notation", "expected"),
    [
        (["359.75", "0.75", "180"], {}, [-0.25, 0.75, 180]),
        (["-181.75", "-179.75"], {}, [178.25, -179.75]),
        (["181°45′E", "179°45′E"], {}, [-178.25, 179.75]),
        (["18145.6", "17945.0"], {"position": "degrees_minutes"}, [-178.24, 179.75]),
        (["-63.75", "263.75"], {}, "line 3.*both signs"),
        (["190.75", "170.75"], {"hemisphere": "west"}, "line 2.*east or west"),
        (["361", "170.75"], {}, "line 2.*not a longitude"),
    ],
)
def test_a_longitude_beyond_180_is_read_unless_it_is_in_doubt(tmp_path, written, notation, expected):
    latitude = "6045.0" if "position" in notation else "60.75"
    pd.DataFrame({"longitude": written, "latitude": latitude}).to_csv(path := tmp_path / "tows.csv", index=False)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            positions_of(path, **notation)
    else:
        assert list(positions_of(path, **notation).longitude) == pytest.approx(expected)


def test_a_tow_across_the_date_line_has_its_middle_there():
    start = pd.DataFrame({"longitude": [179.99, -179.99, -63.0, np.nan], "latitude": 60.0})
    stop = pd.DataFrame({"longitude": [-179.97, 179.97, -63.5, 10], "latitude": 61.0})
    middle = mean_position([start, stop])
    np.testing.assert_allclose(middle.longitude, [-179.99, 179.99, -63.25, np.nan])
    assert (middle.latitude == 60.5).all()


def test_a_map_of_cells_across_the_date_line_does_not_span_the_world(tmp_path):
    cells = pd.DataFrame({"west": [-180, 179.5], "east": [-179.5, 180], "landings_t": [2.0, 1.0]})
    write_cell_map(cells.assign(south=60, north=60.5, year=2020), False, tmp_path / "cells.nc")
    landings = xr.load_dataset(tmp_path / "cells.nc").landings_t.squeeze()
    assert landings.to_series().to_dict() == {179.75: 1, 180.25: 2}


def test_a_polygon_may_have_spaces_and_accents_however_they_are_stored(tmp_path):
    path = saved(tmp_path, BANK, BANK, names=["Baie des Chaleurs (côte d'en bas)", "NBS_SHELF"])
    use = {"Baie des Chaleurs (co\u0302te d'en bas)": None, "nbs": None}
    settings = {"file": path.name, "rename": {"NBS_SHELF": "nbs"}, "use": use}
    region = read_region({"projection": "EPSG:32620", "polygons": settings}, tmp_path, tmp_path)
    assert list(region.area_km2) == ["Baie des Chaleurs (côte d'en bas)", "nbs"]
    assert region.nodes.depth_m.isna().all() and region.soundings.shape == (0, 3)
    with pytest.raises(ValidationError, match="start a polygon's name with a letter"):
        Polygons(file=path.name, use={"=1+1": None})


def test_noaas_outlines_have_the_areas_that_noaa_states(shared_data):
    strata = Strata(file="ebs_strata.geojson", name_column="STRATUM")
    read = read_strata(shared_data / "bering" / strata.file, strata, CRS(3338))
    assert list(read.area_km2) == pytest.approx([34_404.6, 424_494.6, 24_815.2], rel=0.005)
