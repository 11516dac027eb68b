import numpy as np
import pytest

from opilio.stages.mse import pulses


def test_the_future_has_the_pasts_covariances_within_and_between_series_at_every_lag():
    rng, angle = np.random.default_rng(1), 2 * np.pi * np.arange(30) / 10
    past = np.column_stack([7 + np.sin(angle), np.cos(angle)]) + rng.normal(0, 0.3, (30, 2))
    future = pulses.deviations_like(np.tile(past, (4000, 1, 1)), rng.standard_normal((4000, 70)))
    centred = past - past.mean(axis=0)
    for earlier, later in [(0, 0), (1, 1), (0, 1), (1, 0)]:
        expected = np.correlate(centred[:, later], centred[:, earlier], "full")[29:42] / 30
        found = [(future[:, : 41 - lag, earlier] * future[:, lag:, later]).mean() for lag in range(13)]
        assert found == pytest.approx(expected, abs=0.03)


def test_autocorrelation_by_hand():
    assert pulses.autocorrelation(np.array([[1.0, 3, 1, 3, 1, 3], [2] * 6])) == pytest.approx(
        np.array([[-5 / 6, 4 / 6], [0, 0]])
    )
