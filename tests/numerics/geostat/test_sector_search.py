import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opilio.numerics.geostat.neighbourhood import SectorSearch, nearest_by_sector


def slow_and_obvious(tow_km, target_km, search, left_out=None):
    east_km, north_km = (tow_km - target_km).T
    squared_km2 = east_km**2 + north_km**2
    sector = np.floor(np.arctan2(east_km, north_km) / (2 * np.pi) * search.sectors) % search.sectors
    tows = np.argsort(squared_km2, kind="stable")
    tows = tows[(tows != left_out) & (squared_km2[tows] <= (search.radius_km or np.inf) ** 2)]
    return sorted(tow for each in range(search.sectors) for tow in tows[sector[tows] == each][: search.tows_per_sector])


def assert_equals_the_slow_search(tow_km, target_km, search, leave_out=False):
    for target, members in enumerate(nearest_by_sector(tow_km, target_km, search, leave_out)):
        expected = slow_and_obvious(tow_km, target_km[target], search, target if leave_out else None)
        assert members[members >= 0].tolist() == expected


@pytest.mark.parametrize("leave_out", [False, True])
@pytest.mark.parametrize("sectors", [1, 2, 3, 4, 8])
def test_on_a_lattice_ties_and_edges_go_the_same_way(sectors, leave_out):
    xy_km = np.indices((15, 15)).reshape(2, -1).T * 3
    assert_equals_the_slow_search(xy_km, xy_km, SectorSearch(sectors, 2), leave_out)


@given(
    st.builds(SectorSearch, st.sampled_from([1, 2, 4, 5, 8, 36]), st.integers(1, 8), st.sampled_from([None, 30.0])),
    st.integers(1, 300),
    st.sampled_from([0.0, 5.0, 150.0]),
    st.integers(0, 1000),
)
def test_shortlists_lose_no_neighbour_of_clustered_tows(search, tows, height_km, seed):
    random = np.random.default_rng(seed)
    tow_km = random.choice(random.uniform(0, 100, (6, 2)), tows) + random.normal(0, 12, (tows, 2))
    assert_equals_the_slow_search(tow_km, random.uniform(0, (150, height_km), (120, 2)), search)
