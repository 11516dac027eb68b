from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from opilio.stages.depletion.leslie_delury import delury, leslie, season_estimates

# DeLury 1947, and Fischler 1965.
LOBSTERS = pd.read_csv(Path(__file__).with_name("lobster_1944.csv")).query("day > 16")
BLUE_CRABS = pd.read_csv(Path(__file__).with_name("blue_crab_1965.csv"))


def test_leslie_gives_the_published_lobster_figures():
    estimate = leslie(LOBSTERS.catch, LOBSTERS.effort)
    assert (round(estimate.initial, 1), round(estimate.q, 4)) == (120.5, 0.0074)


def test_leslie_gives_the_published_blue_crab_figures():
    estimate = leslie(BLUE_CRABS.catch, BLUE_CRABS.effort)
    assert (round(estimate.initial, -2), round(estimate.q, 5)) == (329_400, 0.00056)


def test_leslies_limits_are_where_the_regressions_confidence_band_reaches_zero():
    estimate = leslie(BLUE_CRABS.catch, BLUE_CRABS.effort)
    taken = BLUE_CRABS.catch.cumsum().shift(fill_value=0)
    line = sm.OLS(BLUE_CRABS.catch / BLUE_CRABS.effort, sm.add_constant(taken)).fit()
    band = line.get_prediction([[1, estimate.lower], [1, estimate.upper]]).conf_int()
    assert np.diag(band) == pytest.approx([0, 0], abs=1e-8)
    assert [-estimate.q_upper, -estimate.q_lower] == pytest.approx(line.conf_int().iloc[1].tolist())


def test_delury_recovers_a_stock_that_falls_exponentially_with_effort():
    effort = np.array([3.0, 5, 2, 7, 4])
    estimate = delury(0.02 * 800 * np.exp(-0.02 * np.array([0, 3, 8, 10, 17])) * effort, effort)
    assert (estimate.initial, estimate.q) == pytest.approx((800, 0.02))


def test_delurys_interval_holds_the_truth_95_times_in_100():
    random, effort, runs = np.random.default_rng(1), np.full(12, 5.0), 1000
    expected = 0.02 * 800 * np.exp(-0.1 * np.arange(12)) * effort
    estimates = [delury(expected * random.lognormal(0, 0.15, 12), effort) for _ in range(runs)]
    coverage = np.mean([one.lower < 800 < one.upper for one in estimates])
    assert coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))


@pytest.mark.parametrize("method", [leslie, delury])
@pytest.mark.parametrize("catch", [[10, 12, 13, 17, 18], [10, 10, 10, 10, 10], [10, 14, 7, 13, 8], [0, 0, 0, 0, 0]])
def test_a_rising_flat_or_aimless_catch_rate_gives_no_biomass(method, catch):
    estimate = method(catch, np.ones(5))
    assert estimate.status == ("too few weeks" if method is delury and not any(catch) else "no depletion")
    assert np.isnan([estimate.initial, estimate.lower, estimate.upper]).all()


def test_weeks_before_the_first_fitted_still_count_as_removals():
    # One trap takes a fifth of 1,000 t, but a half of it in the first week.
    weeks = pd.DataFrame({"week": range(20, 25), "catch_kg": [500e3, 100e3, 80e3, 64e3, 51.2e3], "pots": 1.0})
    seasons = pd.concat([weeks.assign(year=2001), weeks[:3].assign(year=2002)]).assign(area="12")
    estimates = season_estimates(seasons[::-1], 21, 52, 4).query("method == 'leslie'")
    assert estimates.status.tolist() == ["depletion", "too few weeks"]
    assert estimates.initial_t.iloc[0] == pytest.approx(1000)
