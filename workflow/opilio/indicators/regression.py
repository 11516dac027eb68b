"""Slopes of a linear model, with Student's intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from opilio.smooth.gam import Gam


def slopes(model: Gam, terms: Sequence[str]) -> pd.DataFrame:
    at = [model.columns[term].start for term in terms]
    estimate, se = model.coefficients[at], np.sqrt(np.diag(model.covariance))[at]
    half_width = critical_t(model) * se
    return pd.DataFrame({"term": terms, "estimate": estimate, "se": se}).assign(
        lower=estimate - half_width,
        upper=estimate + half_width,
        p_value=2 * stdtr(model.rows - model.edf, -np.abs(estimate / se)),
    )


def critical_t(model: Gam) -> float:
    return float(stdtrit(model.rows - model.edf, 0.975))
