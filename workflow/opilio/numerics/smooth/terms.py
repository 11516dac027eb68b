"""The terms of an additive model, with their bases and penalties: cubic and thin-plate regression splines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from opilio.base.errors import NotEstimable

_MAX_KNOTS = 2000
_KERNEL_VALUES_AT_ONCE = 200_000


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


def _unpenalised(evaluate: Callable[[pd.DataFrame], np.ndarray], size: int) -> Basis:
    return Basis(evaluate, np.zeros((0, size)))


def _no_functions() -> Basis:
    """The basis of a column that does not vary."""
    return _unpenalised(lambda rows: np.empty((len(rows), 0)), 0)


def _product(first: Basis, second: Basis) -> Basis:
    """Every function of one basis times every function of the other, penalised along each margin."""

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        products = first.evaluate(rows)[:, :, None] * second.evaluate(rows)[:, None, :]
        return products.reshape(len(rows), first.size * second.size)

    along_first = np.repeat(first.penalties, second.size, axis=1)
    along_second = np.tile(second.penalties, (1, first.size))
    return Basis(evaluate, np.vstack([along_first, along_second]), (first, second))


def _diagonalise(penalty: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthogonal rotation that makes a penalty diagonal, and that diagonal.

    `free` spans the penalty's null space. Its directions come first, in their order, with a penalty of exactly zero.
    """
    count = free.shape[1]
    rotation = np.linalg.qr(free, mode="complete").Q
    rough = rotation[:, count:]
    roughness, directions = np.linalg.eigh(rough.T @ penalty @ rough)
    return np.hstack([rotation[:, :count], rough @ directions]), np.concatenate([np.zeros(count), roughness])


def _natural_basis(data: pd.DataFrame, column: str, k: int, centred: bool) -> Basis:
    """Splines with knots at quantiles of the distinct values, straight beyond the end knots.

    The first function is the constant, unless the functions are `centred` to sum to zero over the data.
    """
    observed = data[column].to_numpy(float)
    distinct = np.unique(observed)
    if len(distinct) == 1:
        size = 0 if centred else 1
        return _unpenalised(lambda rows: np.ones((len(rows), size)), size)
    knots = np.quantile(distinct, np.linspace(0, 1, min(k, len(distinct))))
    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    line = knots - observed.mean()
    if centred:
        allowed = null_space(splines(observed).mean(axis=0, keepdims=True))
        free = allowed.T @ line[:, None]
    else:
        allowed = np.eye(len(knots))
        free = np.column_stack([np.ones(len(knots)), line])
    rotation, roughness = _diagonalise(allowed.T @ _roughness(splines) @ allowed, free)

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        values = rows[column].to_numpy(float)
        inside = values.clip(knots[0], knots[-1])
        return (splines(inside) + (values - inside)[:, None] * splines(inside, 1)) @ (allowed @ rotation)

    return Basis(evaluate, roughness[None, :])


def _cyclic_basis(column: str, period: tuple[float, float], k: int) -> Basis:
    """Splines on k even knots that join smoothly at the period's ends, the constant left out."""
    values_at_knots = np.eye(k - 1)[[*range(k - 1), 0]]
    splines = CubicSpline(np.linspace(*period, k), values_at_knots, bc_type="periodic")
    rotation, roughness = _diagonalise(_roughness(splines), np.ones((k - 1, 1)))
    return Basis(lambda rows: splines(rows[column].to_numpy(float)) @ rotation, roughness[None, :]).without_constant()


def _roughness(splines: CubicSpline) -> np.ndarray:
    """Integrals of products of second derivatives, which are straight between knots."""
    curvature = splines(splines.x, 2)
    left, right = curvature[:-1], curvature[1:]
    width = np.diff(splines.x)[:, None]
    return (left.T @ (width * (2 * left + right)) + right.T @ (width * (left + 2 * right))) / 6


def _thin_plate_basis(data: pd.DataFrame, columns: Sequence[str], k: int) -> Basis:
    """The k - 1 smoothest functions of one or two columns, the constant left out (Wood 2003)."""
    points = data[list(columns)].to_numpy(float)
    centre = points.mean(axis=0)
    knots = _knots(points - centre)
    if len(knots) == 1:
        return _no_functions()
    weights, roughness = _rough_functions(knots, min(k, len(knots)))

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        distinct, position = _distinct(rows[list(columns)].to_numpy(float) - centre)
        chunks = np.array_split(distinct, len(distinct) * len(knots) // _KERNEL_VALUES_AT_ONCE + 1)
        rough = np.vstack([_kernel(chunk, knots) @ weights for chunk in chunks])
        return np.hstack([distinct, rough])[position]

    return Basis(evaluate, np.concatenate([np.zeros(len(columns)), roughness])[None, :])


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct rows, and where each row is among them. Complex numbers sort far faster than rows."""
    keys = points[:, 0] + 1j * points[:, -1]
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return points[first], position


def _knots(points: np.ndarray) -> np.ndarray:
    """The distinct points, thinned evenly where they are too many, so that no random draw shapes the basis."""
    distinct, _ = _distinct(points)
    return distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _MAX_KNOTS)).round().astype(int)]


def _kernel(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The radial function whose sums minimise the integral of squared second derivatives."""
    squared = np.subtract.outer(points[:, 0], knots[:, 0]) ** 2
    if points.shape[1] == 1:
        return squared * np.sqrt(squared) / 12
    squared += np.subtract.outer(points[:, 1], knots[:, 1]) ** 2
    return squared * np.log(np.maximum(squared, np.finfo(float).tiny)) / (16 * np.pi)


def _rough_functions(knots: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Each penalised function's weights on the radial functions, and its roughness."""
    plane = np.column_stack([np.ones(len(knots)), knots])
    if k <= plane.shape[1]:
        return np.empty((len(knots), 0)), np.empty(0)
    values, vectors = _leading_eigenpairs(_kernel(knots, knots), k)
    across_plane = np.linalg.qr(vectors.T @ plane, mode="complete").Q[:, plane.shape[1] :]
    roughness, directions = np.linalg.eigh(across_plane.T @ (values[:, None] * across_plane))
    # Knots that all but coincide give functions whose roughness is rounding error.
    kept = roughness > roughness.max() * 1e-14
    return vectors @ across_plane @ directions[:, kept] / roughness[kept], 1 / roughness[kept]


def _leading_eigenpairs(kernel: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    if len(kernel) <= 5 * k:
        values, vectors = np.linalg.eigh(kernel)
        leading = np.argsort(-np.abs(values))[:k]
        return values[leading], vectors[:, leading]
    symmetric = LinearOperator(kernel.shape, lambda vector: dsymv(1.0, kernel.T, vector), dtype=float)
    return eigsh(symmetric, k, v0=np.sin(np.arange(1.0, len(kernel) + 1) ** 2), tol=1e-9)


class Term(ABC):
    """Builds its basis from the data that the model is fitted to."""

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
        return _unpenalised(lambda rows: rows[list(self.columns)].to_numpy(float), 1)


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

        return _unpenalised(evaluate, len(levels) - 1)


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
        return _thin_plate_basis(data, self.columns, self.k)


class Cyclic(Term):
    """A smooth function that repeats with the period."""

    centred = True

    def __init__(self, column: str, period: tuple[float, float], k: int = 8) -> None:
        super().__init__(f"s({column})", column)
        self.period = period
        self.k = k

    def basis(self, data: pd.DataFrame) -> Basis:
        if data[self.columns[0]].nunique() == 1:
            return _no_functions()
        return _cyclic_basis(self.columns[0], self.period, self.k)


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
            _natural_basis(data, column, k, centred=self.interaction_only)
            for column, k in zip(self.columns, self.k, strict=True)
        )
        return _product(first, second) if self.interaction_only else _product(first, second).without_constant()


class Interaction(Term):
    """How one term's effect varies with another's columns, to stand beside both: a surface for each year, say."""

    def __init__(self, first: Term, second: Term) -> None:
        super().__init__(f"{first.label}:{second.label}", *first.columns, *second.columns)
        self.margins = (first, second)

    def basis(self, data: pd.DataFrame) -> Basis:
        return _product(*(_standardised(margin, data) for margin in self.margins))


def _standardised(term: Term, data: pd.DataFrame) -> Basis:
    """Functions of equal size over the data, so that the other margin's penalty bears equally on each."""
    basis = term.basis(data)
    if not term.centred:
        return basis
    values = basis.evaluate(data)
    return basis.shifted(values.mean(axis=0)).divided(values.std(axis=0))


def _indicators(values: pd.Series, levels: np.ndarray) -> np.ndarray:
    return (pd.Index(levels).get_indexer(values)[:, None] == np.arange(len(levels))).astype(float)
