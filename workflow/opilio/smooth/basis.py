"""The columns that one term adds to a model, and their penalties."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Basis:
    """Functions of the covariates, chosen so that every penalty is a diagonal matrix."""

    evaluate: Callable[[pd.DataFrame], np.ndarray]
    penalties: np.ndarray
    """The diagonals: a row for each smoothing parameter, a column for each function."""
    margins: "tuple[Basis, Basis] | None" = None
    """The two bases of which this one is the plain product."""

    @property
    def size(self) -> int:
        return self.penalties.shape[1]

    def without_constant(self) -> "Basis":
        """Leave the first function, which must be the constant, to the model's intercept."""
        return Basis(lambda rows: self.evaluate(rows)[:, 1:], self.penalties[:, 1:])

    def shifted(self, means: np.ndarray) -> "Basis":
        return Basis(lambda rows: self.evaluate(rows) - means, self.penalties)

    def divided(self, sizes: np.ndarray) -> "Basis":
        """The same smooth in functions of another size."""
        return Basis(lambda rows: self.evaluate(rows) / sizes, self.penalties / sizes**2)


def unpenalised(evaluate: Callable[[pd.DataFrame], np.ndarray], size: int) -> Basis:
    return Basis(evaluate, np.zeros((0, size)))


def no_functions() -> Basis:
    """The basis of a column that does not vary."""
    return unpenalised(lambda rows: np.empty((len(rows), 0)), 0)


def product(first: Basis, second: Basis) -> Basis:
    """Every function of one basis times every function of the other, penalised along each margin."""

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        products = first.evaluate(rows)[:, :, None] * second.evaluate(rows)[:, None, :]
        return products.reshape(len(rows), first.size * second.size)

    along_first = np.repeat(first.penalties, second.size, axis=1)
    along_second = np.tile(second.penalties, (1, first.size))
    return Basis(evaluate, np.vstack([along_first, along_second]), (first, second))


def diagonalise(penalty: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthogonal rotation that makes a penalty diagonal, and that diagonal.

    `free` spans the penalty's null space. Its directions come first, in their order, with a penalty of exactly zero.
    """
    count = free.shape[1]
    rotation = np.linalg.qr(free, mode="complete").Q
    rough = rotation[:, count:]
    roughness, directions = np.linalg.eigh(rough.T @ penalty @ rough)
    return np.hstack([rotation[:, :count], rough @ directions]), np.concatenate([np.zeros(count), roughness])
