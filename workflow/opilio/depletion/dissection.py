"""Nested dissection: an order in which to eliminate the nodes of a graph that keeps its Cholesky factor sparse."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

SMALLEST_TO_CUT = 6


def dissect(graph: csr_array) -> list[np.ndarray]:
    """Groups of nodes, each cut coming after the parts that it separates."""
    return _dissect(graph, np.arange(graph.shape[0]))


def _dissect(graph: csr_array, nodes: np.ndarray) -> list[np.ndarray]:
    if len(nodes) < SMALLEST_TO_CUT:
        return [nodes] if len(nodes) else []
    part = graph[nodes][:, nodes]
    pieces, piece = connected_components(part, directed=False)
    if pieces > 1:
        return [group for k in range(pieces) for group in _dissect(graph, nodes[piece == k])]
    cut = _best_cut(part)
    return [*_dissect(graph, np.delete(nodes, cut)), nodes[cut]]


def _best_cut(graph: csr_array) -> np.ndarray:
    """Of the nodes at one distance from a far corner, the set that is smallest for the parts that it leaves."""
    distances = [dijkstra(graph, indices=0, unweighted=True)]
    for _ in range(4):
        corner = np.min(distances[1:] or distances, axis=0).argmax()
        distances.append(dijkstra(graph, indices=corner, unweighted=True))
    candidates = []
    for distance in distances[1:]:
        size = np.bincount(distance.astype(int))
        nearer = np.cumsum(size) - size
        cost = size / (1 + nearer * (len(distance) - nearer - size))
        candidates.append((cost.min(), np.flatnonzero(distance == cost.argmin())))
    cut = min(candidates, key=lambda candidate: candidate[0])[1]
    # In order along the cut, the neighbours of any part form a few unbroken runs, which are fast to copy.
    end = cut[dijkstra(graph, indices=cut[0], unweighted=True)[cut].argmax()]
    return cut[np.argsort(dijkstra(graph, indices=end, unweighted=True)[cut], kind="stable")]
