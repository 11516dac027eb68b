from dataclasses import astuple

import numpy as np
import pytest

from opilio.numerics.geostat.empirical import Direction, empirical_variogram
from opilio.numerics.geostat.variogram import (
    EmpiricalVariogram,
    VariogramModel,
    average_variogram,
    fit_model,
    lag_weights,
)

# North of the first tow by 1 km, and east of it by 5 km.
XY_KM = np.array([[0.0, 0.0], [0.0, 1.0], [5.0, 0.0]])
DENSITY = np.array([0.0, 2.0, 4.0])


def variogram(lag, semivariance, pairs=10, variance=1.0):
    lag = np.array(lag)
    return EmpiricalVariogram(lag, 3.0 * lag - 1.5, np.array(semivariance), np.full(len(lag), pairs), variance)


def test_matheron_is_half_the_mean_squared_difference_and_empty_lags_are_absent():
    found = empirical_variogram(XY_KM, DENSITY, 2.0, 5)
    assert (found.lag.tolist(), found.pairs.tolist(), found.variance) == ([1, 3], [1, 2], 4.0)
    assert found.semivariance == pytest.approx([4 / 2, (16 + 4) / 4])


def test_cressie_follows_its_formula_for_one_pair():
    found = empirical_variogram(XY_KM, DENSITY, 2.0, 5, "cressie")
    assert found.semivariance[0] == pytest.approx(4 / (2 * (0.457 + 0.494 + 0.045)))


@pytest.mark.parametrize(("azimuth_deg", "distances_km"), [(0, [1]), (178, [1]), (90, [5]), (101, [26**0.5]), (45, [])])
def test_azimuths_run_clockwise_from_north(azimuth_deg, distances_km):
    found = empirical_variogram(XY_KM, DENSITY, 2.0, 5, direction=Direction(azimuth_deg, 5))
    assert found.distance_km == pytest.approx(distances_km)


@pytest.mark.parametrize(("by_pairs", "first"), [(False, 10 * (0.2 + 0.6) / 2), (True, 10 * (3 * 0.2 + 0.6) / 4)])
def test_the_average_has_this_years_scale_and_skips_what_a_year_lacks(by_pairs, first):
    flat = variogram([1, 2], [0.0, 0.0], variance=0.0)
    earlier = variogram([1, 3], [0.4, 2.0], pairs=30, variance=2.0)
    current = variogram([1, 2], [6.0, 9.0], pairs=10, variance=10.0)
    assert average_variogram([flat, earlier, current], by_pairs).semivariance == pytest.approx([first, 9.0])


def test_models_take_their_textbook_values():
    distance_km = np.array([10.0, 20.0, 40.0])
    assert VariogramModel("spherical", 1, 16, 20, 0.1).semivariance(distance_km) == pytest.approx([13, 19, 21])
    assert VariogramModel("exponential", 0, 1, 20).semivariance(distance_km)[1] == pytest.approx(1 - np.exp(-3))


@pytest.mark.parametrize("shape", ["spherical", "exponential"])
@pytest.mark.parametrize("slope_per_km", [0.0, 0.004])
def test_the_fit_recovers_a_model_despite_a_wild_first_lag_of_no_weight(shape, slope_per_km):
    truth = VariogramModel(shape, 1.32, 1.25, 24.7, slope_per_km)
    lag = np.arange(1, 26)
    found = variogram(lag, truth.semivariance(3.0 * lag - 1.5) + 12 * (lag == 1))
    fitted = fit_model(found, lag_weights(found, first_lag=False), shape, 300.0, add_linear=slope_per_km > 0)
    assert astuple(fitted)[1:] == pytest.approx(astuple(truth)[1:], rel=1e-4)


def test_a_falling_variogram_is_fitted_as_a_pure_nugget():
    found = variogram([1, 2, 3, 4], [4.0, 3.0, 2.0, 1.0])
    fitted = fit_model(found, lag_weights(found, over_distance=False), "spherical", 300.0)
    assert (fitted.nugget, fitted.partial_sill) == pytest.approx((2.5, 0.0))


def test_weights_are_pairs_over_distance_and_zero_at_no_distance():
    found = EmpiricalVariogram(np.array([1, 2]), np.array([0.0, 4.0]), np.ones(2), np.array([1, 12]), 1.0)
    assert lag_weights(found).tolist() == [0.0, 3.0]
