"""The terms of an additive model. Each builds its basis from the data that the model is fitted to."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from opilio.smooth.basis import Basis, no_functions, product, unpenalised
from opilio.smooth.cubic import cyclic_basis, natural_basis
from opilio.smooth.problem import NotEstimable
from opilio.smooth.thin_plate import thin_plate_basis


class Term(ABC):
    centred = False
    """Whether the term is made to average zero over the data, leaving its level to the intercept."""

    def __init__(self, label: str, *columns: str) -> None:
        self.label = label
        self.columns = columns

    @abstractmethod
    def basis(self, data: pd.DataFrame) -> Basis: ...


class Linear(Term):
    """A slope."""

    def __init__(self, column: str) -> None:
        super().__init__(column, column)

    def basis(self, data: pd.DataFrame) -> Basis:
        return unpenalised(lambda rows: rows[list(self.columns)].to_numpy(float), 1)


class Factor(Term):
    """Each level's difference from the first, in sorted order."""

    def __init__(self, column: str) -> None:
        super().__init__(column, column)

    def basis(self, data: pd.DataFrame) -> Basis:
        (column,) = self.columns
        levels = np.unique(data[column])

        def evaluate(rows: pd.DataFrame) -> np.ndarray:
            if unseen := set(rows[column].unique().tolist()) - set(levels):
                raise NotEstimable(f"the model was fitted to no row whose {column} is {min(unseen)}")
            return _indicators(rows[column], levels)[:, 1:]

        return unpenalised(evaluate, len(levels) - 1)


class RandomIntercept(Term):
    """Independent normal effects of a factor's levels. A level that the data lacked has no effect."""

    def __init__(self, column: str) -> None:
        super().__init__(f"re({column})", column)

    def basis(self, data: pd.DataFrame) -> Basis:
        (column,) = self.columns
        levels = np.unique(data[column])
        if len(levels) == 1:
            levels = levels[:0]
        return Basis(lambda rows: _indicators(rows[column], levels), np.ones((1, len(levels))))


class ThinPlate(Term):
    """A smooth function of one column, or of two in the same unit, from a basis of at most k functions."""

    centred = True

    def __init__(self, *columns: str, k: int = 10) -> None:
        if len(columns) not in (1, 2):
            raise ValueError("A thin-plate smooth takes one column or two.")
        super().__init__(f"s({','.join(columns)})", *columns)
        self.k = k

    def basis(self, data: pd.DataFrame) -> Basis:
        return thin_plate_basis(data, self.columns, self.k)


class Cyclic(Term):
    """A smooth function that repeats with the period."""

    centred = True

    def __init__(self, column: str, period: tuple[float, float], k: int = 8) -> None:
        super().__init__(f"s({column})", column)
        self.period = period
        self.k = k

    def basis(self, data: pd.DataFrame) -> Basis:
        if data[self.columns[0]].nunique() == 1:
            return no_functions()
        return cyclic_basis(self.columns[0], self.period, self.k)


class Tensor(Term):
    """A smooth function of two columns in different units, with a smoothness along each.

    With `interaction_only` it holds no function of one column alone, and so can stand beside their own smooths.
    """

    def __init__(self, first: str, second: str, k: tuple[int, int] = (5, 5), interaction_only: bool = False) -> None:
        super().__init__(f"{'ti' if interaction_only else 'te'}({first},{second})", first, second)
        self.k = k
        self.interaction_only = interaction_only
        self.centred = not interaction_only

    def basis(self, data: pd.DataFrame) -> Basis:
        first, second = (
            natural_basis(data, column, k, centred=self.interaction_only)
            for column, k in zip(self.columns, self.k, strict=True)
        )
        return product(first, second) if self.interaction_only else product(first, second).without_constant()


class Interaction(Term):
    """How one term's effect varies with another's columns, to stand beside both: a surface for each year, say."""

    def __init__(self, first: Term, second: Term) -> None:
        super().__init__(f"{first.label}:{second.label}", *first.columns, *second.columns)
        self.margins = (first, second)

    def basis(self, data: pd.DataFrame) -> Basis:
        return product(*(_standardised(margin, data) for margin in self.margins))


def _standardised(term: Term, data: pd.DataFrame) -> Basis:
    """Functions of equal size over the data, so that the other margin's penalty bears equally on each."""
    basis = term.basis(data)
    if not term.centred:
        return basis
    values = basis.evaluate(data)
    return basis.shifted(values.mean(axis=0)).divided(values.std(axis=0))


def _indicators(values: pd.Series, levels: np.ndarray) -> np.ndarray:
    return (pd.Index(levels).get_indexer(values)[:, None] == np.arange(len(levels))).astype(float)
