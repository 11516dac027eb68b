"""Fit an additive model, and predict from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import expit

from opilio.base.errors import NotEstimable
from opilio.numerics.ratios import Z_95
from opilio.numerics.smooth.reml import (
    BinomialProblem,
    Candidate,
    Confounded,
    GaussianProblem,
    Problem,
    choose_smoothing,
)
from opilio.numerics.smooth.terms import Basis, RandomIntercept, Term

type Family = Literal["gaussian", "binomial"]


@dataclass(frozen=True)
class Gam:
    """A fitted model. The first coefficient is the intercept; `columns` places the others by their term's label."""

    family: Family
    offset: str | None
    terms: dict[str, Term]
    bases: dict[str, Basis]
    columns: dict[str, slice]
    smoothing: dict[str, np.ndarray]
    coefficients: np.ndarray
    covariance_root: np.ndarray
    """R, where RRᵀ is the Bayesian posterior covariance of the coefficients, given the smoothing parameters."""
    coefficient_edf: np.ndarray
    scale: float
    fitted: np.ndarray
    """The mean or probability of each row that had weight."""
    left_out_link: np.ndarray
    """Each such row's linear predictor from the other rows, at the same smoothness. Exact for Gaussian errors."""
    deviance: float
    deviance_explained: float
    aic: float
    reml: float
    converged: bool

    @property
    def covariance(self) -> np.ndarray:
        return self.covariance_root @ self.covariance_root.T

    @property
    def edf(self) -> float:
        """Effective degrees of freedom."""
        return float(self.coefficient_edf.sum())

    @property
    def rows(self) -> int:
        return len(self.fitted)

    def design(self, data: pd.DataFrame, exclude: Collection[str] = ()) -> np.ndarray:
        """The matrix that turns coefficients into the linear predictor, less the offset and the excluded terms."""
        if unknown := set(exclude) - set(self.terms):
            raise KeyError(f"The model has no term {min(unknown)}; it has {', '.join(self.terms)}.")
        design = np.zeros((len(data), len(self.coefficients)))
        design[:, 0] = 1
        for label, term in self.terms.items():
            if label not in exclude:
                _refuse_blanks(data, term.columns)
                design[:, self.columns[label]] = self.bases[label].evaluate(data)
        return design

    def predict(self, data: pd.DataFrame, exclude: Collection[str] = ()) -> pd.DataFrame:
        """The linear predictor with its standard error, and the mean with its 95% interval."""
        design = self.design(data, exclude)
        link = design @ self.coefficients + _column_or(data, self.offset, 0)
        se = np.linalg.norm(design @ self.covariance_root, axis=1)
        mean, lower, upper = (_inverse_link(self.family, link + z * se) for z in (0, -Z_95, Z_95))
        return pd.DataFrame({"link": link, "se": se, "mean": mean, "lower": lower, "upper": upper}, index=data.index)

    def partial_effect(self, label: str, data: pd.DataFrame) -> pd.DataFrame:
        """One term's share of the linear predictor, with its 95% interval."""
        design = self.bases[label].evaluate(data)
        effect = design @ self.coefficients[self.columns[label]]
        se = np.linalg.norm(design @ self.covariance_root[self.columns[label]], axis=1)
        bounds = {"lower": effect - Z_95 * se, "upper": effect + Z_95 * se}
        return pd.DataFrame({"effect": effect, "se": se, **bounds}, index=data.index)

    def crossed_effect(self, label: str, first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
        """An interaction's effect for every row of `first`, down, with every row of `second`, across."""
        margins = self.bases[label].margins
        if margins is None:
            raise ValueError(f"{label} is not an interaction.")
        coefficients = self.coefficients[self.columns[label]].reshape(margins[0].size, margins[1].size)
        return margins[0].evaluate(first) @ coefficients @ margins[1].evaluate(second).T

    def draw_coefficients(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the posterior, one a row."""
        return self.coefficients + rng.standard_normal((count, len(self.coefficients))) @ self.covariance_root.T

    def summary(self) -> pd.DataFrame:
        """Each term's size, effective degrees of freedom, smoothing (a tensor's geometric mean) and random sd."""
        rows = []
        for label, term in self.terms.items():
            smoothing = np.exp(np.log(self.smoothing[label]).mean()) if len(self.smoothing[label]) else np.nan
            sd = np.sqrt(self.scale / smoothing) if isinstance(term, RandomIntercept) else np.nan
            rows.append((label, self.bases[label].size, self.coefficient_edf[self.columns[label]].sum(), smoothing, sd))
        return pd.DataFrame(rows, columns=["term", "coefficients", "edf", "smoothing", "sd"])


def fit_gam(
    data: pd.DataFrame,
    response: str,
    terms: Sequence[Term],
    family: Family = "gaussian",
    weights: str | None = None,
    trials: str | None = None,
    offset: str | None = None,
) -> Gam:
    """Fit an intercept and the terms, with smoothness by REML.

    A binomial response counts successes out of `trials`, or out of one. Rows without weight or trials are ignored.
    """
    named = {term.label: term for term in terms}
    if len(named) < len(terms):
        raise ValueError("Two terms have the same label.")
    given = [column for column in (response, weights, trials, offset) if column]
    _refuse_blanks(data, given + [column for term in terms for column in term.columns])
    data = _informative_rows(data, [column for column in (weights, trials) if column])
    bases, blocks = _build_bases(data, named)
    ends = np.cumsum([1, *(basis.size for basis in bases.values())]).tolist()
    columns = {label: slice(start, end) for label, start, end in zip(bases, ends, ends[1:], strict=False)}
    design = np.hstack([np.ones((len(data), 1)), *blocks])
    penalties, owners = _gather_penalties(bases, columns, design.shape[1])
    _refuse_confounded(design, penalties, columns)

    observed = data[response].to_numpy(float)
    given_by_row = _column_or(data, trials, 1), _column_or(data, weights, 1), _column_or(data, offset, 0)
    best, converged = choose_smoothing(_pose(family, design, observed, *given_by_row), penalties)
    null_deviance = _pose(family, design[:, :1], observed, *given_by_row).solve(np.zeros(1)).deviance
    coefficient_edf = 1 - np.diag(best.inverse) * best.penalty
    return Gam(
        family=family,
        offset=offset,
        terms=named,
        bases=bases,
        columns=columns,
        smoothing={label: best.smoothing[owners == label] for label in named},
        coefficients=best.solution.coefficients,
        covariance_root=np.sqrt(best.scale) * solve_triangular(best.solution.cholesky.T, np.eye(design.shape[1])),
        coefficient_edf=coefficient_edf,
        scale=best.scale,
        fitted=_inverse_link(family, best.solution.link),
        left_out_link=best.left_out_link(),
        deviance=best.solution.deviance,
        deviance_explained=1 - best.solution.deviance / null_deviance if null_deviance > 0 else 0.0,
        aic=_aic(best, coefficient_edf.sum()),
        reml=best.criterion,
        converged=converged,
    )


def _inverse_link(family: Family, link: np.ndarray) -> np.ndarray:
    return expit(link) if family == "binomial" else link


def _column_or(data: pd.DataFrame, column: str | None, default: float) -> np.ndarray:
    return data[column].to_numpy(float) if column else np.full(len(data), float(default))


def _refuse_blanks(data: pd.DataFrame, columns: Sequence[str]) -> None:
    for column in columns:
        if blank := int((data[column].isna() | data[column].isin([np.inf, -np.inf])).sum()):
            raise NotEstimable(f"{column} is blank or infinite in {blank} of {len(data)} rows")


def _informative_rows(data: pd.DataFrame, sizes: list[str]) -> pd.DataFrame:
    for column in sizes:
        if (data[column] < 0).any():
            raise NotEstimable(f"{column} is negative in some rows")
        data = data[data[column] > 0]
    if data.empty:
        raise NotEstimable("there are no rows to fit")
    return data


def _build_bases(data: pd.DataFrame, terms: dict[str, Term]) -> tuple[dict[str, Basis], list[np.ndarray]]:
    """Each term's basis, and its values at the data."""
    bases, blocks = {}, []
    for label, term in terms.items():
        basis = term.basis(data)
        block = basis.evaluate(data)
        means = block.mean(axis=0) if term.centred else np.zeros(basis.size)
        bases[label] = basis.shifted(means) if term.centred else basis
        blocks.append(block - means)
    return bases, blocks


def _gather_penalties(bases: dict[str, Basis], columns: dict[str, slice], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal of each penalty over all coefficients, and the label of the term that it belongs to."""
    owned = [(label, row) for label, basis in bases.items() for row in basis.penalties if row.any()]
    penalties = np.zeros((len(owned), size))
    for penalty, (label, row) in zip(penalties, owned, strict=True):
        penalty[columns[label]] = row
    return penalties, np.array([label for label, _ in owned], dtype=str)


def _refuse_confounded(design: np.ndarray, penalties: np.ndarray, columns: dict[str, slice]) -> None:
    """No penalty holds the free coefficients in place, so the data alone must tell them apart."""
    free = np.flatnonzero(~penalties.any(axis=0))
    if len(design) <= len(free):
        raise NotEstimable(f"{len(design)} rows are too few for {len(free)} unpenalised coefficients")
    novelty = np.abs(np.diag(np.linalg.qr(design[:, free], mode="r")))
    for column in free[novelty <= 1e-7 * np.linalg.norm(design[:, free], axis=0)]:
        label = next(label for label, span in columns.items() if span.start <= column < span.stop)
        raise Confounded(label)


def _pose(
    family: Family,
    design: np.ndarray,
    response: np.ndarray,
    trials: np.ndarray,
    weights: np.ndarray,
    offset: np.ndarray,
) -> Problem:
    if family == "gaussian":
        return GaussianProblem(design, response, weights, offset)
    if ((response < 0) | (response > trials)).any():
        raise NotEstimable("some counts of successes are not between zero and the number of trials")
    return BinomialProblem(design, response, trials, weights, offset)


def _aic(fit: Candidate, edf: float) -> float:
    """Conditional on the smoothing parameters."""
    if fit.problem.scale_is_known:
        return -2 * fit.problem.log_likelihood(fit.solution, 1.0) + 2 * edf
    return -2 * fit.problem.log_likelihood(fit.solution, fit.solution.deviance / len(fit.solution.link)) + 2 * (edf + 1)
