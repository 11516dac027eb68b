"""The model's fixed and random effects: their names and bounds, where each lies in one vector, and their priors.

A season is one cell in one year. It passes through states: an opening one, and one after each week fished. Seasons
are ranked from the longest, and cell-weeks listed as all first weeks, then all second weeks, and so on: each of
these rounds is then a slice, and follows on from the start of the round before.

The priors are three Gaussian Markov fields (9), the walk in catchability (4), and in some formulations each year's
effect on log F. Their joint precision is a sum of fixed sparse matrices, each weighted by the exponential of a sum
of parameters.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, kron, triu, vstack
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import spsolve

from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData

SD_OF_YEARLY_LOG_F = 1.0
"""So wide that each year's mean is its own. A year without a fishery needs some prior."""


class Parameters(NamedTuple):
    """On the scales on which they are estimated: those of the fishery, of the survey, and of the fields."""

    log_q1: Any
    beta: Any
    log_mu_F: Any
    log_sd_F: Any
    log_sd_delta: Any
    atanh_phi: Any
    density_slope_F: Any
    week_slope_F: Any
    log_sd_S: Any
    logit_tweedie_power: Any
    log_cv_patch: Any
    log_sd_qy: Any
    log_tau_D1: Any
    log_tau_D2: Any
    log_tau_q: Any
    log_theta_D1: Any
    log_theta_D2: Any
    log_theta_q: Any


NAMES: tuple[str, ...] = Parameters._fields


def span(first: str, last: str) -> slice:
    return slice(NAMES.index(first), NAMES.index(last) + 1)


OF_DATA, OF_TWEEDIE = span("log_q1", "log_cv_patch"), span("log_sd_S", "logit_tweedie_power")
IS_MEAN = np.isin(NAMES, ["log_q1", "beta", "log_mu_F", "density_slope_F", "week_slope_F"])
"""The others describe variances and correlations."""

LOWER, UPPER = np.transpose(
    Parameters(
        log_q1=(-25.0, 15.0),
        beta=(-2.0, 4.0),
        log_mu_F=(-20.0, 3.0),
        log_sd_F=(-5.0, 3.0),
        log_sd_delta=(-5.0, 3.0),
        atanh_phi=(-3.0, 3.0),
        density_slope_F=(-3.0, 5.0),
        week_slope_F=(-3.0, 3.0),
        log_sd_S=(-10.0, 10.0),
        logit_tweedie_power=(-3.0, 3.0),
        log_cv_patch=(-4.0, 1.0),
        log_sd_qy=(-6.0, 2.0),
        log_tau_D1=(-7.0, 10.0),
        log_tau_D2=(-7.0, 10.0),
        log_tau_q=(-7.0, 10.0),
        log_theta_D1=(-22.0, 6.0),
        log_theta_D2=(-14.0, 6.0),
        log_theta_q=(-14.0, 6.0),
    )
)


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


def neighbour_graph(data: GriddedData) -> csr_array:
    a, b = np.searchsorted(data.cells["cell"], data.neighbours[["a", "b"]].to_numpy().T)
    links = csr_array((np.ones(len(a)), (a, b)), shape=(len(data.cells),) * 2)
    return ((links + links.T) > 0).astype(float)


@dataclass(frozen=True)
class Field:
    """Independent copies of a normal vector, whose precision is the sum of weights times matrices."""

    values: csr_array
    """From the random effects to the copies, side by side."""
    matrices: list[csr_array]
    eigenvalues: np.ndarray
    """A column for each matrix. The matrices share their eigenvectors."""
    exponents: np.ndarray
    """A row for each matrix: the log of its weight is this times the parameters."""

    @property
    def copies(self) -> int:
        return self.values.shape[0] // len(self.eigenvalues)


def _exponent(**coefficients: float) -> list[float]:
    return [coefficients.get(name, 0) for name in NAMES]


def model_fields(seasons: Seasons, graph: csr_array) -> list[Field]:
    neighbours = csr_array(laplacian(graph))
    eigenvalues = np.linalg.eigvalsh(neighbours.toarray())
    eigenvalues[: connected_components(graph)[0]] = 0  # exactly, for rounding would compete with a small ϑ

    def picked(places: np.ndarray) -> csr_array:
        return seasons.sum_of(places.ravel()).effects

    def markov(name: str, values: csr_array) -> Field:
        """Precision τ (m + ϑ) on the diagonal for m neighbours, and -τ between neighbours."""
        tau, theta = {f"log_tau_{name}": 1}, {f"log_theta_{name}": 1}
        return Field(
            values,
            [neighbours, eye_array(len(eigenvalues), format="csr")],
            np.column_stack([eigenvalues, np.ones_like(eigenvalues)]),
            np.array([_exponent(**tau), _exponent(**tau, **theta)]),
        )

    def independent(values: csr_array, **log_precision: float) -> Field:
        return Field(values, [eye_array(1, format="csr")], np.ones((1, 1)), np.array([_exponent(**log_precision)]))

    log_D, log_q_year = seasons.log_density, np.append(-1, seasons.log_q_change)
    steps = picked(log_q_year[1:]) - picked(log_q_year[:-1])
    fields = [
        markov("D1", picked(log_D[:, 0])),
        markov("D2", picked(log_D[:, 1:]) - picked(log_D[:, :-1])),
        markov("q", picked(seasons.log_q_cell)),
        independent(steps, log_sd_qy=-2),
        independent(picked(seasons.log_F_of_year) / SD_OF_YEARLY_LOG_F),
    ]
    return [field for field in fields if field.copies]


class Prior:
    def __init__(self, fields: list[Field]):
        self.fields = fields
        self._exponents = np.vstack([field.exponents for field in fields])
        self._matrices = [
            csr_array(field.values.T @ kron(matrix, eye_array(field.copies), format="csr") @ field.values)
            for field in fields
            for matrix in field.matrices
        ]
        self._eigenvalues = block_diag([csr_array(field.eigenvalues) for field in fields]).toarray()
        self._copies = np.concatenate([np.full(len(field.eigenvalues), field.copies) for field in fields])
        upper = [triu(matrix, format="coo") for matrix in self._matrices]
        self.rows, self.columns = np.hstack([matrix.coords for matrix in upper])
        self._entries = block_diag([csr_array(matrix.data[:, None]) for matrix in upper], format="csr")

    def _weights(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(self._exponents @ theta)

    def _pulls(self, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Each matrix's part of the gradient in the random effects."""
        return np.array([weight * (m @ u) for weight, m in zip(self._weights(theta), self._matrices, strict=True)])

    def precision_entries(self, theta: np.ndarray) -> np.ndarray:
        return self._entries @ self._weights(theta)

    def nll_and_gradient(self, u: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = self._pulls(u, theta).sum(axis=0)
        log_precisions = np.log(self._eigenvalues @ self._weights(theta) / (2 * np.pi))
        return (u @ gradient - self._copies @ log_precisions) / 2, gradient

    def in_parameters(self, u: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in the parameters, and the derivatives by random effect and parameter."""
        pulls, parts = self._pulls(u, theta), self._eigenvalues * self._weights(theta)
        shares = parts / parts.sum(axis=1, keepdims=True)
        return (pulls @ u - self._copies @ shares) @ self._exponents / 2, pulls.T @ self._exponents

    def of_expectation(self, theta: np.ndarray, covariance_entries: np.ndarray) -> np.ndarray:
        """The gradient of ½ tr(covariance × precision) in the parameters."""
        traces = self._entries.T @ (covariance_entries * np.where(self.rows == self.columns, 0.5, 1))
        return (traces * self._weights(theta)) @ self._exponents

    def information(self, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The average of the observed and expected information on the parameters, were the effects known."""
        total = np.zeros((len(theta), len(theta)))
        for field in self.fields:
            values = (field.values @ u).reshape(-1, field.copies)
            parts = [w * matrix for w, matrix in zip(np.exp(field.exponents @ theta), field.matrices, strict=True)]
            pulls = np.array([part @ values for part in parts])
            solved = spsolve(sum(parts[1:], parts[0]), np.hstack(list(pulls))).reshape(len(values), len(parts), -1)
            total += field.exponents.T @ np.einsum("aic,ibc->ab", pulls, solved) @ field.exponents / 2
        return total
