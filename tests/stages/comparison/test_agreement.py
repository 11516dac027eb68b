import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from opilio.stages.comparison.agreement import Series, agreement, unjudged_years

YEARS = 14


def series(log_errors, cv, fitted_jointly=False):
    estimate = pd.Series(40_000 * np.exp(log_errors), 2000 + np.arange(len(log_errors)))
    factor = np.exp(norm.ppf(0.975) * cv)
    view = pd.DataFrame({"estimate": estimate, "lower": estimate / factor, "upper": estimate * factor})
    return Series(view, fitted_jointly)


EXACT = series(np.zeros(YEARS), 0.04)


def test_one_year_is_a_z_test_of_the_log_ratio():
    found = agreement(series([0.098], 0.03), series([0], 0.04))
    assert [found.p_worst_year, found.p_all_years, found.p_persistent] == pytest.approx([0.05] * 3, abs=1e-4)


@pytest.mark.parametrize("share_in_common", [0, 0.95])
def test_sound_methods_seldom_fail_however_much_error_their_years_share(share_in_common):
    rng, failed = np.random.default_rng(1), 0
    for _ in range(200):
        errors = np.sqrt(share_in_common) * rng.normal() + np.sqrt(1 - share_in_common) * rng.normal(size=YEARS)
        failed += agreement(series(rng.normal(0, 0.06, YEARS), 0.06), series(0.1 * errors, 0.1, True)).p_value < 0.01
    assert failed <= 6  # At 1%, more has a chance of 0.004.


@pytest.mark.parametrize(
    ("gaps", "test"),
    [
        (np.full(YEARS, 0.06), "p_persistent"),
        (np.resize([0.09, -0.09], YEARS), "p_all_years"),
        (0.2 * (np.arange(YEARS) == 5), "p_worst_year"),
    ],
)
def test_a_steady_bias_a_wide_scatter_and_one_bad_year_each_fail_by_their_own_test(gaps, test):
    found = agreement(series(gaps, 0.03), EXACT)
    assert found.p_value < 0.01
    assert [name for name in vars(found) if name.startswith("p_") and 3 * getattr(found, name) < 0.01] == [test]


def test_an_uncertain_catchability_explains_a_steady_gap_within_its_interval_and_none_beyond():
    within, beyond = (agreement(series(np.full(YEARS, gap), 0.2, True), EXACT) for gap in (0.3, 0.7))
    assert within.p_value > 0.01 > beyond.p_value


def test_a_method_scaled_to_the_other_is_judged_on_its_ups_and_downs_alone():
    steady, zigzag = (series(gaps, 0.03) for gaps in (np.full(YEARS, 0.5), np.resize([0.6, 0.4], YEARS)))
    assert agreement(steady, EXACT, level_is_fitted=True).p_value == 1
    assert agreement(zigzag, EXACT, level_is_fitted=True).p_value < 0.01


def linear(estimate, lower, upper):
    return Series(pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, dtype=float), False)


def test_an_estimate_of_zero_disagrees_with_one_of_a_hundred():
    found = agreement(linear(*[[100, 100, 0]] * 3), linear([100] * 3, 90, 110))
    assert (found.years, found.worst_year, found.ratio) == (3, 2, pytest.approx(2 / 3))
    assert found.p_value < 1e-10


@pytest.mark.parametrize("lower", [0, np.nan])
def test_a_lower_bound_of_zero_or_none_gives_a_z_test_of_the_difference(lower):
    found = agreement(linear([40], lower, 80), linear([10], 5, 40))
    assert found.p_worst_year == pytest.approx(2 * norm.sf(30 / (50 / norm.ppf(0.975))))
    assert found.ratio == pytest.approx(4)


def test_a_year_with_no_upper_bound_to_face_the_other_or_with_two_zeros_is_named_and_not_judged():
    low, high = linear([10, 10, 0], [5, 5, 0], [np.nan, np.inf, 0]), linear([40, 40, 0], [30, 30, 0], [50, 50, 5])
    assert agreement(low, high) is None
    assert unjudged_years(low, high) == ([0, 1, 2], [2])
