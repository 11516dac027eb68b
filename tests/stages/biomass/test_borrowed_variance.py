"""STRAP's interval when strata with one tow borrow their variance."""

import pandas as pd
import pytest
from scipy import stats

from opilio.numerics.geostat.totals import stratified_total, stratum_means

DENSITY = pd.Series([10.0, 11.0, 13.0, 12.0, 9.0])


def total(strata):
    return stratified_total(stratum_means(DENSITY, pd.Series(list(strata))), pd.Series(1.0, sorted(set(strata))))


def test_equal_strata_of_one_tow_each_give_the_t_interval_of_a_simple_sample():
    found, interval = total("abcde"), stats.ttest_1samp(DENSITY, 0).confidence_interval()
    assert [found.lower, found.upper] == pytest.approx([5 * interval.low, 5 * interval.high])


def test_a_variance_from_three_tows_has_two_degrees_of_freedom_however_many_strata_borrow_it():
    found = total("aaabc")
    assert (found.upper - found.estimate) / found.se == pytest.approx(stats.t.ppf(0.975, 2))
