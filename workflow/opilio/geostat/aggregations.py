"""Dense aggregations of crab, smaller than the gaps between tows: a truth that no estimator here assumes."""

import numpy as np
from scipy.spatial import KDTree

SHARE_OF_GROUND = 0.02
TIMES_DENSER = 10.0


class Aggregations:
    """Discs as wide as the mean spacing of the tows, made of whole grid cells so that true totals stay exact."""

    def __init__(self, tows_km: np.ndarray, nodes_km: np.ndarray) -> None:
        self._nodes = KDTree(nodes_km)
        self._node_of_tow = self._nodes.query(tows_km)[1]
        cell_km = np.median(self._nodes.query(nodes_km, k=[2])[0]) if len(nodes_km) > 1 else 0.0
        self._radius_km = cell_km * np.sqrt(len(nodes_km) / len(tows_km)) / 2
        nodes_in_disc = self._nodes.query_ball_point(nodes_km, self._radius_km, return_length=True).mean()
        self._expected_discs = SHARE_OF_GROUND * len(nodes_km) / nodes_in_disc

    def factors(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies one year's density, at each tow and at each node."""
        centres_km = self._nodes.data[rng.integers(self._nodes.n, size=rng.poisson(self._expected_discs))]
        at_nodes = np.ones(self._nodes.n)
        for centre_km in centres_km:
            at_nodes[self._nodes.query_ball_point(centre_km, self._radius_km)] = TIMES_DENSER
        return at_nodes[self._node_of_tow], at_nodes
