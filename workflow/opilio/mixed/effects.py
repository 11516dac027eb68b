"""Random effects integrated out group by group, in the notation of Bates et al. 2015: b = Λu, u ~ N(0, σ²I)."""

from dataclasses import dataclass
from typing import Self

import numpy as np


def relative_factor(theta: np.ndarray, size: int) -> np.ndarray:
    """Λ. Any θ gives a valid covariance, so the search needs no bounds."""
    factor = np.zeros((size, size))
    factor[np.tril_indices(size)] = theta
    return factor


def unit_theta(size: int) -> np.ndarray:
    return np.eye(size)[np.tril_indices(size)]


def penalised_precision(cross_products: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Λ'Z'WZΛ + I of each group."""
    size = len(factor)
    return factor.T @ cross_products[:, :size, :size] @ factor + np.eye(size)


@dataclass(frozen=True)
class Elimination:
    """The normal equations without the random effects, in units of the residual variance."""

    conditional_covariance: np.ndarray
    """Of each group's effects, were the fixed effects known."""
    absorption: np.ndarray
    """How far each group's effects fall when a fixed effect rises by one."""
    fixed_precision: np.ndarray
    log_determinant: float

    @classmethod
    def of(cls, cross_products: np.ndarray, factor: np.ndarray) -> Self:
        precision = penalised_precision(cross_products, factor)
        covariance = factor @ np.linalg.inv(precision) @ factor.T
        random_rows = cross_products[:, : len(factor)]
        absorption = covariance @ random_rows
        fixed_precision = (cross_products - random_rows.mT @ absorption).sum(axis=0)
        return cls(covariance, absorption, fixed_precision, np.linalg.slogdet(precision).logabsdet.sum())


@dataclass(frozen=True)
class MixedFit:
    fixed: np.ndarray
    effects: np.ndarray
    """A row a group: its departures from the fixed effects."""
    factor: np.ndarray
    residual_variance: float
    """Of an observation of weight 1. It is 1 in a binomial model."""
    elimination: Elimination
    deviance_to_gain: float
    """What one more Newton step would gain: near 0 at the optimum."""

    @property
    def fixed_covariance(self) -> np.ndarray:
        return self.residual_variance * np.linalg.inv(self.elimination.fixed_precision)

    @property
    def fixed_se(self) -> np.ndarray:
        return np.sqrt(np.diag(self.fixed_covariance))

    @property
    def random_covariance(self) -> np.ndarray:
        return self.residual_variance * self.factor @ self.factor.T

    @property
    def coefficients(self) -> np.ndarray:
        """A row a group: fixed plus random."""
        return self.fixed + np.pad(self.effects, [(0, 0), (0, len(self.fixed) - len(self.factor))])

    def standard_errors(self, gradients: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Of totals over groups, by the delta method, with the errors of fixed and random effects together.

        Group g adds to total[g] a term whose gradient in the group's coefficients is gradients[g].
        """
        random = gradients[:, : len(self.factor)]
        own = np.einsum("gi,gij,gj->g", random, self.elimination.conditional_covariance, random)
        shared = np.zeros((total.max() + 1, len(self.fixed)))
        np.add.at(shared, total, gradients - np.einsum("gi,gij->gj", random, self.elimination.absorption))
        from_fixed = np.einsum("ti,ij,tj->t", shared, self.fixed_covariance, shared)
        return np.sqrt(self.residual_variance * np.bincount(total, own) + from_fixed)
