import numpy as np
import pytest

from opilio.stages.mse import pulses

PAST = np.sin(2 * np.pi * np.arange(30) / 10) + np.random.default_rng(1).normal(0, 0.3, 30)


def futures(mean=0.0, years=100):
    shocks = np.random.default_rng(2).standard_normal((4000, years))
    return pulses.continued(np.tile(PAST, (4000, 1)), np.full(4000, mean), shocks)


def test_the_future_has_the_pasts_covariance_at_every_lag_to_ten_years():
    centred, late = PAST - PAST.mean(), futures()[:, 60:]
    past = np.correlate(centred, centred, "full")[29:40] / 30
    future = [(late[:, : 40 - lag] * late[:, lag:]).mean() for lag in range(11)]
    assert future == pytest.approx(past, abs=0.02)
    assert future[5] < 0 < future[10]


def test_the_future_takes_up_the_cycle_where_the_past_left_it():
    expected = futures(years=10).mean(axis=0)
    assert np.corrcoef(expected, np.sin(2 * np.pi * np.arange(30, 40) / 10))[0, 1] > 0.9


def test_the_future_settles_about_the_mean_given():
    assert futures(mean=3)[:, 60:].mean() == pytest.approx(3, abs=0.02)


def test_a_constant_past_has_a_constant_future():
    assert (pulses.continued(np.full((1, 8), 2.0), np.array([2.0]), np.ones((1, 5))) == 2).all()
