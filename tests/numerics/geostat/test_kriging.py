import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from opilio.base.errors import InputError
from opilio.numerics.geostat.kriging import Prediction, block_variances, grid_blocks, krige
from opilio.numerics.geostat.neighbourhood import SectorSearch, Sites, find_neighbourhoods, leave_one_out
from opilio.numerics.geostat.totals import lognormal_total
from opilio.numerics.geostat.variogram import VariogramModel
from opilio.stages.biomass.checks import check_cross_validation, check_negatives

MODEL = VariogramModel("spherical", nugget=0.5, partial_sill=2.0, range_km=40.0)
models = st.builds(
    VariogramModel,
    shape=st.sampled_from(["spherical", "exponential"]),
    nugget=st.sampled_from([0.0, 0.1, 3.0]),
    partial_sill=st.floats(0.1, 5),
    range_km=st.floats(5, 150),
    slope_per_km=st.sampled_from([0.0, 0.01]),
)
searches = st.sampled_from([None, SectorSearch(), SectorSearch(8, 4, 200.0)])


def scatter(count, seed):
    random = np.random.default_rng(seed)
    return Sites(random.uniform(0, 100, (count, 2)), random.uniform(40, 200, count))


surveys = st.builds(scatter, st.integers(4, 60), st.integers(1, 10_000))
NODES = scatter(25, seed=0)


def catches(tows):
    return np.random.default_rng(7).lognormal(size=len(tows))


@given(surveys, models, searches)
def test_external_drift_reproduces_a_field_linear_in_depth(tows, model, search):
    mapped = krige(find_neighbourhoods(tows, NODES, search), 3 - 0.02 * tows.depth_m, model)
    assert_allclose(mapped["ked"].density, 3 - 0.02 * NODES.depth_m, atol=1e-8)


@given(surveys, models, searches)
def test_estimating_a_drift_never_lowers_the_variance(tows, model, search):
    mapped = krige(find_neighbourhoods(tows, NODES, search), catches(tows), model)
    assert (mapped["ked"].variance >= mapped["ok"].variance).all()
    assert (mapped["ok"].variance > model.nugget).all()


@given(surveys, searches)
def test_without_a_nugget_kriging_passes_through_the_tows(tows, search):
    model = VariogramModel("spherical", 0.0, 1.0, 30.0)
    for mapped in krige(find_neighbourhoods(tows, tows, search), catches(tows), model).values():
        assert_allclose(mapped.density, catches(tows), atol=1e-6)
        assert_allclose(mapped.variance, 0, atol=1e-6)


@given(surveys, searches, st.sampled_from([1e-6, 1e6]))
def test_tow_order_origin_and_units_do_not_matter(tows, search, factor):
    plain = krige(find_neighbourhoods(tows, NODES, search), catches(tows), MODEL)
    moved_tows = Sites(tows.xy_km[::-1] + 5000, tows.depth_m[::-1])
    moved = find_neighbourhoods(moved_tows, Sites(NODES.xy_km + 5000, NODES.depth_m), search)
    model = VariogramModel("spherical", 0.5 * factor**2, 2.0 * factor**2, 40.0)
    for estimator, mapped in krige(moved, factor * catches(tows)[::-1], model).items():
        assert_allclose(mapped.density / factor, plain[estimator].density, atol=1e-8)
        assert_allclose(mapped.variance / factor**2, plain[estimator].variance, rtol=1e-8)


@given(surveys, models, searches)
def test_leave_one_out_equals_kriging_without_that_tow(tows, model, search):
    others, first = Sites(tows.xy_km[1:], tows.depth_m[1:]), Sites(tows.xy_km[:1], tows.depth_m[:1])
    expected = krige(find_neighbourhoods(others, first, search), catches(tows)[1:], model)
    for estimator, left_out in krige(leave_one_out(tows, search), catches(tows), model).items():
        assert left_out.density[0] == pytest.approx(expected[estimator].density[0])
        assert left_out.variance[0] == pytest.approx(expected[estimator].variance[0])


@pytest.mark.parametrize("radius_km", [None, 25.0])
def test_many_systems_solved_side_by_side_equal_the_textbook_equations(radius_km):
    tows, nodes = scatter(150, seed=1), scatter(100, seed=2)
    found = find_neighbourhoods(tows, nodes, SectorSearch(radius_km=radius_km))
    mapped = krige(found, catches(tows), MODEL)["ked"]
    for node, members in enumerate(found.members):
        near = members[members >= 0]
        drift = np.column_stack([np.ones(len(near)), tows.depth_m[near]])
        between = MODEL.semivariance(cdist(tows.xy_km[near], tows.xy_km[near])) * (1 - np.eye(len(near)))
        to_node = [*MODEL.semivariance(cdist(nodes.xy_km[[node]], tows.xy_km[near])[0]), 1, nodes.depth_m[node]]
        weights = np.linalg.solve(np.block([[between, drift], [drift.T, np.zeros((2, 2))]]), to_node)
        assert mapped.density[node] == pytest.approx(weights[:-2] @ catches(tows)[near])
        assert mapped.variance[node] == pytest.approx(weights @ to_node)


def test_ordinary_kriging_of_a_pure_nugget_is_the_sample_mean():
    tows = scatter(10, seed=1)
    model = VariogramModel("spherical", 2.0, 0.0, 10.0)
    mapped = krige(find_neighbourhoods(tows, NODES, None), catches(tows), model)["ok"]
    assert_allclose(mapped.density, catches(tows).mean())
    assert_allclose(mapped.variance, 2.0 * (1 + 1 / 10))


@pytest.mark.parametrize("nugget", [0.0, 0.5])
def test_two_tows_at_one_position_share_their_weight(nugget):
    tows = Sites(np.array([[50.0, 50.0], [50.0, 50.0]]), np.array([80.0, 80.0]))
    model = VariogramModel("spherical", nugget, 2.0, 40.0)
    for mapped in krige(find_neighbourhoods(tows, NODES, SectorSearch()), np.array([1.0, 3.0]), model).values():
        assert_allclose(mapped.density, 2.0, atol=1e-4)


def test_one_depth_at_all_neighbours_gives_ordinary_kriging():
    tows = Sites(scatter(20, seed=1).xy_km, np.full(20, 73.1))
    mapped = krige(find_neighbourhoods(tows, NODES, SectorSearch()), catches(tows), MODEL)
    assert_allclose(mapped["ked"].density, mapped["ok"].density, equal_nan=False)


def test_a_far_sector_keeps_its_tows_however_crowded_a_near_one_is():
    tows = Sites(np.array([[1.0, 1.0], [2.0, 2.0], [3.0, 3.0], [-90.0, -90.0]]), np.zeros(4))
    origin = Sites(np.zeros((1, 2)), np.zeros(1))
    assert find_neighbourhoods(tows, origin, SectorSearch(4, 2)).members.tolist() == [[0, 1, 3]]
    assert find_neighbourhoods(tows, origin, SectorSearch(4, 2, radius_km=50)).members.tolist() == [[0, 1]]
    with pytest.raises(InputError, match="within 1 km of x = 0.0 km.*kriging.radius_km"):
        find_neighbourhoods(tows, origin, SectorSearch(radius_km=1))


@given(surveys, models)
def test_block_variance_equals_the_covariance_formula_over_all_node_pairs(tows, model):
    cells = np.argwhere(np.random.default_rng(3).random((9, 14)) < 0.6) + 2
    nodes_km, count = 5.0 * cells, len(tows)

    def covariance(here_km, there_km):
        return model.nugget + model.partial_sill - model.semivariance(cdist(here_km, there_km))

    between = covariance(tows.xy_km, tows.xy_km) + model.nugget * np.eye(count)
    bordered = np.block([[between, np.ones((count, 1))], [np.ones(count), 0]])
    insides = np.array([cells[:, 0] > 0, cells[:, 0] > 7])
    variances = block_variances(grid_blocks(tows.xy_km, nodes_km, cells, insides, 5.0), model)
    for inside, variance in zip(insides, variances, strict=True):
        to_block = covariance(tows.xy_km, nodes_km[inside]).mean(axis=1)
        weights = np.linalg.solve(bordered, np.append(to_block, 1))[:-1]
        within = covariance(nodes_km[inside], nodes_km[inside]).mean()
        assert variance == pytest.approx(within - 2 * weights @ to_block + weights @ between @ weights)


def test_the_interval_is_that_of_a_lognormal_with_the_same_mean_and_sd():
    truth = stats.lognorm(s=0.4, scale=1000)
    total = lognormal_total(truth.mean(), truth.std())
    assert (total.lower, total.upper) == pytest.approx(truth.interval(0.95))


@pytest.mark.parametrize(
    ("bias", "variance", "failed"),
    [
        (0, 1, []),
        (0.5, 1, ["cross_validation_bias"]),
        (0, 0.1, ["variance_not_understated"]),
        (0, 10, ["variance_not_overstated"]),
    ],
)
def test_cross_validation_checks_name_what_is_wrong(bias, variance, failed):
    observed = np.random.default_rng(1).normal(size=300)
    checks = check_cross_validation(observed, Prediction(np.full(300, bias), np.full(300, variance)))
    assert [check.check for check in checks if not check.passed] == failed


def test_zeroing_is_flagged_when_it_adds_more_than_two_standard_errors():
    assert check_negatives(np.array([-1.0, 5.0]), block_variance=1.0).passed
    assert not check_negatives(np.array([-5.0, 5.0]), block_variance=1.0).passed
