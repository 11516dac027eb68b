import numpy as np

from opilio.stages.biomass.checks import check_coverage, check_extremes


def test_a_survey_of_half_the_area_fails_the_coverage_check():
    square_km = np.indices((30, 30)).reshape(2, -1).T * 10.0
    assert check_coverage(square_km, square_km + 3).passed
    assert not check_coverage(square_km[square_km[:, 0] < 150], square_km + 3).passed


def test_a_node_far_above_every_tow_fails():
    assert check_extremes(np.array([1.0, 4.0]), np.array([0.0, 5.0])).passed
    assert not check_extremes(np.array([1.0, 40.0]), np.array([0.0, 5.0])).passed


def test_repeat_tows_beside_each_station_do_not_make_the_ground_between_stations_unsurveyed():
    stations_km = np.indices((20, 20)).reshape(2, -1).T * 13.0
    tows_km = np.concatenate([stations_km, stations_km + 0.1])
    assert check_coverage(tows_km, stations_km + 6).passed
    assert not check_coverage(tows_km[tows_km[:, 0] < 150], stations_km + 6).passed
