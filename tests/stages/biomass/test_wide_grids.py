"""Stations far apart, nodes of unequal area, no depth, and strata named on the tows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from shapely import box

from opilio.base.errors import InputError
from opilio.engine.config.schema import Config
from opilio.numerics.geostat.empirical import empirical_variogram
from opilio.numerics.geostat.grid import grid_nodes
from opilio.numerics.geostat.kriging import block_variances, grid_blocks, scattered_blocks
from opilio.numerics.geostat.spacing import close_pairs, station_spacing_km, suited_lag_width_km
from opilio.numerics.geostat.totals import log_student_total
from opilio.numerics.geostat.variogram import EmpiricalVariogram, VariogramModel, average_variogram, with_largest_nugget
from opilio.stages.biomass.checks import check_gaps, check_lags
from opilio.stages.biomass.settings import (
    ConditionalSimulationSettings,
    KrigingSettings,
    OgmapSettings,
    StrapSettings,
    VariogramSettings,
)
from opilio.stages.biomass.steps.catches import Catches, Grid
from opilio.stages.biomass.steps.estimate import ogmap_tables, simulation_tables
from opilio.stages.biomass.steps.krige import Kriged, KrigingLayout
from opilio.stages.biomass.steps.strap import strap_tables

AUTO = VariogramSettings(lag_width_km="auto")


def centres_km(side_km, west_km=0, east_km=400):
    x_km, y_km = np.meshgrid(np.arange(west_km + side_km / 2, east_km, side_km), np.arange(side_km / 2, 400, side_km))
    return np.column_stack([x_km.ravel(), y_km.ravel()])


STATIONS_KM, RANDOM_KM = centres_km(40), np.random.default_rng(1).uniform(0, 400, (100, 2))


def catches_at(xy_km, density, **columns):
    tows = pd.DataFrame(xy_km, columns=["x_km", "y_km"]).assign(**{"depth_m": np.nan} | columns)
    tows["tow"] = tows.index.astype(str)
    return Catches(2020, tows, pd.DataFrame({"cod": density}), {"cod": "t"}, tows.assign(polygon="all"))


def given_grid(xy_km, area_km2):
    nodes = pd.DataFrame(xy_km, columns=["x_km", "y_km"]).assign(area_km2=area_km2, depth_m=np.nan)
    nodes["node"] = nodes.index
    return Grid(nodes, nodes.assign(polygon="all"), pd.Series({"all": nodes.area_km2.sum()}))


def uneven_grid():
    """The west has sixteen times as many nodes as the east."""
    west_km, east_km = centres_km(10, east_km=200), centres_km(40, west_km=200)
    return given_grid(np.vstack([west_km, east_km]), [100.0] * len(west_km) + [1600.0] * len(east_km))


def kriged(catches, grid, **settings):
    layout, density = KrigingLayout(catches, grid, KrigingSettings(**settings), 4), catches.density.cod.to_numpy()
    return Kriged(layout, density, [empirical_variogram(layout.tows.xy_km, density, "auto", 25)], AUTO)


@pytest.mark.parametrize("scale", [0.01, 1, 5])
def test_the_automatic_lags_follow_the_spacing_and_pass_the_checks(scale):
    assert station_spacing_km(centres_km(10) * scale) == pytest.approx(10 * scale, rel=0.03)
    assert all(each.passed for each in check_lags(STATIONS_KM * scale, suited_lag_width_km(STATIONS_KM * scale), 25))
    lags = empirical_variogram(STATIONS_KM * scale, RANDOM_KM[:, 0], "auto", 25)
    assert lags.distance_km[:2] == pytest.approx([40 * scale, 40 * scale * 2**0.5])


@pytest.mark.parametrize(("scale", "failed"), [(1, ["variogram_reach"]), (0.3, []), (0.02, ["lag_width"])])
def test_lags_of_3_km_fail_where_they_do_not_suit_the_stations(scale, failed):
    assert [each.check for each in check_lags(STATIONS_KM * scale, 3, 25) if not each.passed] == failed


def test_a_width_that_is_neither_a_number_nor_auto_gets_one_message():
    with pytest.raises(ValueError, match=r"(?s)^1 validation error.*km above zero, or auto"):
        VariogramSettings(lag_width_km="automatic")


def test_years_with_other_widths_are_averaged_by_distance():
    fine = EmpiricalVariogram(*np.array([[1, 2, 3], [8, 15, 25], [2, 6, 8], [3, 1, 5]]), 10.0, lag_width_km=10)
    coarse = EmpiricalVariogram(*np.array([[1, 2], [12, 30], [5, 10], [9, 9]]), 10.0, lag_width_km=20)
    assert average_variogram([fine, coarse]).semivariance == pytest.approx([(3 + 5) / 2, (8 + 10) / 2])


def test_only_close_tows_identify_the_nugget():
    assert close_pairs(STATIONS_KM) == 0
    assert close_pairs(np.vstack([STATIONS_KM, STATIONS_KM[::9] + 2])) == 12
    for xy_km, identified in [(STATIONS_KM, False), (RANDOM_KM, True)]:
        catches, grid = catches_at(xy_km, xy_km[:, 0]), given_grid(STATIONS_KM, 1600.0)
        cautious, fitted = kriged(catches, grid), kriged(catches, grid, unidentified_nugget="fitted")
        assert cautious.layout.nugget_identified.passed == identified
        (total,), (as_fitted,) = cautious.totals("ked"), fitted.totals("ked")
        assert total.estimate == as_fitted.estimate
        assert total == as_fitted if identified else total.se > 1.5 * as_fitted.se


def test_the_largest_nugget_is_the_semivariance_at_the_shortest_distance():
    assert with_largest_nugget(VariogramModel("spherical", 1, 16, 80), 40) == VariogramModel("spherical", 12, 5, 80)


@pytest.mark.parametrize(("errors", "freedom"), [([1, -1] * 20, 40), ([2] * 5 + [0] * 35, 5), ([9] + [0] * 39, 3)])
def test_an_interval_that_rests_on_few_tows_has_few_degrees_of_freedom(errors, freedom):
    total, factor = log_student_total(100, 20, np.array(errors)), np.exp(stats.t.ppf(0.975, freedom) * 0.198042)
    assert [total.lower, total.upper] == pytest.approx([100 / factor, 100 * factor], rel=1e-5)


@pytest.mark.slow
def test_the_interval_covers_a_skewed_patchy_stock_that_the_fitted_nugget_misses():
    cells_km, rng = centres_km(40 / 3), np.random.default_rng(3)
    apart_km, towed = cdist(cells_km, cells_km), cdist(STATIONS_KM, cells_km).argmin(axis=1)
    root = np.linalg.cholesky(np.exp(-3 * apart_km / 400) + np.exp(-3 * apart_km / 30))
    fields = (np.exp(root @ rng.standard_normal((len(root), 300))) - 0.4).clip(0).T
    nodes = grid_nodes({"all": box(0, 0, 400, 400)}, 20).assign(depth_m=np.nan)
    grid, covered = Grid(nodes, nodes.assign(polygon="all"), pd.Series({"all": 1.0})), {}
    for nugget in ("fitted", "largest"):
        settings = KrigingSettings(unidentified_nugget=nugget)
        layout = KrigingLayout(catches_at(STATIONS_KM, 0 * towed), grid, settings, 20)
        lags = (empirical_variogram(STATIONS_KM, field[towed], "auto", 25) for field in fields)
        totals = (
            Kriged(layout, field[towed], [each], AUTO).totals("ok")[0] for field, each in zip(fields, lags, strict=True)
        )
        covered[nugget] = np.mean(
            [each.lower <= mean <= each.upper for each, mean in zip(totals, fields.mean(axis=1), strict=True)]
        )
    # Three Monte Carlo errors under 95%.
    assert covered["fitted"] < 0.912 < covered["largest"]


def test_a_survey_that_leaves_out_a_quarter_of_the_area_fails_whatever_the_nodes():
    nodes = uneven_grid().nodes
    places = nodes[["x_km", "y_km"]].to_numpy(), nodes.area_km2
    assert check_gaps(STATIONS_KM, *places).passed
    assert check_gaps(RANDOM_KM, *places).passed
    assert not check_gaps(STATIONS_KM[STATIONS_KM[:, 0] < 280], *places).passed


def test_every_estimator_weights_nodes_by_area_and_needs_no_depth():
    """Density rises from 10 to 50 eastwards, so the plain mean of these nodes would be 30% low."""
    catches, grid = catches_at(STATIONS_KM, 10 + STATIONS_KM[:, 0] / 10), uneven_grid()
    both = kriged(catches, grid)
    assert both.totals("ked") == both.totals("ok")
    assert not both.layout.has_drift
    tables = [
        ogmap_tables("ogmap", catches, grid, "cod", [], OgmapSettings(bounds="corrected"), 1),
        simulation_tables(catches, grid, ConditionalSimulationSettings(draws=100), 1),
    ]
    estimates = [both.totals("ok")[0].estimate, *(each["biomass_estimators"].estimate.item() for each in tables)]
    assert estimates == pytest.approx([30 * 400**2] * 3, rel=0.02)


def test_nodes_without_depth_take_it_from_the_tows():
    depth_m = 50 + STATIONS_KM[:, 0] / 4
    found = kriged(catches_at(STATIONS_KM, depth_m / 10, depth_m=depth_m), given_grid([[100, 200], [220, 90]], 1.0))
    assert found.mapped["ked"].density == pytest.approx([7.5, 10.5])


def test_the_block_variance_does_not_depend_on_how_the_area_is_cut_into_nodes():
    """Even where the nodes are the stations themselves, whose own mean is known exactly."""
    model, fine_km = VariogramModel("spherical", 0, 1, 100), centres_km(8)

    def semivariances(first_km, second_km):
        return model.semivariance(cdist(first_km, second_km))

    to_block = np.append(semivariances(STATIONS_KM, fine_km).mean(axis=1), 1)
    matrix = np.block([[semivariances(STATIONS_KM, STATIONS_KM), np.ones((100, 1))], [np.ones((1, 100)), 0]])
    expected = np.linalg.solve(matrix, to_block) @ to_block - semivariances(fine_km, fine_km).mean()
    regular = grid_blocks(STATIONS_KM, fine_km, (fine_km // 8).astype(int), np.ones((1, len(fine_km)), bool), 8)
    assert block_variances(regular, model) == pytest.approx([expected])
    for grid in (uneven_grid(), given_grid(STATIONS_KM, 1600.0)):
        blocks = scattered_blocks(STATIONS_KM, grid.nodes[["x_km", "y_km"]].to_numpy(), grid.node_areas_km2())
        assert np.sqrt(block_variances(blocks, model)) == pytest.approx([np.sqrt(expected)], rel=0.1)


def test_the_headline_is_the_only_candidate_or_else_must_be_named():
    def headline(categories, **region):
        survey = {
            "densities": "d.csv",
            "categories": {name: {"unit": "t", "column": name, "density_unit": "t/km2"} for name in categories},
        }
        sections = {"survey": survey, "region": {"projection": "EPSG:3338", **region}, "biomass": {}}
        biomass = Config.model_validate({"name": "cod", "first_year": 2020, "last_year": 2020, **sections}).biomass
        return biomass.category, biomass.polygon

    assert headline(["cod"], grid="g.csv") == ("cod", "all")
    assert headline(["cod"], polygons={"file": "p.gpkg", "use": {"Grand Bank": None}}) == ("cod", "Grand Bank")
    with pytest.raises(ValueError, match=r"set biomass\.category .*: cod, hake"):
        headline(["cod", "hake"], grid="g.csv")


def shapes(key, **spans_km):
    rows = [(name, box(west, 0, east, 10).wkt, 10.0 * (east - west)) for name, (west, east) in spans_km.items()]
    return pd.DataFrame(rows, columns=[key, "wkt", "area_km2"])


def strap(names=("W", "E"), strata=None, polygons=None, **columns):
    """Means of 2 and 6, with variances of the mean of 1/3 and 4/3. The third tow lies just over its border."""
    xy_km = np.column_stack([[1, 5, 11, 15, 20, 31], [5] * 6])
    catches = catches_at(xy_km, [1.0, 2, 3, 4, 6, 8], stratum=np.repeat(names, 3), **columns)
    catches = replace(catches, members=catches.members[:5])
    polygons = shapes("polygon", all=(0, 30), **polygons or {})
    tables = strap_tables(catches, shapes("stratum", **strata or {}), polygons, ["all"], StrapSettings())
    totals = tables["biomass_estimators"].set_index("polygon")
    return totals, set(tables["checks"].query("~passed").check)


@pytest.mark.parametrize(
    "given",
    [
        {"stratum_area_km2": np.repeat([100.0, 200.0], 3)},
        {"strata": {"w": (0, 10), "e": (10, 30)}},
        {"strata": {"West bank": (0, 10), "East bank": (10, 30)}},
        {"polygons": {"w": (0, 10), "e": (10, 30)}},
        {"polygons": {"West bank": (0, 10), "East bank": (10, 30)}},
    ],
)
def test_strata_named_on_the_tows_give_the_design_based_total_wherever_their_areas_come_from(given):
    totals, failed = strap(**given)
    assert list(totals.loc["all", ["estimate", "se"]]) == pytest.approx([1400, np.sqrt(100**2 / 3 + 200**2 * 4 / 3)])
    assert list(totals.estimate.drop("all")) == ([200, 1200] if "polygons" in given else [])
    assert not failed


@pytest.mark.parametrize(
    ("area_km2", "check"), [(110.0, "strata_unsampled_share"), (500.0, "strata_area_over_polygon")]
)
def test_stated_areas_that_do_not_add_up_to_the_polygon_fail(area_km2, check):
    assert strap(stratum_area_km2=area_km2)[1] == {check}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, 'the stratum "E" of 3 tows is not among the region'),
        ({"names": ["W", "w"], "strata": {"w": (0, 30)}}, '"W" and "w" both lie in "w"'),
        ({"strata": {"W": (0, 10)}}, 'the stratum "E" of 3 tows is not among region.strata'),
        ({"names": [None, None]}, "no tow names a stratum"),
    ],
)
def test_strata_whose_areas_are_unknown_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        strap(**given)
