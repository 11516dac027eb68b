from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mixed_cases import cases, fitted, gaps

from opilio.base.errors import NotEstimable
from opilio.numerics.mixed import Design, fit_binomial, fit_linear

CASES = cases()


@pytest.mark.parametrize("model", CASES)
def test_fits_equal_lme4s(model):
    """`python benchmarks/fishery.py --store` wrote its answers."""
    fit = fitted(model, CASES[model])
    gap = gaps(model, fit, pd.read_csv(Path(__file__).with_name("lme4.csv")))
    assert gap["fixed"] < 0.1
    assert gap["variances"] < 0.02
    assert gap["errors"] < 0.02
    assert fit.deviance_to_gain < 1e-3


def test_effects_and_their_errors_solve_hendersons_dense_equations():
    rows = CASES["cpue"]
    fit = fitted("cpue", rows)
    groups, fixed = len(fit.effects), np.column_stack([np.ones(len(rows)), rows.x1, rows.x2])
    random = (np.eye(groups)[rows.group][:, :, None] * fixed[:, None, :2]).reshape(len(rows), -1)
    both, weights = np.hstack([fixed, random]), rows.weight.to_numpy() / fit.residual_variance
    precision = both.T * weights @ both
    precision[3:, 3:] += np.kron(np.eye(groups), np.linalg.inv(fit.random_covariance))
    solution = np.linalg.solve(precision, both.T @ (weights * rows.y))
    assert np.r_[fit.fixed, fit.effects.ravel()] == pytest.approx(solution)

    gradients, total = np.random.default_rng(0).normal(size=(groups, 3)), np.arange(groups) % 4
    for number, se in enumerate(fit.standard_errors(gradients, total)):
        own = gradients * (total == number)[:, None]
        contrast = np.r_[own.sum(axis=0), own[:, :2].ravel()]
        assert se**2 == pytest.approx(contrast @ np.linalg.solve(precision, contrast))


def test_groups_with_equal_means_have_no_variance():
    design = Design(np.ones((12, 1)), np.repeat(np.arange(4), 3), 1)
    fit = fit_linear(design, np.tile([1.0, 2, 3], 4), np.ones(12))
    assert fit.random_covariance.item() == pytest.approx(0, abs=1e-6)
    assert fit.residual_variance == pytest.approx(8 / 11, rel=1e-5)


def test_a_group_without_successes_is_shrunk_to_a_finite_share():
    design = Design(np.ones((12, 1)), np.repeat(np.arange(4), 3), 1)
    fit = fit_binomial(design, np.repeat([0.0, 10, 20, 30], 3), np.full(12, 100.0))
    assert -8 < fit.coefficients[0, 0] < fit.coefficients[1, 0]
    assert fit.deviance_to_gain < 1e-3


@pytest.mark.parametrize(
    ("covariates", "group", "cause"),
    [
        (np.ones((6, 1)), np.zeros(6, int), "two groups"),
        (np.ones((6, 1)), np.arange(6), "no more observations"),
        (np.ones((6, 2)), np.arange(6) % 2, "collinear"),
    ],
)
def test_a_model_that_the_data_cannot_determine_is_refused(covariates, group, cause):
    with pytest.raises(NotEstimable, match=cause):
        Design(covariates, group, 1)
