import numpy as np
import pytest

from opilio.stages.biomass.steps.selftest import Aggregations

NODES_KM = 4.0 * np.indices((50, 50)).reshape(2, -1).T


def test_a_fiftieth_of_the_ground_is_ten_times_denser_and_a_tow_shares_its_cell_s_factor():
    rng = np.random.default_rng(1)
    towed = rng.choice(len(NODES_KM), 250, replace=False)
    aggregations = Aggregations(NODES_KM[towed] + rng.uniform(-1.9, 1.9, (250, 2)), NODES_KM)
    at_tows, at_nodes = map(np.array, zip(*(aggregations.factors(rng) for _ in range(400)), strict=True))
    assert set(at_nodes.ravel()) == {1, 10}
    assert (at_nodes > 1).mean() == pytest.approx(0.02, rel=0.1)
    np.testing.assert_equal(at_tows, at_nodes[:, towed])
