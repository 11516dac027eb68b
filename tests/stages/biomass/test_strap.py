"""STRAP on three strata of 100 km², worked by hand."""

import pandas as pd
import pytest
from scipy import stats
from shapely import box

from opilio.stages.biomass.settings import StrapSettings
from opilio.stages.biomass.steps.catches import Catches
from opilio.stages.biomass.steps.strap import strap_tables

STRATA = pd.DataFrame(
    {"stratum": list("abc"), "area_km2": 100.0, "wkt": [box(x, 0, x + 10, 10).wkt for x in (0, 10, 20)]}
)
SHAPES = pd.DataFrame({"polygon": ["bank", "east"], "wkt": [box(0, 0, 25, 10).wkt, box(20, 0, 25, 10).wkt]})


def strap(density_at_km, **settings):
    x_km = list(density_at_km)
    tows = pd.DataFrame({"tow": list(map(str, x_km)), "x_km": x_km, "y_km": 5.0})
    density = pd.DataFrame({"males": list(density_at_km.values())}, dtype=float)
    catches = Catches(2020, tows, density, {"males": "t"}, tows.assign(polygon="bank"))
    tables = strap_tables(catches, STRATA, SHAPES, ["bank"], StrapSettings(**settings))
    totals = {row.polygon: row for row in tables["biomass_estimators"].itertuples()}
    return totals, tables, set(tables["checks"].query("~passed").check)


FULL = {1: 1, 2: 3, 11: 2, 12: 4, 13: 9, 21: 0, 28: 4}


def test_the_total_weights_each_stratum_by_its_area_in_the_polygon():
    totals, _, failed = strap(FULL)
    variances = [100**2 * 2 / 2, 100**2 * 13 / 3, 50**2 * 8 / 2]
    freedom = sum(variances) ** 2 / (variances[0] ** 2 + variances[1] ** 2 / 2 + variances[2] ** 2)
    bank = totals["bank"]
    assert (bank.estimate, bank.se, bank.area_km2) == pytest.approx((200 + 500 + 100, sum(variances) ** 0.5, 250))
    assert bank.upper == pytest.approx(800 + stats.t.ppf(0.975, freedom) * bank.se)
    assert (totals["east"].estimate, totals["east"].lower) == (100, 0)
    assert not failed


def test_unclipped_strata_count_in_full():
    assert strap(FULL, clip_strata=False)[0]["bank"].estimate == pytest.approx(200 + 500 + 200)


def test_an_unsampled_stratum_is_left_out_and_flagged():
    totals, tables, failed = strap({1: 1, 2: 3, 11: 2, 12: 4})
    assert list(totals) == ["bank"]
    assert (totals["bank"].estimate, totals["bank"].area_km2) == (500, 200)
    assert tables["strap_strata"].flag.iloc[2] == "unsampled"
    assert list(tables["strap_coverage"].unsampled_share) == [0.2, 1]
    assert failed == {"strata_unsampled_share"}


def test_a_stratum_with_one_tow_borrows_the_pooled_variance_and_is_flagged():
    totals, tables, failed = strap({1: 1, 2: 3, 11: 2, 12: 4, 13: 9, 21: 6})
    assert (totals["east"].estimate, totals["east"].se) == pytest.approx((300, 50 * ((2 + 2 * 13) / 3) ** 0.5))
    assert totals["east"].upper == pytest.approx(300 + stats.t.ppf(0.975, 1 + 2) * totals["east"].se)
    assert tables["strap_strata"].flag.iloc[2] == "one_tow"
    assert failed == {"strata_single_tow_share"}


def test_strata_with_one_tow_each_are_collapsed_for_the_variance():
    assert strap({1: 1, 11: 2, 21: 6})[0]["east"].se == pytest.approx(50 * 7**0.5)


def test_one_tow_in_the_strata_gives_no_total_and_says_so():
    totals, tables, failed = strap({1: 1, 99: 2})
    assert not totals
    assert "tows_in_strata" in failed
    assert list(tables["strap_coverage"].tows_in_no_stratum) == [1, 0]


def test_no_crab_gives_an_exact_zero():
    bank = strap(dict.fromkeys(FULL, 0))[0]["bank"]
    assert (bank.estimate, bank.se, bank.lower, bank.upper) == (0, 0, 0, 0)
