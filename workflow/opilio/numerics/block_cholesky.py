"""Sparse Cholesky factors of dense blocks (multifrontal, by nested dissection), and entries of the inverse."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

SMALLEST_TO_CUT = 6
Window = tuple[slice, slice]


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


@dataclass(frozen=True)
class Front:
    """The dense matrix of a group of variables and of the later variables tied to it, its border.

    It is kept in three parts, each by its lower triangle: own by own, border by own, and border by border.
    """

    own: slice
    border: np.ndarray
    stored: slice
    """Where its first two parts lie in one flat array."""
    children: list[tuple[int, list[tuple[int, Window, Window]]]] = field(default_factory=list)
    """Each earlier front that hands its border on to this one, with the pieces: (part, window here, window there)."""

    @property
    def size(self) -> int:
        return self.own.stop - self.own.start

    def parts(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stored, split = flat[self.stored], self.size**2
        return stored[:split].reshape((self.size, -1), order="F"), stored[split:].reshape((-1, self.size), order="F")

    def pieces(self, border: np.ndarray) -> list[tuple[int, Window, Window]]:
        """Where a child's border lies in this front, as rectangles: slices copy far faster than index arrays."""
        outside = border >= self.own.stop
        place = np.where(outside, np.searchsorted(self.border, border), border - self.own.start)
        breaks = np.flatnonzero((np.diff(place) != 1) | np.diff(outside)) + 1
        runs = [
            (int(outside[a]), slice(int(place[a]), int(place[a]) + b - a), slice(a, b))
            for a, b in pairwise([0, *breaks.tolist(), len(border)])
        ]
        return [
            (row[0] + column[0], (row[1], column[1]), (row[2], column[2]))
            for column, row in combinations_with_replacement(runs, 2)
        ]


class Pattern:
    """Where a symmetric matrix has entries, and the groups of variables in their order of elimination.

    An entry off the diagonal is listed on one side only. Entries listed twice add up.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, groups: Sequence[np.ndarray]):
        self.order = np.concatenate(groups)
        self.rank = np.argsort(self.order)
        earlier, later = np.sort([self.rank[rows], self.rank[columns]], axis=0)
        ends = np.cumsum([len(group) for group in groups])
        by_column = np.argsort(earlier, kind="stable")
        entries_of = np.split(by_column, np.searchsorted(earlier[by_column], ends[:-1]))
        self.fronts: list[Front] = []
        self.places = np.empty(len(rows), dtype=int)
        self.storage = 0
        children_of: list[list[int]] = [[] for _ in groups]
        for index, ((start, stop), entries) in enumerate(zip(pairwise([0, *ends.tolist()]), entries_of, strict=True)):
            front = self._add_front(slice(start, stop), later[entries], children_of[index])
            row, column, size = later[entries], earlier[entries] - start, front.size
            in_border = size**2 + column * len(front.border) + np.searchsorted(front.border, row)
            self.places[entries] = front.stored.start + np.where(row < stop, column * size + row - start, in_border)
            if len(front.border):
                children_of[np.searchsorted(ends, front.border[0], side="right")].append(index)

    def _add_front(self, own: slice, tied: np.ndarray, children: list[int]) -> Front:
        tied = np.unique(np.concatenate([tied, *(self.fronts[child].border for child in children)]))
        border, size = tied[tied >= own.stop], own.stop - own.start
        front = Front(own, border, slice(self.storage, self.storage + size * (size + len(border))))
        front.children.extend((child, front.pieces(self.fronts[child].border)) for child in children)
        self.fronts.append(front)
        self.storage = front.stored.stop
        return front


class Cholesky:
    """The factor L of a matrix A = L L'. Raises LinAlgError unless A is positive definite."""

    def __init__(self, pattern: Pattern, entries: np.ndarray):
        self.pattern = pattern
        self.log_determinant = 0.0
        self._blocks: list[tuple[Front, np.ndarray, np.ndarray]] = []
        flat = np.bincount(pattern.places, entries, pattern.storage)
        handed_on: dict[int, np.ndarray] = {}
        for index, front in enumerate(pattern.fronts):
            own, across, rest = parts = (*front.parts(flat), np.zeros((len(front.border),) * 2, order="F"))
            for child, pieces in front.children:
                update = handed_on.pop(child)
                for part, here, there in pieces:
                    parts[part][here] += update[there]
            own, failed = lapack.dpotrf(own, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            self.log_determinant += 2 * np.log(own.diagonal()).sum()
            own_inverse, _ = lapack.dtrtri(own, lower=True, overwrite_c=True)
            if len(front.border):
                across = blas.dtrmm(1.0, own_inverse, across, side=1, lower=True, trans_a=True, overwrite_b=True)
                handed_on[index] = blas.dsyrk(-1.0, across, 1.0, rest, lower=True, overwrite_c=True)
            self._blocks.append((front, own_inverse, across))

    def solve(self, right: np.ndarray) -> np.ndarray:
        x = right[self.pattern.order]
        for front, own_inverse, across in self._blocks:
            x[front.own] = own_inverse @ x[front.own]
            x[front.border] -= across @ x[front.own]
        return self.solve_upper(x)

    def solve_upper(self, right: np.ndarray) -> np.ndarray:
        """Solve with L' alone, which gives white noise the covariance A⁻¹."""
        x = right.copy()
        for front, own_inverse, across in reversed(self._blocks):
            x[front.own] = own_inverse.T @ (x[front.own] - across.T @ x[front.border])
        return x[self.pattern.rank]

    def inverse_entries(self) -> np.ndarray:
        """A⁻¹ at the pattern's entries, by Takahashi's recursion from the last front back."""
        flat = np.empty(self.pattern.storage)
        handed_back: dict[int, np.ndarray] = {}
        for index, (front, own_inverse, across) in reversed(list(enumerate(self._blocks))):
            own, between = front.parts(flat)
            own[:] = own_inverse.T @ own_inverse
            rest = handed_back.pop(index, np.empty((0, 0)))
            if len(front.border):
                slopes = blas.dtrmm(1.0, own_inverse, across, side=1, lower=True)
                blas.dsymm(-1.0, rest, slopes, 0.0, between, lower=True, overwrite_c=True)
                blas.dgemm(-1.0, slopes, between, 1.0, own, trans_a=True, overwrite_c=True)
            for child, pieces in front.children:
                handed_back[child] = np.empty((len(self.pattern.fronts[child].border),) * 2, order="F")
                for part, here, there in pieces:
                    handed_back[child][there] = (own, between, rest)[part][here]
        return flat[self.pattern.places]
