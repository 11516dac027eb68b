"""The covariates and groups of a mixed model, and the sums by group that its fit works from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


class NotEstimable(ValueError):
    """The data cannot determine the model."""


@dataclass(frozen=True)
class Design:
    covariates: np.ndarray
    """A row an observation. The first column is the intercept's."""
    group: np.ndarray
    """Each row's group, numbered from 0."""
    random_terms: int
    """How many of the first columns have a coefficient that varies by group."""

    def __post_init__(self) -> None:
        rows, terms = self.covariates.shape
        if rows == 0 or self.groups < 2:
            raise NotEstimable("a variance among groups needs two groups")
        if rows <= self.groups * self.random_terms + terms:
            raise NotEstimable("there are no more observations than effects")
        if np.linalg.matrix_rank(self.covariates.T @ self.covariates, rtol=1e-10) < terms:
            raise NotEstimable("the covariates are collinear")

    @cached_property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    def sums(self, values: np.ndarray, terms: int | None = None) -> np.ndarray:
        """X'v of each group, for the first few terms or all."""
        columns = self.covariates.T[:terms]
        return np.column_stack([np.bincount(self.group, column * values, self.groups) for column in columns])

    def cross_products(self, weights: np.ndarray, terms: int | None = None) -> np.ndarray:
        """X'WX of each group."""
        return np.stack([self.sums(weights * column, terms) for column in self.covariates.T[:terms]], axis=1)

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        """From each group's coefficients of the first few terms."""
        return np.einsum("ij,ij->i", self.covariates[:, : coefficients.shape[1]], coefficients[self.group])
