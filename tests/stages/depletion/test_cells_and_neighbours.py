import numpy as np
import pandas as pd
import pytest
import shapely

from opilio.stages.depletion.grid import lay_grid

NO_LAND = shapely.Polygon()


def pairs(grid):
    return list(grid.neighbours.itertuples(index=False, name=None))


def cells_at(grid, *points_km):
    return grid.locate(pd.DataFrame(points_km, columns=["x_km", "y_km"]))


def test_squares_that_touch_only_at_a_corner_are_not_neighbours():
    grid = lay_grid(shapely.box(0, 0, 20, 20), NO_LAND, 10, None, 0.25)
    assert pairs(grid) == [(0, 1), (0, 2), (1, 3), (2, 3)]


def test_cells_cover_a_ragged_polygon_exactly_and_none_is_a_sliver():
    polygon = shapely.Point(3, 4).buffer(47) - shapely.Point(10, 0).buffer(12)
    grid = lay_grid(polygon, NO_LAND, 13.36, (0, 0), 0.25)
    assert grid.cells.area_km2.sum() == pytest.approx(polygon.area)
    assert shapely.union_all(grid.shapes).symmetric_difference(polygon).area < 1e-6
    assert grid.cells.area_km2.min() >= 0.25 * 13.36**2


def test_the_two_sides_of_a_headland_within_one_square_are_not_one_cell_nor_neighbours():
    grid = lay_grid(shapely.box(0, 0, 10, 20) - shapely.box(4, 0, 6, 15), NO_LAND, 10, None, 0.25)
    west, east, north = cells_at(grid, (2, 5), (8, 5), (5, 18)).astype(int)
    assert {frozenset(pair) for pair in pairs(grid)} == {frozenset([west, north]), frozenset([east, north])}


def test_an_island_that_the_polygon_ignores_still_parts_two_cells():
    grid = lay_grid(shapely.box(0, 0, 30, 10), shapely.box(9, -1, 11, 11), 10, None, 0.25)
    assert pairs(grid) == [(1, 2)]


def test_a_point_on_an_edge_has_one_cell_and_one_outside_or_unknown_has_none():
    grid = lay_grid(shapely.box(0, 0, 20, 10), NO_LAND, 10, None, 0.25)
    np.testing.assert_array_equal(cells_at(grid, (10, 5), (15, 5), (25, 5), (np.nan, np.nan)), [0, 1, np.nan, np.nan])


def test_water_cut_off_from_every_tow_is_dropped_and_the_rest_renumbered():
    grid = lay_grid(shapely.box(0, 0, 10, 10) | shapely.box(20, 0, 40, 10), NO_LAND, 10, None, 0.25)
    reached = grid.reached_from(cells_at(grid, (35, 5)))
    assert (reached.cells.x_km.tolist(), pairs(reached)) == ([25, 35], [(0, 1)])
