"""The Hessian of the joint likelihood in the random effects: its determinant, solves and covariances.

Within a season the log F's form a chain. A cell-week involves only its own log F and the state before it, which is
(stock, the effects that last all season, last log F). So the log F's are eliminated one round at a time from the last,
as in a Kalman smoother. That leaves a small block for each season's opening, which joins the priors in a sparse
Cholesky factor of the shared effects: the densities, catchabilities and yearly effects.

Fishing a week turns the state (stock, lasting, last log F) into (stock - F, lasting, log F). A change in log F then
moves the next state's stock by -F and its last log F by 1, which is the one rule behind every pass below.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.sparse import csr_array

from opilio.numerics.block_cholesky import Cholesky, Pattern, dissect
from opilio.stages.depletion.effects import Prior, Seasons

# Places in a state. The log q effect is the first of those that last.
STOCK, LOG_Q, LAST_F = 0, 1, -1
OPENING = slice(0, LAST_F)
"""The stock and the lasting effects: all that a state holds before its first week."""
# Places in a cell-week's block, which is its state before followed by its own log F.
BEFORE, OWN_F = slice(0, -1), -1


class Structure:
    """What stays the same from one Hessian to the next."""

    def __init__(self, seasons: Seasons, prior: Prior, graph: csr_array):
        self.seasons, first_shared = seasons, seasons.log_F.stop
        terms = seasons.opening_terms()
        self.opening_size = len(terms)
        self.to_opening = [seasons.sum_of(*places).effects[:, first_shared:] for places in terms]
        """For each value of the openings, the matrix that makes it from the shared effects."""
        rows, columns, self.opening_entry, self.times_in_variance = _entries_of_openings(terms, seasons.count)

        # Cells are eliminated in the order of their dissection. The yearly effects touch every cell, and come last.
        by_cell = np.column_stack([seasons.log_density, seasons.log_q_cell])
        groups = [*(by_cell[cells].ravel() for cells in dissect(graph)), seasons.yearly]
        rows, columns = np.append(rows, prior.rows) - first_shared, np.append(columns, prior.columns) - first_shared
        self.pattern = Pattern(rows, columns, [group - first_shared for group in groups if len(group)])


def _entries_of_openings(terms: list[list[np.ndarray]], count: int) -> np.ndarray:
    """Where the upper triangles of the seasons' opening blocks fall among the random effects.

    Each entry has its row, its column, its place in those triangles laid end to end, and the number of times that its
    covariance counts in that place's: twice for two different terms of one sum.
    """
    entries = []
    for place, (i, j) in enumerate(combinations_with_replacement(range(len(terms)), 2)):
        for a, b in combinations_with_replacement(terms[i], 2) if i == j else product(terms[i], terms[j]):
            times = np.where((i == j) & (a != b), 2, 1)
            entries.append(np.array([a, b, place * count + np.arange(count), times])[:, (a >= 0) & (b >= 0)])
    return np.hstack(entries)


@dataclass(frozen=True)
class Curvature:
    """The second derivatives that add up to a Hessian."""

    weeks: np.ndarray
    """A block for each cell-week, along the last axis."""
    stocks: np.ndarray
    """In the stock of each state, from tows."""
    log_F: np.ndarray
    """In each log F, from the bend of the exponential by which it lowers later stocks."""
    prior_entries: np.ndarray

    def convex(self, damping: float) -> "Curvature":
        """For steps far from the mode, where the true Hessian may not be positive definite."""
        weeks = self.weeks + damping * np.eye(len(self.weeks))[:, :, None]
        return Curvature(weeks, np.abs(self.stocks), np.abs(self.log_F), self.prior_entries)


@dataclass(frozen=True)
class Covariance:
    """The parts of the inverse Hessian that the gradient of its determinant and the maps need."""

    weeks: np.ndarray
    stocks: np.ndarray
    log_q_effects: np.ndarray
    log_F_with_later_slope: np.ndarray
    """Of each log F with the slope of the likelihood in the stock that it leaves."""
    prior_entries: np.ndarray


class Hessian:
    """Factorised. Raises LinAlgError unless it is positive definite.

    Given the state before it, a log F has the precision `pivot`, and its best value moves with that state by `gain`.
    """

    def __init__(self, structure: Structure, F: np.ndarray, curvature: Curvature):
        self.structure, self.F, self._state_size = structure, F, structure.opening_size + 1
        self.pivot, self.gain = np.empty(len(F)), np.empty((self._state_size, len(F)))
        ahead = self._eliminate_log_F(curvature)
        self._ahead_in_stock = ahead[STOCK].copy()
        openings = ahead[..., : structure.seasons.count][np.triu_indices(structure.opening_size)].ravel()
        entries = np.append(openings[structure.opening_entry], curvature.prior_entries)
        self._cholesky = Cholesky(structure.pattern, entries)
        self.log_determinant = np.log(self.pivot).sum() + self._cholesky.log_determinant

    def _eliminate_log_F(self, curvature: Curvature) -> np.ndarray:
        """Sets pivots and gains. Returns each state's curvature from all that follows, later log F's at their best."""
        seasons, lasting = self.structure.seasons, slice(self.structure.opening_size)
        ahead = np.zeros((self._state_size, self._state_size, len(curvature.stocks)))
        ahead[STOCK, STOCK], ahead[LAST_F, LAST_F, seasons.count :] = curvature.stocks, curvature.log_F
        for weeks, before, after in reversed(seasons.rounds):
            # Add to the week's own block that of the weeks after it, seen through the state that it leaves.
            block, later, F = curvature.weeks[..., weeks].copy(), ahead[..., after], self.F[weeks]
            along_log_F = later[LAST_F] - F * later[STOCK]
            block[lasting, lasting] += later[OPENING, OPENING]
            block[OWN_F, lasting] += along_log_F[OPENING]
            self.pivot[weeks] = block[OWN_F, OWN_F] + along_log_F[LAST_F] - F * along_log_F[STOCK]
            if not self.pivot[weeks].min() > 0:
                raise np.linalg.LinAlgError("The Hessian is not positive definite.")
            # Put the log F at its best, and hand what is left (the Schur complement) to the state before.
            self.gain[:, weeks] = -block[OWN_F, BEFORE] / self.pivot[weeks]
            ahead[..., before] += block[BEFORE, BEFORE] + block[OWN_F, BEFORE, None] * self.gain[:, weeks]
        return ahead

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For a vector, or for each column of a matrix: back to the openings, across the cells, and forward again."""
        on_log_F, on_shared = np.split(right.reshape(len(right), -1), [len(self.F)])
        on_log_F, on_openings = self._carry_back(on_log_F)
        for to_opening, on_opening in zip(self.structure.to_opening, on_openings, strict=True):
            on_shared = on_shared + to_opening.T @ on_opening
        return self._carry_forward(on_log_F / self.pivot[:, None], self._cholesky.solve(on_shared)).reshape(right.shape)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A normal vector whose covariance is the inverse Hessian."""
        own, shared = np.split(random.standard_normal((self.structure.seasons.size, 1)), [len(self.F)])
        return self._carry_forward(own / np.sqrt(self.pivot)[:, None], self._cholesky.solve_upper(shared)).ravel()

    def _carry_back(self, on_log_F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pull of a right-hand side on each log F, with that of the later weeks, and what reaches the openings."""
        seasons, on_log_F = self.structure.seasons, on_log_F.copy()
        on_states = np.zeros((self._state_size, seasons.count, on_log_F.shape[1]))
        for weeks, _, _ in reversed(seasons.rounds):
            on_state = on_states[:, : weeks.stop - weeks.start]
            on_log_F[weeks] += on_state[LAST_F] - self.F[weeks, None] * on_state[STOCK]
            on_state[LAST_F] = 0
            on_state += self.gain[:, weeks, None] * on_log_F[weeks]
        return on_log_F, on_states[OPENING]

    def _carry_forward(self, log_F: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """All the random effects, from the shared ones and the part of each log F that is its own."""
        openings = [to_opening @ shared for to_opening in self.structure.to_opening]
        states = np.array([*openings, np.zeros_like(openings[STOCK])])
        for weeks, _, _ in self.structure.seasons.rounds:
            state = states[:, : weeks.stop - weeks.start]
            log_F[weeks] += np.einsum("an,anr->nr", self.gain[:, weeks], state)
            state[STOCK] -= self.F[weeks, None] * log_F[weeks]
            state[LAST_F] = log_F[weeks]
        return np.concatenate([log_F, shared])

    def covariance(self) -> Covariance:
        """From that of the openings, which the Cholesky factor gives, forward through each season."""
        seasons, size = self.structure.seasons, self._state_size
        of_openings, of_prior = np.split(self._cholesky.inverse_entries(), [len(self.structure.opening_entry)])
        states, blocks = (
            np.zeros((size, size, seasons.count + len(self.F))),
            np.empty((size + 1, size + 1, len(self.F))),
        )
        states[OPENING, OPENING, : seasons.count] = self._opening_covariance(of_openings)
        kept = [*range(self.structure.opening_size), OWN_F]
        for weeks, before, after in seasons.rounds:
            # The log F is its gain times the state before, plus noise of its own.
            block, gain = blocks[..., weeks], self.gain[:, weeks]
            block[BEFORE, BEFORE] = states[..., before]
            block[OWN_F, BEFORE] = block[BEFORE, OWN_F] = (block[BEFORE, BEFORE] * gain).sum(axis=1)
            block[OWN_F, OWN_F] = 1 / self.pivot[weeks] + (block[OWN_F, BEFORE] * gain).sum(axis=0)
            # It becomes the next state's last log F, and lowers its stock: in the rows, then in the columns.
            state = states[..., after]
            state[:] = block[np.ix_(kept, kept)]
            state[STOCK] -= self.F[weeks] * state[LAST_F]
            state[:, STOCK] -= self.F[weeks] * state[:, LAST_F]
        return Covariance(
            weeks=blocks,
            stocks=states[STOCK, STOCK].copy(),
            log_q_effects=states[LOG_Q, LOG_Q, : seasons.count].copy(),
            log_F_with_later_slope=(self._ahead_in_stock * states[LAST_F]).sum(axis=0)[seasons.count :],
            prior_entries=of_prior,
        )

    def _opening_covariance(self, of_entries: np.ndarray) -> np.ndarray:
        """Each value of an opening is a sum of shared effects, so its covariances are sums of theirs."""
        structure, count = self.structure, self.structure.seasons.count
        rows, columns = np.triu_indices(structure.opening_size)
        upper = np.bincount(structure.opening_entry, of_entries * structure.times_in_variance, len(rows) * count)
        covariance = np.empty((structure.opening_size, structure.opening_size, count))
        covariance[rows, columns] = covariance[columns, rows] = upper.reshape(-1, count)
        return covariance
