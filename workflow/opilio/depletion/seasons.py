"""Where each random effect lies in one vector, and which of them each cell-week and tow depends on.

A season is one cell in one year. It passes through states: an opening one, and one after each week fished. Seasons are
ranked from the longest, and cell-weeks listed as all first weeks, then all second weeks, and so on: each of these
rounds is then a slice, and follows on from the start of the round before.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from opilio.depletion.records import Formulation, GriddedData


@dataclass(frozen=True)
class Combination:
    """Values that are a sum of random effects, less a sum of fishing mortalities."""

    effects: csr_array
    removals: csr_array

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.effects @ u - self.removals @ np.exp(u[: self.removals.shape[1]])

    def push_forward(self, u: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """From small moves of the random effects, a column each, to those of the values."""
        weeks = self.removals.shape[1]
        return self.effects @ moves - self.removals @ (np.exp(u[:weeks, None]) * moves[:weeks])

    def pull_back(self, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From a gradient in the values to one in the random effects. There may be a column for each of several."""
        weeks = self.removals.shape[1]
        result = self.effects.T @ gradient
        result[:weeks] -= (np.exp(u[:weeks]) * (self.removals.T @ gradient).T).T
        return result


class Seasons:
    """The random effects are, in order: log F, log density by cell and year, log q by cell, and the yearly ones.

    Those are the change in log q and, if the formulation has it, the effect on log F.
    """

    def __init__(self, data: GriddedData, formulation: Formulation):
        self.cells, self.years = data.cells["cell"].to_numpy(), data.years
        cells, years, weeks = len(self.cells), len(self.years), len(data.logbook)
        self.log_F = slice(0, weeks)
        self.log_density = weeks + np.arange(cells * years).reshape(cells, years)
        self.log_q_cell = weeks + cells * years + np.arange(cells)
        self.yearly = self.log_q_cell[-1] + np.arange(1, 2 * years if formulation.mean_f == "yearly" else years)
        self.log_q_change, self.log_F_of_year = np.split(self.yearly, [years - 1])
        self.size, self.count = weeks + cells * years + cells + len(self.yearly), cells * years

        season = self._cell_year(data.logbook["cell"], data.logbook["year"])
        by_length = np.argsort(-np.bincount(season, minlength=self.count), kind="stable")
        self._rank = np.argsort(by_length)
        self.cell, self.year = np.divmod(by_length, years)
        turn = data.logbook.groupby(season)["week"].rank().to_numpy(int) - 1
        self.logbook = data.logbook.iloc[np.lexsort((self._rank[season], turn))]
        self.season_of_week = self.of(self.logbook["cell"], self.logbook["year"])

        self._first_state = np.cumsum([0, self.count, *np.bincount(turn)])
        self.rounds = [
            (slice(start - self.count, stop - self.count), slice(before, before + stop - start), slice(start, stop))
            for before, (start, stop) in zip(self._first_state, pairwise(self._first_state[1:]), strict=False)
        ]
        """The slices of each round's cell-weeks, of their states before, and of their states after."""
        self.state_before = self._first_state[np.sort(turn)] + self.season_of_week

    def _cell_year(self, cell: np.ndarray, year: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.cells, cell) * len(self.years) + np.asarray(year) - self.years[0]

    def of(self, cell: np.ndarray, year: np.ndarray) -> np.ndarray:
        return self._rank[self._cell_year(cell, year)]

    def state_at(self, season: np.ndarray, week: np.ndarray | int) -> np.ndarray:
        """The state at the start of a week."""
        fished = np.zeros((self.count, 53), dtype=int)
        fished[self.season_of_week, self.logbook["week"]] = 1
        return self._first_state[fished.cumsum(axis=1)[season, week - 1]] + season

    def last(self, weekly: np.ndarray) -> np.ndarray:
        """Each cell-week's value in the last week fished, or 0 in the first."""
        return np.concatenate([np.zeros(self.count), weekly])[self.state_before]

    def stock(self, state: np.ndarray) -> Combination:
        """The log density on 1 January less the fishing mortality that led to each state."""
        turns = np.searchsorted(self._first_state, state, side="right") - 1
        season = state - self._first_state[turns]
        row, turn = np.nonzero(np.arange(len(self.rounds)) < turns[:, None])
        week = self._first_state[turn + 1] - self.count + season[row]
        removals = csr_array((np.ones(len(row)), (row, week)), shape=(len(state), self.log_F.stop))
        return Combination(self._picks(self.log_density[self.cell[season], self.year[season]]), removals)

    def opening_terms(self) -> list[list[np.ndarray]]:
        """For each season, the places that add up to its opening stock, and to each effect that lasts through it."""
        log_q = [self.log_q_cell[self.cell], np.append(-1, self.log_q_change)[self.year]]
        log_F = [[self.log_F_of_year[self.year]]] if len(self.log_F_of_year) else []
        return [[self.log_density[self.cell, self.year]], log_q, *log_F]

    def lasting_effects(self, season: np.ndarray) -> list[Combination]:
        """The log q effect and, if there is one, the year's effect on log F."""
        return [self.sum_of(*(places[season] for places in terms)) for terms in self.opening_terms()[1:]]

    def log_q_effect(self, season: np.ndarray) -> Combination:
        return self.lasting_effects(season)[0]

    def sum_of(self, *places: np.ndarray) -> Combination:
        """A place below zero adds nothing."""
        effects = sum(map(self._picks, places[1:]), self._picks(places[0]))
        return Combination(effects, csr_array((len(places[0]), self.log_F.stop)))

    def _picks(self, places: np.ndarray) -> csr_array:
        (rows,) = np.nonzero(places >= 0)
        return csr_array((np.ones(len(rows)), (rows, places[rows])), shape=(len(places), self.size))


def stack(*parts: Combination) -> Combination:
    return Combination(vstack([part.effects for part in parts]), vstack([part.removals for part in parts]))
