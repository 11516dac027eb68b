"""Three polygons in a row, each 100 km wide, and the shelf that holds them."""

import pandas as pd
import pytest

from opilio.base.errors import InputError
from opilio.stages.biomass.settings import OgmapSettings
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import ogmap_tables

AREAS_KM2 = pd.Series({"shelf": 300.0, "west": 100.0, "middle": 100.0, "east": 100.0})


def placed(x_km, key):
    points = pd.DataFrame({"x_km": x_km, "y_km": 0.0, "depth_m": 100.0}).rename_axis(key).reset_index()
    members = points.assign(polygon=pd.cut(points.x_km, [0, 100, 200, 300], labels=AREAS_KM2.index[1:])).dropna()
    return points, pd.concat([members, members.assign(polygon="shelf")]).astype({"polygon": str})


def estimate(density_at_km, checked=(), **given):
    tows, members = placed(list(density_at_km), "tow")
    catches = Catches(2020, tows, pd.DataFrame({"legal": density_at_km.values()}), {"legal": "t"}, members)
    grid, settings = Grid(*placed(range(5, 300, 10), "node"), AREAS_KM2), OgmapSettings(**given)
    tables = ogmap_tables("ogmap", catches, grid, "legal", checked, settings, 1)
    failed = tables["checks"].query("~passed")
    return dict(tables["biomass_estimators"].set_index("polygon").estimate), list(failed.subject + " " + failed.check)


WEST, MIDDLE, EAST = (
    dict.fromkeys([west + 10, west + 50, west + 95], level) for west, level in [(0, 1.0), (100, 9.0), (200, 4.0)]
)


@pytest.mark.parametrize("stocks", [["west", "middle", "east"], ["east", "west"]])
def test_density_steps_at_the_borders_of_stocks_and_the_ground_in_none_is_one_more(stocks):
    totals, failed = estimate(WEST | MIDDLE | EAST, stocks=stocks)
    assert totals == pytest.approx({"shelf": 1400, "west": 100, "middle": 900, "east": 400})
    assert failed == []


def test_without_stocks_a_poor_polygon_is_pulled_towards_its_neighbour():
    assert estimate(WEST | MIDDLE | EAST)[0]["west"] > 150


def test_a_tow_outside_every_polygon_counts_for_the_nearest_stock():
    totals, _ = estimate(WEST | MIDDLE | EAST | {-5: 3.0}, stocks=["west", "middle", "east"])
    assert totals["west"] > 110
    assert (totals["middle"], totals["east"]) == pytest.approx((900, 400))


@pytest.mark.parametrize("bounds", ["redrawn", "corrected"])
@pytest.mark.parametrize("middle", [{}, {150: 2.0}])
def test_a_stock_with_too_few_tows_borrows_without_lending_and_fails_a_check(middle, bounds):
    totals, failed = estimate(WEST | middle | EAST, stocks=["west", "middle", "east"], bounds=bounds)
    assert (totals["west"], totals["east"]) == pytest.approx((100, 400))
    assert 100 < totals["middle"] < 400
    assert failed == ["2020 middle ogmap tows_in_stock"]


def test_a_stock_inside_another_is_refused():
    with pytest.raises(InputError, match="The stocks shelf, west lie largely in other stocks"):
        estimate(WEST | MIDDLE | EAST, stocks=["shelf", "west"])


def test_a_narrow_kernel_fails_a_check_unless_the_bounds_are_corrected():
    narrow = {"cross_validate": "none", "horizontal_km": 10, "checked": ["shelf"]}
    assert estimate(WEST | MIDDLE | EAST, **narrow)[1] == ["2020 shelf ogmap redrawn_variance_lost"]
    assert estimate(WEST | MIDDLE | EAST, **narrow, bounds="corrected")[1] == []
