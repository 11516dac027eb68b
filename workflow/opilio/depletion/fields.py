"""The priors of the spatial and yearly effects: three Gaussian Markov fields (9) and the walk in catchability (4).
A formulation may add each year's effect on log F.

Their joint precision is a sum of fixed sparse matrices, each weighted by the exponential of a sum of parameters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, kron, triu
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import spsolve

from opilio.depletion.parameters import NAMES
from opilio.depletion.records import GriddedData
from opilio.depletion.seasons import Seasons

SD_OF_YEARLY_LOG_F = 1.0
"""So wide that each year's mean is its own. A year without a fishery needs some prior."""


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
