"""The judge of the recovery tests passes right errors, and sees those that are biased, too wide or too narrow."""

import numpy as np
import pandas as pd
import pytest
from known_values import FALSE_ALARM, assert_within_three, beyond_chance, chance_limits, sharing, with_their_sum
from scipy.stats import chi2, norm

RIGHT = np.random.default_rng(1).normal(size=(4000, 76))


@pytest.fixture(scope="module")
def limits():
    return chance_limits(np.eye(76))


def share_refused(errors, limits):
    return beyond_chance(errors, limits).any(axis=1).mean()


def test_the_limits_of_independent_errors_are_those_of_the_normal_and_chi_squared_laws(limits):
    levels = [FALSE_ALARM / 2, 1 - FALSE_ALARM / 2]
    assert list(limits["mean"]) == pytest.approx(norm.ppf(levels) / np.sqrt(76), rel=0.06)
    assert list(limits.spread) == pytest.approx(np.sqrt(chi2.ppf(levels, 75) / 75), rel=0.02)


def test_right_errors_are_refused_less_than_once_in_a_hundred(limits):
    assert share_refused(RIGHT, limits) < 0.01


@pytest.mark.parametrize(
    ("bias", "scale", "power"), [(1, 1, 0.999), (-1, 1, 0.999), (0.6, 1, 0.95), (0, 1.5, 0.95), (0, 0.6, 0.95)]
)
def test_a_bias_or_a_wrong_spread_is_seen(limits, bias, scale, power):
    assert share_refused(bias + scale * RIGHT, limits) > power


def test_a_bias_of_one_standard_error_fails_though_no_error_is_beyond_three():
    errors = pd.Series(norm.ppf(np.linspace(0.03, 0.97, 76)))
    assert_within_three(errors)
    with pytest.raises(AssertionError, match="mean"):
        assert_within_three(errors + 1)


def test_an_error_shared_within_groups_is_no_bias_once_it_is_declared(limits):
    groups = np.arange(76) % 4
    errors = 0.6 * RIGHT + 0.8 * np.random.default_rng(2).normal(size=(len(RIGHT), 4))[:, groups]
    assert share_refused(errors, limits) > 0.3
    assert share_refused(errors, chance_limits(sharing(np.full(76, 0.8), groups))) < 0.015


def test_a_sum_is_correlated_with_each_part_by_its_share_of_the_error():
    rows = pd.DataFrame({"year": [1, 1, 1, 2], "division": ["shelf", "a", "b", "a"], "se": [5, 3, 4, 3]})
    expected = [[1, 0.6, 0.8, 0], [0.6, 1, 0, 0], [0.8, 0, 1, 0], [0, 0, 0, 1]]
    assert with_their_sum(rows) == pytest.approx(np.array(expected))
