"""The observed information of the model. No two densities share a tow, so their block is diagonal."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Information:
    """Factored by the Schur complement, at a cost in proportion to the number of densities."""

    densities: np.ndarray
    """The diagonal block."""
    response: np.ndarray
    """How far each best log density falls when a shared parameter rises by one."""
    shared_covariance: np.ndarray
    positive_definite: bool

    @classmethod
    def factor(cls, hessian: sparse.csr_array, densities: int, held: np.ndarray) -> Self:
        """The densities come first. Shared parameters that are `held` neither move nor vary."""
        diagonal = hessian.diagonal()[:densities]
        coupling = hessian[:densities, densities:].toarray()
        response = coupling / diagonal[:, None]
        moving = np.ix_(~held, ~held)
        complement = hessian[densities:, densities:].toarray() - coupling.T @ response
        curvatures, directions = np.linalg.eigh(complement[moving])
        covariance = np.zeros_like(complement)
        # Far from the optimum a curvature can be negative; its size still gives a step that goes downhill.
        covariance[moving] = directions / np.maximum(np.abs(curvatures), 1e-12) @ directions.T
        return cls(diagonal, response, covariance, bool((curvatures > 0).all()))

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        of_densities, of_shared = np.split(gradient, [len(self.densities)])
        shared = self.shared_covariance @ (of_shared - self.response.T @ of_densities)
        return np.concatenate([of_densities / self.densities - self.response @ shared, shared])

    def variance_of_densities(self, weights: sparse.csr_array) -> np.ndarray:
        """Of each row's weighted sum of log densities."""
        return weights.power(2) @ (1 / self.densities) + self.variance_of_shared(weights @ self.response)

    def variance_of_shared(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("ij,jk,ik->i", weights, self.shared_covariance, weights)
