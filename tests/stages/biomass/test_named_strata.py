"""Strata that the tows name, beside zones that are drawn for another purpose. A tow stands for 100 km²."""

import numpy as np
import pandas as pd
import pytest
from shapely import box

from opilio.base.errors import InputError
from opilio.numerics.geostat.grid import membership
from opilio.stages.biomass.strata import stratified_design

X_KM, Y_KM = 5.0 + 10 * np.indices((10, 10)).reshape(2, -1)
WEST, EAST = box(0, 0, 50, 100), box(50, 0, 100, 100)


def areas_km2(zones, **columns):
    """By stratum and polygon."""
    shapes = {"all": box(0, 0, 100, 100)} | zones
    polygons = pd.DataFrame(
        [(name, shape.wkt, shape.area) for name, shape in shapes.items()], columns=["polygon", "wkt", "area_km2"]
    )
    tows = pd.DataFrame({"tow": np.arange(100).astype(str), "x_km": X_KM, "y_km": Y_KM, **columns})
    return stratified_design(tows, membership(shapes, tows, "tow"), pd.DataFrame(), polygons, True).overlap.area_km2


@pytest.mark.parametrize(
    "zones",
    [
        {"west": WEST, "east": EAST},
        {"shallow": box(0, 0, 20, 100)},
        {"north": box(0, 60, 100, 100), "south": box(0, 0, 100, 60)},
        {"shallow": box(0, 0, 100, 20), "deep": box(0, 20, 100, 100)},
    ],
)
def test_a_stratum_does_not_take_the_area_of_a_zone_that_holds_other_tows(zones):
    with pytest.raises(InputError, match="survey.stratum_areas"):
        areas_km2(zones, stratum=np.where(X_KM < 20, "shallow", "deep"))


def test_the_whole_grid_is_not_the_area_of_a_stratum_that_has_a_small_neighbour():
    with pytest.raises(InputError, match='"all" and "bay" overlap'):
        areas_km2({"bay": box(0, 0, 20, 20)}, stratum=np.where((X_KM < 20) & (Y_KM < 20), "bay", "sea"))


def test_a_sole_stratum_has_the_whole_grid_and_not_its_larger_zone():
    found = areas_km2({"west": box(0, 0, 90, 100), "east": box(90, 0, 100, 100)}, stratum="one")
    assert found.to_numpy().tolist() == [[10_000, 9000, 1000]]


@pytest.mark.parametrize("border_km", [50, 20, 70])
def test_a_zone_that_only_shares_a_name_with_a_stratum_has_its_part_of_each(border_km):
    south, rest_km = np.less(Y_KM, border_km), 100 - border_km
    found = areas_km2(
        {"1": box(0, 0, border_km, 100), "2": box(border_km, 0, 100, 100)},
        stratum=np.where(south, "1", "2"),
        stratum_area_km2=100.0 * np.where(south, border_km, rest_km),
    )
    np.testing.assert_allclose(found[["1", "2"]], np.outer([border_km, rest_km], [border_km, rest_km]))


def test_a_zone_that_is_a_stratum_has_all_of_it_though_a_tow_strays():
    names = np.where((X_KM < 50) | (np.arange(100) == 50), "1", "2")
    found = areas_km2({"1": WEST, "2": EAST}, stratum=names, stratum_area_km2=5000.0)
    assert found[["1", "2"]].to_numpy().tolist() == [[5000, 0], [0, 5000]]
