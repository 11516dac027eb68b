import geopandas as gpd
import pandas as pd
import pytest
import shapely
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.stages.survey.crabs import assign_strata
from opilio.stages.survey.read.shapes import read_strata
from opilio.stages.survey.settings.region import Strata

UTM = CRS("EPSG:32620")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """Four squares of 100 km² in a row: stratum 1 has two, and the last belongs to another survey."""
    path = tmp_path_factory.mktemp("strata") / "strata.gpkg"
    attributes = {
        "name": [1.0, 1.0, 2.0, 2.0],
        "survey": ["rv", "rv", "rv", "other"],
        "part_km2": [101, 102, 103, 104],
        "whole_km2": [203, 203, 103, 104],
        "hectares": 10_000,
    }
    squares = [shapely.box(west, 5200e3, west + 10e3, 5210e3) for west in (500e3, 510e3, 520e3, 530e3)]
    gpd.GeoDataFrame(attributes, geometry=squares, crs=UTM).to_file(path)
    return path


def read(file, **settings):
    return read_strata(file, Strata(file=file.name, **{"where": {"survey": "rv"}} | settings), UTM)


@pytest.mark.parametrize(("column", "areas"), [(None, [200, 100]), ("part_km2", [203, 103]), ("whole_km2", [203, 103])])
def test_a_stratum_in_parts_has_the_area_of_the_whole(file, column, areas):
    strata = read(file, area_column=column)
    assert list(strata.stratum) == ["1", "2"]
    assert list(strata.area_km2) == pytest.approx(areas)


def test_a_position_has_one_stratum_or_none(file):
    points = pd.DataFrame({"x_km": [505, 520, 525, 535], "y_km": 5205}, index=[7, 7, 8, 9])
    assert list(assign_strata(points, read(file)).fillna("none")) == ["1", "1", "2", "none"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"use": [1, 3]}, 'no polygon is named "3". It has: 1, 2'),
        ({"where": {"survey": "RV"}}, 'no shape has survey "RV". It has: rv, other'),
        ({"area_column": "hectares"}, "far from the shape's own 200 km²"),
        ({"area_column": "survey"}, "far from the shape's own 200 km²"),
        ({"name_column": "code"}, "Set region.strata.name_column"),
    ],
)
def test_a_setting_that_does_not_fit_the_file_is_named(file, settings, message):
    with pytest.raises(InputError, match=message):
        read(file, **settings)
