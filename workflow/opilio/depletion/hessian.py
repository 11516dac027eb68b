"""The Hessian of the joint likelihood in the random effects: its determinant, solves and covariances.

Within a season the log F's form a chain. A cell-week involves only its own log F and the state before it, which is
(stock, log q effect, last log F). So the log F's are eliminated one round at a time from the last, as in a Kalman
smoother. That leaves a 2 by 2 block for each season, which joins the priors in a sparse Cholesky factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opilio.depletion.block_cholesky import Cholesky, Pattern
from opilio.depletion.dissection import dissect
from opilio.depletion.fields import Prior
from opilio.depletion.seasons import Seasons

STOCK, Q, LAST_F, OWN_F = range(4)


class Structure:
    """What stays the same from one Hessian to the next."""

    def __init__(self, seasons: Seasons, prior: Prior, graph: csr_array):
        self.seasons = seasons
        every = np.arange(seasons.count)
        density = seasons.log_density[seasons.cell, seasons.year]
        cell, change = seasons.log_q_cell[seasons.cell], np.append(-1, seasons.log_q_change)[seasons.year]
        # Each season's (stock, stock), (stock, q) and (q, q) fall on these pairs of random effects.
        pairs = [(density, density, 0), (density, cell, 1), (density, change, 1)]
        pairs += [(cell, cell, 2), (cell, change, 2), (change, change, 2)]
        entries = np.hstack([(a, b, kind * seasons.count + every) for a, b, kind in pairs])
        rows, columns, self.source = entries[:, entries[1] >= 0]
        self.times_in_variance = np.where((rows != columns) & (self.source >= 2 * seasons.count), 2, 1)

        by_cell = np.column_stack([seasons.log_density, seasons.log_q_cell])
        groups = [*(by_cell[cells].ravel() for cells in dissect(graph)), seasons.log_q_change]
        first = seasons.log_F.stop
        rows, columns = np.append(rows, prior.rows) - first, np.append(columns, prior.columns) - first
        self.pattern = Pattern(rows, columns, [group - first for group in groups if len(group)])
        self.opening = [seasons.stock(every).effects[:, first:], seasons.log_q_effect(every).effects[:, first:]]


@dataclass(frozen=True)
class Curvature:
    """The second derivatives that add up to a Hessian."""

    weeks: np.ndarray
    """4 by 4 by cell-weeks."""
    stocks: np.ndarray
    """In the stock of each state, from tows."""
    log_F: np.ndarray
    """In each log F, from the bend of the exponential by which it lowers later stocks."""
    prior_entries: np.ndarray

    def convex(self, damping: float) -> "Curvature":
        """For steps far from the mode, where the true Hessian may not be positive definite."""
        weeks = self.weeks + damping * np.eye(4)[:, :, None]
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
    """Factorised. Raises LinAlgError unless it is positive definite."""

    def __init__(self, structure: Structure, F: np.ndarray, curvature: Curvature):
        self.structure, self.F, seasons = structure, F, structure.seasons
        # The curvature in each state of everything that follows it, with the later log F's at their best.
        ahead = np.zeros((3, 3, len(curvature.stocks)))
        ahead[STOCK, STOCK], ahead[LAST_F, LAST_F, seasons.count :] = curvature.stocks, curvature.log_F
        self.pivot, self.gain = np.empty(len(F)), np.empty((3, len(F)))
        for weeks, before, after in reversed(seasons.rounds):
            block, later = curvature.weeks[..., weeks].copy(), ahead[..., after]
            along_F = later[LAST_F] - F[weeks] * later[STOCK]
            block[:2, :2] += later[:2, :2]
            block[OWN_F, :2] += along_F[:2]
            self.pivot[weeks] = block[OWN_F, OWN_F] + along_F[LAST_F] - F[weeks] * along_F[STOCK]
            if not self.pivot[weeks].min() > 0:
                raise np.linalg.LinAlgError("The Hessian is not positive definite.")
            self.gain[:, weeks] = -block[OWN_F, :3] / self.pivot[weeks]
            ahead[..., before] += block[:3, :3] + block[OWN_F, :3, None] * self.gain[:, weeks]
        self._ahead_in_stock = ahead[STOCK].copy()
        opening = ahead[[STOCK, STOCK, Q], [STOCK, Q, Q], : seasons.count].ravel()
        self._cholesky = Cholesky(structure.pattern, np.append(opening[structure.source], curvature.prior_entries))
        self.log_determinant = np.log(self.pivot).sum() + self._cholesky.log_determinant

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For a vector, or for each column of a matrix."""
        seasons, weeks_in_all = self.structure.seasons, len(self.F)
        columns = right.reshape(len(right), -1)
        own, ahead = columns[:weeks_in_all].copy(), np.zeros((3, seasons.count, columns.shape[1]))
        for weeks, _, _ in reversed(seasons.rounds):
            state = ahead[:, : weeks.stop - weeks.start]
            own[weeks] += state[LAST_F] - self.F[weeks, None] * state[STOCK]
            state[LAST_F] = 0
            state += self.gain[:, weeks, None] * own[weeks]
        to_stock, to_q = self.structure.opening
        shared = self._cholesky.solve(columns[weeks_in_all:] + to_stock.T @ ahead[STOCK] + to_q.T @ ahead[Q])
        return self._forward(own / self.pivot[:, None], shared).reshape(right.shape)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A normal vector whose covariance is the inverse Hessian."""
        own, shared = np.split(random.standard_normal((self.structure.seasons.size, 1)), [len(self.F)])
        return self._forward(own / np.sqrt(self.pivot)[:, None], self._cholesky.solve_upper(shared)).ravel()

    def _forward(self, own: np.ndarray, shared: np.ndarray) -> np.ndarray:
        stock, q = (to_state @ shared for to_state in self.structure.opening)
        states = np.array([stock, q, np.zeros_like(q)])
        for weeks, _, _ in self.structure.seasons.rounds:
            state = states[:, : weeks.stop - weeks.start]
            own[weeks] += np.einsum("an,anr->nr", self.gain[:, weeks], state)
            state[STOCK] -= self.F[weeks, None] * own[weeks]
            state[LAST_F] = own[weeks]
        return np.concatenate([own, shared])

    def covariance(self) -> Covariance:
        structure, count = self.structure, self.structure.seasons.count
        of_seasons, of_prior = np.split(self._cholesky.inverse_entries(), [len(structure.source)])
        opening = np.bincount(structure.source, of_seasons * structure.times_in_variance).reshape(3, count)
        states, blocks = np.zeros((3, 3, count + len(self.F))), np.empty((4, 4, len(self.F)))
        states[:2, :2, :count] = opening[[[0, 1], [1, 2]]]
        for weeks, before, after in structure.seasons.rounds:
            block, gain = blocks[..., weeks], self.gain[:, weeks]
            block[:3, :3] = states[..., before]
            block[OWN_F, :3] = block[:3, OWN_F] = (block[:3, :3] * gain).sum(axis=1)
            block[OWN_F, OWN_F] = 1 / self.pivot[weeks] + (block[OWN_F, :3] * gain).sum(axis=0)
            state = states[..., after]
            state[:] = block[np.ix_([STOCK, Q, OWN_F], [STOCK, Q, OWN_F])]
            state[STOCK] -= self.F[weeks] * state[LAST_F]
            state[:, STOCK] -= self.F[weeks] * state[:, LAST_F]
        with_slope = (self._ahead_in_stock * states[LAST_F]).sum(axis=0)[count:]
        return Covariance(blocks, states[STOCK, STOCK].copy(), opening[2], with_slope, of_prior)
